"""The controllers without a plant, for a loop that the user runs."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, cast

import numpy as np

from dmpc.config.loading import Source, read_scenario
from dmpc.config.scenario import Change
from dmpc.fleet.checking import check_safe_stops, checked_network
from dmpc.fleet.membership import Membership
from dmpc.problem.errors import InputError, located, unknown
from dmpc.protocols.lockstep.controller import Decision
from dmpc.protocols.lockstep.in_process import InProcessFleet
from dmpc.simulation.results import largest_residual


@dataclass(frozen=True)
class Command:
    """What one agent is to do until the next step.

    Attributes:
        inputs: By name. They are always finite, and within the model's plain bounds.
        source: The fallback that they come from.
        reason: Why they are not `agreed`, or else empty.
        plan: The trajectories by state and input. It is empty at a safe stop.
        residual: What is left of the scaled optimality conditions. It is infinite if the step left no plan.
        estimate: By name, the state that the agent takes itself to be in. It is empty without `estimation`.
    """

    inputs: dict[str, float]
    source: Literal["agreed", "best_so_far", "shifted", "safe_stop"]
    reason: str
    plan: dict[str, np.ndarray] = field(repr=False)
    residual: float = math.inf
    estimate: dict[str, float] = field(default_factory=dict, repr=False)


class Controller:
    """All agents' controllers in this process, for a loop and a plant of your own.

    Call `step` once every `sample_time`. It neither waits nor keeps a deadline, and it has no guard.

    Args:
        scenario: A built-in name, the path of a file, a dict of a file's keys, or a loaded `Scenario`.
        algorithm: The algorithm to use in place of the file's, as `--algorithm`.
        agents: How many agents there are to be in all, by resizing the scenario's one group, as `--agents`.
        overrides: Values for dotted keys, such as `{"horizon.steps": 30}`, as `--set`.

    Raises:
        InputError: If the scenario, one of its models or an argument cannot be used.
    """

    def __init__(
        self,
        scenario: Source,
        *,
        algorithm: str | None = None,
        agents: int | None = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        network = checked_network(read_scenario(scenario, algorithm, agents, overrides))
        loaded = self._scenario = network.scenario
        for _, change in loaded.events:
            if change.changes_members:
                raise InputError(f"{loaded.source}: {change.key}: a Controller's members are fixed. Remove the event.")
        self._membership = Membership(network)
        self._unused: set[str] = set()  # states that were given though they have no sensor
        self._fleet = InProcessFleet(network, max_age=loaded.deployment.timing.max_age)
        self._step = 0
        check_safe_stops(network)

    @property
    def sample_time(self) -> float:
        """The seconds between two calls of `step`."""
        return self._scenario.period

    def step(self, states: Mapping[str, Mapping[str, float]]) -> dict[str, Command]:
        """Plan from what you have measured.

        Args:
            states: By agent and name, every state, or those that `estimation.measured` names. NaN stands for a
                measurement that failed.

        Returns:
            Each agent's command, by name.

        Raises:
            InputError: If a name is unknown, or a state is missing or not a number.
        """
        agents = self._scenario.agents
        for name in states.keys() - agents.keys():
            raise InputError(f"Controller.step: {unknown('agent', str(name), agents)}")
        measured = {name: self._vector(name, states.get(name, {})) for name in agents}
        if self._membership.is_event_due(self._step):
            self._membership.take_events(self._step)
            self._fleet.switch(self._membership.network)
        decisions = self._fleet.step(self._step, measured)
        self._step += 1
        return {name: self._command(name, decision) for name, decision in decisions.items()}

    def set(self, agent: str, /, **parameters: Any) -> None:
        """Change parameters, such as a set-point, from the next step on. The warm start is kept.

        Args:
            agent: The agent's name, a wildcard, or a resource's name.
            **parameters: The new values, for its model or for the couplings that it holds.

        Raises:
            InputError: If a name is unknown or a value is not allowed. Nothing has then changed.
        """
        with located("Controller.set"):
            self._membership.request(Change("", (), (), (), (), {str(agent): parameters}))
        self._fleet.switch(self._membership.network)

    def _vector(self, agent: str, given: Mapping[str, float]) -> np.ndarray:
        names = self._scenario.agents[agent].states
        for name in given.keys() - set(names):
            raise InputError(f"Controller.step: {agent}: {unknown('state', str(name), names)}")
        estimation = self._scenario.agents[agent].estimation
        sensors = estimation.measured if estimation else names
        for name in sorted(given.keys() - {*sensors, *self._unused}):
            self._unused.add(name)
            logging.getLogger("dmpc").warning(
                "Controller.step: %s.%s is given, but estimated instead. Add it to estimation.measured.", agent, name
            )
        if missing := [name for name in sensors if name not in given]:
            raise InputError(f"Controller.step: {agent}.{missing[0]} is missing. Give NaN if it was not measured.")
        try:
            return np.array([float(given[name]) if name in sensors else math.nan for name in names])
        except (TypeError, ValueError):
            raise InputError(f"Controller.step: {agent}: each state must be one number.") from None

    def _command(self, name: str, decision: Decision) -> Command:
        agent = self._scenario.agents[name]
        report = decision.report
        rows = [*decision.plan.states.T.copy(), *decision.plan.inputs.T.copy()]
        return Command(
            inputs=dict(zip(agent.inputs, decision.input.tolist(), strict=True)),
            source=cast(Any, report.fallback.label),
            reason=report.advice,
            plan=dict(zip(agent.states + agent.inputs, rows, strict=True)) if report.has_plan else {},
            residual=largest_residual([report.residual]),
            estimate=dict(zip(agent.states, report.estimate, strict=False)),
        )
