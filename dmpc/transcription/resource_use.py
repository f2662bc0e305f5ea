"""What one agent draws from the resources, as expressions and as numbers."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.codegen.buffered import Buffered
from dmpc.codegen.symbolic import column, depends, scalars
from dmpc.config.scenario import Scenario
from dmpc.transcription.network import AgentProblem, Network
from dmpc.transcription.previewer import Previewer
from dmpc.transcription.tracing import Equations

_HARMLESS = {ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST, ca.OP_ADD, ca.OP_SUB, ca.OP_MUL, ca.OP_NEG, ca.OP_SQ, ca.OP_TWICE}


def resources_used(scenario: Scenario, problem: AgentProblem) -> dict[int, int]:
    """By the number of each resource that counts the agent: which of its model's uses that is."""
    uses = list(problem.equations.uses)
    return {
        number: uses.index(resource.use)
        for number, resource in enumerate(scenario.resources)
        if resource.use in uses and resource.covers(problem.agent.name)
    }


class ResourceUse:
    """Results have a row for each of the `numbers`, and a column for each time."""

    def __init__(self, network: Network, name: str, previous: ResourceUse | None = None) -> None:
        """What the model of a `previous` one has remembered is kept."""
        self.problem = problem = network.model(name)
        used = resources_used(network.scenario, problem)
        self.numbers = np.array(list(used), np.intp)
        self._uses = np.array(list(used.values()), np.intp)
        self._previewer: Previewer = (
            previous._previewer.with_parameters_of(problem.agent) if previous else Previewer(problem.agent)
        )
        self._evaluators: dict[int, Buffered] = {}
        self.drawing_inputs = _drawing_inputs(problem.equations, tuple(used.values()))

    def data(self, state: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The stage data at these times, for an agent that stays in this state."""
        return self._previewer.stage_data(np.tile(state, (len(times), 1)), times)

    def at(self, state: np.ndarray, inputs: np.ndarray, data: np.ndarray) -> np.ndarray:
        """`data` has a row for each time. So may `inputs`."""
        if len(data) not in self._evaluators:
            self._evaluators[len(data)] = Buffered.along(_function(self.problem.equations), len(data))
        known = (data.shape[1] + 1) // 2  # the time and the references
        [uses] = self._evaluators[len(data)].rows(state, inputs, data[:, :known], self.problem.parameters)
        return uses.T[self._uses]


@lru_cache(maxsize=256)
def has_polynomial_uses(equations: Equations) -> bool:
    """Such uses have a value at any input."""
    function = _function(equations)
    return all(function.instruction_id(at) in _HARMLESS for at in range(function.n_instructions()))


@lru_cache(maxsize=256)
def _function(equations: Equations) -> ca.Function:
    known = column([equations.time, equations.references]), column([equations.dt, equations.parameters])
    return ca.Function("uses", [equations.state, equations.input, *known], [column(equations.uses.values())])


@lru_cache(maxsize=256)
def _drawing_inputs(equations: Equations, counted: tuple[int, ...]) -> np.ndarray:
    """For each input, whether any of these uses depends on it."""
    uses = column(list(equations.uses.values())[at] for at in counted)
    return np.array([depends(uses, signal) for signal in scalars(equations.input)], bool)
