"""The closed loop in one process."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any

from dmpc.problem.changes import build_change
from dmpc.problem.fleet import Context
from dmpc.problem.keys import ChangeKeys
from dmpc.problem.loading import Source, read_scenario
from dmpc.problem.scenario import Change
from dmpc.problem.schema import read_section
from dmpc.runtime.checking import checked_change, checked_network, compile_ahead
from dmpc.runtime.in_process import InProcessFleet
from dmpc.runtime.plant import Plant
from dmpc.runtime.results import RunResult
from dmpc.runtime.simulation import Simulation


class ClosedLoop:
    """A run that you take step by step, and may change on the way. The arguments are those of `load`."""

    def __init__(
        self,
        scenario: Source,
        *,
        algorithm: str | None = None,
        agents: int | None = None,
        overrides: Mapping[str, Any] | None = None,
    ) -> None:
        self._network = checked_network(read_scenario(scenario, algorithm, agents, overrides))
        self._events = deque(self._network.scenario.events)
        self._simulation = Simulation(self._network)
        self._fleet = InProcessFleet(self._network)
        compile_ahead(self._network)

    @property
    def finished(self) -> bool:
        """Whether the scenario's duration is over, or the run has failed."""
        return self._simulation.finished

    @property
    def time(self) -> float:
        return self._simulation.step * self._network.scenario.period

    @property
    def states(self) -> dict[str, dict[str, float]]:
        """The plant's present state, by agent and name."""
        agents, states = self._network.scenario.agents, self._simulation.plant.states
        return {name: dict(zip(agents[name].states, states[name].tolist(), strict=True)) for name in agents}

    def step(self) -> None:
        """Advance by one control step. Once the run is finished, this does nothing."""
        if self.finished:
            return
        while self._events and self._events[0][0] <= self._simulation.step:
            self._apply(self._events.popleft()[1])
        decisions = self._fleet.step(self._simulation.step, self._simulation.plant.states)
        inputs = {name: decision.input for name, decision in decisions.items()}
        if self._network.scenario.delay.seconds:
            self._simulation.wait()
            inputs = {
                name: self._fleet.controllers[name].command(x) for name, x in self._simulation.plant.states.items()
            }
        self._simulation.advance(inputs, {name: decision.report for name, decision in decisions.items()})

    def change(
        self,
        *,
        join: Mapping[str, Mapping[str, Any]] | None = None,
        leave: Sequence[str] = (),
        couple: Sequence[Mapping[str, Any]] = (),
        decouple: Sequence[Mapping[str, str]] = (),
    ) -> None:
        """Change the members before the next step, with the keys of an event. A bad change raises, and does nothing."""
        scenario = self._network.scenario
        request = {"join": join, "leave": leave, "couple": couple, "decouple": decouple}
        self._apply(build_change(read_section(ChangeKeys, request, "", scenario.variables), "", Context.of(scenario)))

    def result(self) -> RunResult:
        """The run so far. Before its end, it counts as interrupted."""
        return self._simulation.result()

    def _apply(self, change: Change) -> None:
        network = checked_change(self._network, change, self._events)
        self._simulation.switch(Plant(network))
        self._fleet.switch(network)
        self._network = network
