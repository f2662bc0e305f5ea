"""One robot's way to a target, as if there were no others."""

from __future__ import annotations

import math
from collections.abc import Sequence
from random import Random

import numpy as np

from dmpc.navigation.floor import Floor, window
from dmpc.navigation.guide_search import OFFSETS, REACH
from dmpc.navigation.mobility import Distances
from dmpc.navigation.way_search import WayField, way_search

_FARTHEST = 100_000  # points of the lattice; a goal beyond that is off the map
_BLOCKS_FOR_ROOM = 12  # round the robot, in which it looks for room


class NoWay(Exception):
    """Its text says why."""


class Pathfinder:
    """It goes straight wherever it can, and searches the map only where it cannot."""

    def __init__(self, floor: Floor | None, distances: Distances) -> None:
        self.floor = floor
        self.spacing = floor.spacing if floor else distances.spacing
        self.axis = floor.axis if floor else 1 + 0j
        self._distances = distances
        self._search = way_search(floor, distances.lane) if floor else None
        self._target: complex | None = None
        self._field: WayField | None = None
        self._is_avoiding = False

    def check(self, here: complex, target: complex) -> None:
        """Raises NoWay if there is none."""
        if self.floor:
            self._target, self._field = target, self._searched(here, target)

    def way(self, here: complex, target: complex) -> tuple[np.ndarray, float]:
        """Points that lead on for at least as far as a guide can, and the metres to go. Raises NoWay."""
        if target != self._target:
            self._target, self._field = target, None
        floor = self.floor
        if not floor or (not self._field and self._is_in_sight(floor, here, target)):
            return np.array([here, target]), abs(target - here)
        found = self._field.way_from(here, REACH) if self._field else None
        if not found:
            self._field = self._searched(here, target)
            found = self._field.way_from(here, REACH)
        if not found:
            raise NoWay("The robot is too near a wall. Move it, or correct its pose.")
        points, metres = found
        if metres < REACH * self.spacing and not self._is_avoiding and self._is_in_sight(floor, here, target):
            return np.array([here, target]), abs(target - here)
        return np.concatenate([[here], points]), metres

    def _is_in_sight(self, floor: Floor, here: complex, target: complex) -> bool:
        """Whether the straight line has room to spare, or as much as its ends have."""
        along = floor.clearance_at(
            np.linspace(here, target, 2 + min(int(abs(target - here) / self.spacing), _FARTHEST))
        )
        lane = self._distances.lane
        is_goal_free = along[-1] > lane - self.spacing
        return bool(is_goal_free and along.min() >= min(lane + self.spacing, along[0], along[-1]) > 0)

    def stay(self, here: complex) -> tuple[np.ndarray, float]:
        """As `way`, for one that has none."""
        self._target, self._field = here, None
        return np.array([here, here]), 0.0

    def avoid(self, here: complex, places: Sequence[complex]) -> bool:
        """Take another way than past these places. Return whether there is one."""
        if not self._search or self._target is None:
            return False
        start, goal = self._search.passable_near(here), self._search.passable_near(self._target)
        closed = [self._search.floor.index(place) for place in places]
        field = self._search.field(start, goal, closed) if start and goal else None
        self._field = field or self._field
        self._is_avoiding = bool(field)
        return self._is_avoiding

    def square(self, here: complex) -> tuple[complex, np.ndarray]:
        """The centre of the square round the robot, and for each of its points how many steps are left to go."""
        assert self._target is not None
        floor = self.floor
        centre = floor.point(floor.index(here)) if floor else here
        if floor and self._field:
            to_go = self._field.around(floor.index(here), REACH) / np.float32(self.spacing)
        else:
            to_go = np.abs(OFFSETS - np.complex64((self._target - centre) / (self.axis * self.spacing)))
        if floor:
            spare = (window(floor.clearance, floor.index(here), REACH, 0) - self._distances.lane) / self.spacing
            to_go = np.where(spare < 0, np.float32(np.inf), to_go + np.maximum(1 - spare, 0))
            if not math.isfinite(to_go[REACH, REACH]):  # it may always stay where it is
                near = to_go[REACH - 2 : REACH + 3, REACH - 2 : REACH + 3]
                to_go[REACH, REACH] = near[np.isfinite(near)].max(initial=0) + 1
        return centre, to_go

    def has_room(self, here: complex) -> bool:
        """Whether robots can pass each other here, or just beside."""
        distances = self._distances
        near = window(self.floor.clearance, self.floor.index(here), 4, 0).max() if self.floor else math.inf
        return bool(near >= distances.lane + distances.passing)

    def room_near(self, here: complex, random: Random) -> complex:
        """A place by lot, a little way into the nearest room where robots can pass each other."""
        passing = self._distances.passing
        start = self._search.passable_near(here) if self._search else None
        field = self._search.field(start, start, reach=_BLOCKS_FOR_ROOM) if self._search and start else None
        if not (field and self.floor):
            return here + 2 * passing * complex(np.exp(1j * random.uniform(0, math.tau)))
        has_room = self.floor.clearance_at(field.points) >= self._distances.lane + passing
        metres = np.where(has_room if has_room.any() else True, field.metres, np.inf)
        choices = np.flatnonzero((metres >= metres.min() + passing) & (metres < metres.min() + 4 * passing))
        return complex(field.points[random.choice(choices.tolist())]) if len(choices) else here

    def _searched(self, here: complex, target: complex) -> WayField:
        assert self._search
        self._is_avoiding = False
        start, goal = self._search.passable_near(here), self._search.passable_near(target)
        if not goal or abs(self._search.floor.point(goal) - target) > 2 * self.spacing:
            raise NoWay("It is in a wall, too near one, or where the map is unknown. Choose another.")
        if not start:
            raise NoWay("The robot is in a wall or off the map. Correct its pose.")
        if not (field := self._search.field(start, goal)):
            width = 2 * self._distances.lane
            raise NoWay(f"No way that is {width:.2f} m wide leads there. Choose another, or correct the map.")
        return field
