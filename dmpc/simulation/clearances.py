"""How near navigating agents have truly come to each other and to walls."""

from __future__ import annotations

import math
from collections.abc import Mapping
from weakref import WeakKeyDictionary

import numpy as np

from dmpc.agent.footprint import body_radius, lattice_spacing
from dmpc.config.scenario import Agent, Scenario
from dmpc.fleet.proximity import close_pairs
from dmpc.navigation.floor import Floor, floor_of
from dmpc.navigation.intent import notice_range
from dmpc.simulation.results import NavigationSummary


class Clearances:
    def __init__(self, scenario: Scenario) -> None:
        assert scenario.navigation
        self._limit = scenario.navigation.min_distance
        self._closest = self._to_walls = math.inf
        self._radii: WeakKeyDictionary[Agent, float] = WeakKeyDictionary()
        self._floors: dict[float, Floor] = {}  # by spacing

    def note(self, scenario: Scenario, before: Mapping[str, np.ndarray], after: Mapping[str, np.ndarray]) -> None:
        """Between two samples, agents count as going straight."""
        agents = [agent for agent in scenario.agents.values() if agent.keeps_clear]
        starts, ends = (
            np.array([states[agent.name][agent.position[:2]] for agent in agents]).reshape(-1, 2)
            for states in (before, after)
        )
        ones, others = close_pairs(ends, notice_range(self._limit)).T
        gaps = (starts[ones] - starts[others]).view(complex)
        moves = (ends[ones] - ends[others]).view(complex) - gaps
        shares = np.clip(-(gaps * moves.conjugate()).real / np.maximum(np.abs(moves) ** 2, 1e-18), 0, 1)
        self._closest = float(np.abs(gaps + shares * moves).min(initial=self._closest))
        for agent, point in zip(agents, ends.view(complex)[:, 0].tolist(), strict=True) if scenario.map else ():
            radius = self._radii.get(agent) or self._radii.setdefault(agent, body_radius(agent))
            assert scenario.map
            spacing = lattice_spacing(self._limit, radius)
            floor = self._floors.get(spacing) or self._floors.setdefault(spacing, floor_of(scenario.map, spacing))
            room = float(floor.clearance_at(np.array([point]))[0])
            if room < radius + self._to_walls + floor.spacing:
                distance = np.abs(floor.walls_near(point, room + floor.spacing) - point).min(initial=math.inf)
                self._to_walls = min(self._to_walls, float(distance) - radius if room else -radius)

    @property
    def summary(self) -> NavigationSummary:
        return NavigationSummary(self._closest, self._to_walls)

    @property
    def violation(self) -> float:
        return max(self._limit - self._closest, -self._to_walls, 0.0)

    @property
    def warning(self) -> str:
        if self._closest < self._limit:
            return f"two agents came within {self._closest:.3g} m, and the minimum distance is {self._limit:g} m."
        return f"the circle round a body reached {-self._to_walls:.3g} m into a wall." if self._to_walls < 0 else ""
