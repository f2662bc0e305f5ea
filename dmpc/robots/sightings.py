"""What the coordinator sees of robots whose agents are silent. These poses are judged too, though without a model."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dmpc.agent.whereabouts import Whereabouts
from dmpc.config.scenario import Scenario
from dmpc.robots.pose_check import allowed_jump

_CARRIED = 2.0  # m/s at which somebody may take a robot away
_LONGEST_GAP = 0.2  # s that count towards that


@dataclass(frozen=True)
class Sighting:
    stamp: float
    state: np.ndarray
    is_believed: bool


class Sightings:
    def __init__(self) -> None:
        self.latest: dict[str, Sighting] = {}
        self._believed: dict[str, Sighting] = {}

    def add(self, scenario: Scenario, place: Whereabouts, stamp: float, state: np.ndarray) -> None:
        """`place` is the last that is known of the robot."""
        agent = scenario.agents[place.agent]
        if len(state) != len(place.state) or not (
            np.isfinite(state[agent.position]).all() and np.isfinite(state).any()
        ):
            return
        position = state[agent.position]
        allowed = allowed_jump(scenario, agent)
        last = self._believed.get(agent.name)
        if allowed is None or not len(place.reach):
            is_believed = True
        elif last:
            carried = _CARRIED * min(abs(stamp - last.stamp), _LONGEST_GAP) * (self.latest[agent.name] is last)
            is_believed = math.dist(position, last.state[agent.position]) <= allowed + carried
        else:  # if its agent was in doubt already, nothing here could settle that
            beyond = np.linalg.norm(place.reach[:, 2:] - position, axis=1) - place.reach[:, 1]
            is_believed = not len(place.elsewhere) and beyond.min() <= allowed
        sighting = self.latest[agent.name] = Sighting(
            stamp, np.where(np.isfinite(state), state, place.state), is_believed
        )
        if is_believed:
            self._believed[agent.name] = sighting

    def keep_only(self, names: list[str]) -> None:
        self.latest = {name: self.latest[name] for name in names if name in self.latest}
        self._believed = {name: self._believed[name] for name in names if name in self._believed}
