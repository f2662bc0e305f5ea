"""The trajectories of a run, in which agents may come and go."""

from __future__ import annotations

import math
from array import array
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from dmpc.config.scenario import Agent
from dmpc.simulation.results import Trajectories


@dataclass(frozen=True, slots=True)
class _Stay:
    """It does not keep the agent, or a long run would hold the model of everyone who has left."""

    name: str
    state_names: tuple[str, ...]
    input_names: tuple[str, ...]
    first_step: int
    states: array[float]
    inputs: array[float] = field(default_factory=lambda: array("d"))
    measured: array[float] = field(default_factory=lambda: array("d"))
    estimated: array[float] = field(default_factory=lambda: array("d"))


class Record:
    def __init__(self) -> None:
        self._stays: list[_Stay] = []
        self._latest: dict[str, _Stay] = {}

    def enter(self, agent: Agent, step: int, state: np.ndarray) -> None:
        self._latest[agent.name] = _Stay(agent.name, agent.states, agent.inputs, step, array("d", state))
        self._stays.append(self._latest[agent.name])

    def amend(self, name: str, state: np.ndarray) -> None:
        """The agent has been put into another state since its last step."""
        states = self._latest[name].states
        states[len(states) - len(state) :] = array("d", state)

    def add(self, name: str, applied: np.ndarray, reached: np.ndarray) -> None:
        self._latest[name].inputs.extend(applied)
        self._latest[name].states.extend(reached)

    def add_view(self, name: str, part: str, values: Iterable[float]) -> None:
        """What was `measured` or `estimated` at the start of the step that is added next."""
        stay = self._latest[name]
        own = getattr(stay, part)
        own.extend([math.nan] * (len(stay.states) - len(stay.state_names) - len(own)))
        own.extend(values)

    def trajectories(self, steps: int) -> Trajectories:
        """All on one time axis, with NaN where an agent was not there."""
        states = self._table("states", steps + 1)
        inputs = self._table("inputs", steps)
        return {name: signals | inputs.get(name, {}) for name, signals in states.items()}

    def views(self, part: str, steps: int) -> Trajectories:
        """Without the signals that never had a value."""
        table = self._table(part, steps)
        kept = {name: {s: row for s, row in own.items() if not np.isnan(row).all()} for name, own in table.items()}
        return {name: signals for name, signals in kept.items() if signals}

    def _table(self, part: str, length: int) -> Trajectories:
        agents: Trajectories = {}
        for stay in self._stays:
            signals = agents.setdefault(stay.name, {})
            names = stay.input_names if part == "inputs" else stay.state_names
            for index, name in enumerate(names):
                own = getattr(stay, part)[index :: len(names)]
                row = signals.setdefault(name, np.full(length, np.nan))
                row[stay.first_step : stay.first_step + len(own)] = own
        return agents
