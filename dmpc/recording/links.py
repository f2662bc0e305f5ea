"""Which agents are coupled at a moment, for drawing."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from dmpc.config.scenario import Scenario

Pair = tuple[str, str]


class Links:
    def __init__(self, scenario: Scenario) -> None:
        reaches: dict[Pair, float] = {}
        for link in scenario.links:
            pair = min(link.ends), max(link.ends)
            reaches[pair] = max(reaches.get(pair, 0.0), link.within or math.inf)
        self._agents = scenario.agents
        self._pairs = sorted(reaches)
        self._reaches = np.array([reaches[pair] for pair in self._pairs])
        numbers = {name: number for number, name in enumerate(scenario.agents)}
        self._ends = np.array([[numbers[name] for name in pair] for pair in self._pairs], int).reshape(-1, 2)

    def holding(self, states: Mapping[str, Sequence[float] | np.ndarray]) -> list[Pair]:
        """The pairs whose states are both known, and within range if their couplings have one."""
        points = np.full((len(self._agents), 3), np.nan)
        for point, (name, agent) in zip(points, self._agents.items(), strict=True):
            if name in states:
                point[:] = [states[name][index] for index in agent.position] + [0.0] * (3 - len(agent.position))
        distances = np.linalg.norm(points[self._ends[:, 0]] - points[self._ends[:, 1]], axis=1)
        return [self._pairs[index] for index in np.flatnonzero(distances < self._reaches)]


def pair_named(name: str, agents: Collection[str]) -> Pair | None:
    """Split `agent/neighbor`, either of which may have a slash of its own."""
    splits = ((name[:at], name[at + 1 :]) for at, letter in enumerate(name) if letter == "/")
    return next((pair for pair in splits if pair[0] in agents and pair[1] in agents), None)
