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

    def check(self, here: complex, target: complex) -> None:
        """Raises NoWay if there is none."""
        if self.floor:
            self._target, self._field = target, self._searched(here, target)

    def way(self, here: complex, target: complex) -> tuple[np.ndarray, float]:
        """Points that lead on for at least as far as a guide can, and the metres to go. Raises NoWay."""
        if target != self._target:
            self._target, self._field = target, None
        floor = self.floor
        roomy = self._distances.lane + self.spacing
        if not floor or (not self._field and floor.is_in_sight(here, target, roomy)):
            return np.array([here, target]), abs(target - here)
        found = self._field.way_from(here, REACH) if self._field else None
        if not found:
            self._field = self._searched(here, target)
            found = self._field.way_from(here, REACH)
        if not found:
            raise NoWay("the robot is too near a wall. Move it, or correct its pose")
        points, metres = found
        if metres < REACH * self.spacing and floor.is_in_sight(here, target, roomy):
            return np.array([here, target]), abs(target - here)
        return np.concatenate([[here], points]), metres

    def stay(self, here: complex) -> tuple[np.ndarray, float]:
        """As `way`, for one that has none."""
        self._target, self._field = here, None
        return np.array([here, here]), 0.0

    def avoid(self, here: complex, places: Sequence[complex]) -> None:
        """Take another way than past these places, if there is one."""
        if self._search and self._target is not None:
            start, goal = self._search.passable_near(here), self._search.passable_near(self._target)
            closed = [self._search.floor.index(place) for place in places]
            self._field = (start and goal and self._search.field(start, goal, closed)) or self._field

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
        start, goal = self._search.passable_near(here), self._search.passable_near(target)
        if not goal:
            raise NoWay("it is in a wall, too near one, or where the map is unknown. Choose another")
        if not start:
            raise NoWay("the robot is in a wall or off the map. Correct its pose")
        if not (field := self._search.field(start, goal)):
            width = 2 * self._distances.lane
            raise NoWay(f"no way of {width:.2f} m width leads there. Choose another, or correct the map")
        return field
