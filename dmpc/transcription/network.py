"""Every agent's problem, traced once for each kind of agent."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from dmpc.problem.errors import InputError, located
from dmpc.problem.scenario import Agent, Link, Part, Scenario
from dmpc.transcription.discretization import CoupledStage, discretize
from dmpc.transcription.parameters import free_values, structure
from dmpc.transcription.symbolic import column, depends
from dmpc.transcription.tracing import Equations, trace

Signal = tuple[str, int]  # an agent's name, and a position among its states or among its inputs


@dataclass(frozen=True, eq=False)
class AgentProblem:
    """All that one agent knows. `equations` and `stage` are shared with agents of the same kind."""

    agent: Agent
    equations: Equations
    stage: CoupledStage
    parameters: np.ndarray
    copied_states: tuple[Signal, ...]
    copied_inputs: tuple[Signal, ...]

    def copies_of(self, neighbor: str) -> tuple[list[int], list[int]]:
        """Which of the neighbour's states, and of its inputs, this agent's problem refers to."""
        return (
            [index for owner, index in self.copied_states if owner == neighbor],
            [index for owner, index in self.copied_inputs if owner == neighbor],
        )


class Network:
    """Hands out agents' problems on demand, so that a node traces only itself and its neighbours."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._problems: dict[str, AgentProblem] = {}
        self._kinds: dict[Hashable, tuple[Equations, CoupledStage] | None] = {}

    def problems(self) -> list[AgentProblem]:
        return [self.problem(name) for name in self.scenario.agents]

    def problem(self, name: str) -> AgentProblem:
        if name not in self._problems:
            with located(self.scenario.source):
                self._problems[name] = self._transcribe(self.scenario.agents[name], self.scenario.links_of[name])
        return self._problems[name]

    def _transcribe(self, agent: Agent, links: list[Link]) -> AgentProblem:
        names = list(dict.fromkeys(link.neighbor for link in links))
        neighbors = [self.scenario.agents[name] for name in names]
        parts: list[Part[Any]] = [agent.model, *(link.coupling for link in links)]
        settings = [list(part.parameters.values()) for part in parts]
        values = np.array(list(free_values(settings)))
        kind: Hashable = (
            tuple(part.kind for part in parts),
            structure(settings),
            tuple(names.index(link.neighbor) for link in links),
            tuple((other.states, other.inputs) for other in neighbors),
        )
        if kind not in self._kinds:
            free = _with_free_parameters(agent, links, neighbors, values)
            self._kinds[kind] = self._discretized(free, agent) if free else None
        if self._kinds[kind] is None:
            kind, values = (kind, values.tobytes()), np.empty(0)
        equations, stage = self._kinds[kind] = self._kinds.get(kind) or self._discretized(
            trace(agent, links, neighbors, free_parameters=False), agent
        )
        return AgentProblem(
            agent=agent,
            equations=equations,
            stage=stage,
            parameters=np.concatenate([[self.scenario.horizon.dt], values]),
            copied_states=tuple((names[neighbor], index) for neighbor, index in equations.copied_states),
            copied_inputs=tuple((names[neighbor], index) for neighbor, index in equations.copied_inputs),
        )

    def _discretized(self, equations: Equations, agent: Agent) -> tuple[Equations, CoupledStage]:
        scenario = self.scenario
        resampled = not np.isclose(scenario.sample_time, scenario.horizon.dt)
        if equations.discrete and resampled and not depends(equations.total.dynamics, equations.dt):
            raise InputError(
                f"sample_time: {agent.model.kind.__name__}.step does not use dt, so it cannot advance by "
                f"{scenario.sample_time:g} s. Remove sample_time, or write step in terms of dt."
            )
        return equations, discretize(equations, scenario.horizon.integrator)


def _with_free_parameters(
    agent: Agent, links: list[Link], neighbors: list[Agent], values: np.ndarray
) -> Equations | None:
    """The equations with symbols for parameters, or None where the user's code needs them as numbers."""
    fixed = trace(agent, links, neighbors, free_parameters=False)  # first, so that errors are the user's own
    try:
        free = trace(agent, links, neighbors, free_parameters=True)
    except (InputError, TypeError):
        return None
    # A branch on a parameter can also go wrong without raising, as in `math.sqrt(self.mass) > 1`.
    expected, found = _sample(fixed, np.empty(0)), _sample(free, values)
    return free if expected.shape == found.shape and np.allclose(expected, found, 1e-9, 1e-12, equal_nan=True) else None


def _sample(equations: Equations, values: np.ndarray) -> np.ndarray:
    variables = column(equations.arguments[:-1])
    function = ca.Function("sample", [variables, equations.parameters], [equations.total.stacked()])
    return np.array(function(0.3 + 0.6 * np.sin(1.0 + np.arange(variables.numel())) ** 2, values))
