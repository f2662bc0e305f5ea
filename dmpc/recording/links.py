"""Which agents are coupled or mind each other at a moment, for drawing."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from dmpc.config.scenario import Scenario
from dmpc.navigation.intent import notice_range

Pair = tuple[str, str]
_NEAREST = 3  # of the robots that one heeds as it navigates; lines to all of them would hide a crowd


class Links:
    def __init__(self, scenario: Scenario) -> None:
        reaches: dict[Pair, float] = {}
        for link in scenario.links:
            pair = min(link.ends), max(link.ends)
            reaches[pair] = max(reaches.get(pair, 0.0), link.within or math.inf)
        self._agents = scenario.agents
        self._navigating = np.array([agent.keeps_clear for agent in scenario.agents.values()], bool)
        self._notice = notice_range(scenario.navigation.min_distance) if scenario.navigation else 0.0
        self._pairs = sorted(reaches)
        self._reaches = np.array([reaches[pair] for pair in self._pairs])
        numbers = {name: number for number, name in enumerate(scenario.agents)}
        self._ends = np.array([[numbers[name] for name in pair] for pair in self._pairs], int).reshape(-1, 2)

    def holding(self, states: Mapping[str, Sequence[float] | np.ndarray]) -> list[Pair]:
        """The pairs whose states are both known, and within range if their couplings have one, and the heeded."""
        points = np.full((len(self._agents), 3), np.nan)
        for point, (name, agent) in zip(points, self._agents.items(), strict=True):
            if name in states:
                point[:] = [states[name][index] for index in agent.position] + [0.0] * (3 - len(agent.position))
        distances = np.linalg.norm(points[self._ends[:, 0]] - points[self._ends[:, 1]], axis=1)
        coupled = [self._pairs[index] for index in np.flatnonzero(distances < self._reaches)]
        return sorted({*coupled, *self._heeded(points)}) if self._notice else coupled

    def _heeded(self, points: np.ndarray) -> list[Pair]:
        from scipy.spatial import KDTree

        everyone = list(self._agents)
        numbers = np.flatnonzero(self._navigating & np.isfinite(points).all(axis=1))
        if len(numbers) < 2:
            return []
        places = points[numbers, :2]
        _, nearest = KDTree(places).query(places, 1 + _NEAREST, distance_upper_bound=self._notice)
        names = [everyone[number] for number in numbers]
        return [
            (min(name, names[other]), max(name, names[other]))
            for name, others in zip(names, nearest.tolist(), strict=True)
            for other in others
            if other < len(names) and names[other] != name
        ]


def pair_named(name: str, agents: Collection[str]) -> Pair | None:
    """Split `agent/neighbor`, either of which may have a slash of its own."""
    splits = ((name[:at], name[at + 1 :]) for at, letter in enumerate(name) if letter == "/")
    return next((pair for pair in splits if pair[0] in agents and pair[1] in agents), None)
