"""An agent's problem on its own, with copies of its neighbours' signals as variables."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from dmpc.transcription.discretization import CoupledStage, Stage
from dmpc.transcription.network import AgentProblem
from dmpc.transcription.symbolic import column


@dataclass(frozen=True)
class LocalProblem:
    """Columns count through the stage's state, then its input. Peers with nothing to say are left out."""

    stage: Stage
    own_states: int
    own_inputs: int
    shared: dict[str, list[int]]  # columns to agree on with each peer, in an order that both use
    measured_for: dict[str, list[int]]  # own states whose measurement each peer needs
    measured_from: dict[str, list[int]]  # columns that each peer's measurement fills

    def own_parts(self, variables: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Views of the agent's own states and inputs."""
        first_input = self.stage.state.numel()
        return variables[:, : self.own_states], variables[:-1, first_input : first_input + self.own_inputs]

    def match_next_copies(self, variables: np.ndarray) -> None:
        copies = variables[1:, self.own_states : self.stage.state.numel()]
        variables[:-1, variables.shape[1] - copies.shape[1] :] = copies


def local_problem(problem: AgentProblem, peers: Mapping[str, AgentProblem]) -> LocalProblem:
    name, states, inputs = problem.agent.name, len(problem.agent.states), len(problem.agent.inputs)
    first_input = states + len(problem.copied_states)
    shared, measured_for, measured_from = {}, {}, {}
    for peer, other in peers.items():
        lent_states, lent_inputs = other.copies_of(name)
        lent = lent_states + [first_input + index for index in lent_inputs]
        copied_states = [states + at for at, (owner, _) in enumerate(problem.copied_states) if owner == peer]
        copied = copied_states + [
            first_input + inputs + at for at, (owner, _) in enumerate(problem.copied_inputs) if owner == peer
        ]
        if lent or copied:
            shared[peer] = lent + copied if name < peer else copied + lent
        if lent_states:
            measured_for[peer] = lent_states
        if copied_states:
            measured_from[peer] = copied_states
    return LocalProblem(_with_copies(problem.stage), states, inputs, shared, measured_for, measured_from)


@lru_cache(maxsize=256)
def _with_copies(stage: CoupledStage) -> Stage:
    """Copied states join the state, and their next values join the input, which keeps the problem stage-wise."""
    return Stage(
        state=column([stage.state, stage.copied_state]),
        input=column([stage.input, stage.copied_input, stage.next_copied_state]),
        data=stage.data,
        parameters=stage.parameters,
        next_state=column([stage.next_state, stage.next_copied_state]),
        stage_cost=stage.stage_cost,
        node_cost=stage.node_cost,
        terminal_cost=stage.terminal_cost,
        stage_rows=stage.stage_rows,
        node_rows=stage.node_rows,
        terminal_rows=stage.terminal_rows,
    )
