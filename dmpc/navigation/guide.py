"""One robot's guide: the points that it means to pass in the next seconds, round walls and the others' guides."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass

import numpy as np

from dmpc.navigation.guide_search import LONGEST_MOVE, OFFSETS, STRIDE, cheapest_guide, conflict_costs, overlaps
from dmpc.navigation.intent import LAYERS
from dmpc.navigation.mobility import Mobility
from dmpc.navigation.pathfinder import Pathfinder

CERTAIN = 2  # layers in which nobody can be counted on to make way
_STEPS = np.arange(LAYERS + 1)
_FADING = (1 - _STEPS / (LAYERS + 2)).astype(np.float32)[:, None, None]
_PRESSED_PRICE = 400.0
_BUMPING_PRICE = 4000.0
_KEEP_RIGHT = 0.06  # for each robot that is not going its way: what a step to the right is worth, of one ahead
_MOST_RIGHT = 0.6
_LEAD = 2  # layers to the point that a robot is sent to, at least
_SHEER = 0.15  # rad, by which a robot turns away from one that it is up against
_GLANCING = math.pi / 4
_STRAIGHT = 0.4  # points of the lattice by which a guide may differ from a steady drive to that point


@dataclass(frozen=True)
class Traffic:
    """The other robots, one in each row."""

    guides: np.ndarray
    radii: np.ndarray  # to keep from each
    prices: np.ndarray  # of a conflict, by layer
    presses: np.ndarray
    drifts: np.ndarray  # where each will be in the first layers if it keeps its velocity, whatever it means to do
    passing: float  # m

    def blocks(self, guide: np.ndarray) -> bool:
        return bool(
            self.presses.any()
            or (np.abs(self.guides - guide)[:, 1:] < 0.95 * self.radii[:, None]).any()
            or (np.abs(self.drifts - guide[1 : CERTAIN + 1]) < self.passing).any()
        )


class Guides:
    def __init__(self, mobility: Mobility, pathfinder: Pathfinder) -> None:
        self._mobility = mobility
        self._pathfinder = pathfinder
        self._stride = STRIDE * pathfinder.spacing
        self.interval = self._stride / mobility.speed
        self.offsets = self.interval * _STEPS

    def along(self, way: np.ndarray, heading: complex) -> np.ndarray:
        """At full speed, once it has turned."""
        lengths = np.concatenate([[0], np.abs(way[1:] - way[:-1]).cumsum()])
        first = complex(np.interp(_LEAD * self._stride, lengths, way)) - way[0]
        delay = self._mobility.delay(np.array(cmath.phase(first / heading)), np.array(abs(first)))
        return np.asarray(np.interp(self._mobility.speed * (self.offsets - delay), lengths, way))

    def through(self, traffic: Traffic, free: np.ndarray, heading: complex, target: complex) -> np.ndarray:
        """`free` is the guide as it would be without the others."""
        pathfinder = self._pathfinder
        here = complex(free[0])
        centre, to_go = pathfinder.square(here)
        unit = pathfinder.axis * pathfinder.spacing
        course = (free[-1] - here) / (self._stride * LAYERS)
        to_go += (
            OFFSETS * np.complex64(self._rightward(traffic, course) * (course / pathfinder.axis).conjugate())
        ).imag
        conflicts = self._conflicts(traffic, centre, unit)
        offsets = cheapest_guide(to_go, conflicts, heading / pathfinder.axis, self._mobility, pathfinder.spacing)
        guide = centre + unit * offsets
        guide[offsets == 0] = here
        guide[1:][np.abs(guide[1:] - target) < 0.75 * pathfinder.spacing] = target
        return np.asarray(guide)

    def _rightward(self, traffic: Traffic, course: complex) -> float:
        """Keeping to one side makes a roundabout of a crowd's meeting."""
        courses = traffic.guides[:, -1] - traffic.guides[:, 0]
        crosses = (courses * course.conjugate()).real < self._stride * LAYERS / 2
        return min(_KEEP_RIGHT * np.count_nonzero(crosses & (np.abs(courses) > traffic.passing)), _MOST_RIGHT)

    def _conflicts(self, traffic: Traffic, centre: complex, unit: complex) -> np.ndarray:
        guides = (traffic.guides - centre) / unit
        radii = traffic.radii / abs(unit)
        timed = ~traffic.presses & (np.abs(guides) < LONGEST_MOVE * _STEPS + radii[:, None]).any(axis=1)
        conflicts = conflict_costs(guides[timed, 1:].T, radii[timed], traffic.prices[timed].T)
        drifts = (traffic.drifts - centre) / unit
        bodily = traffic.passing / abs(unit) + 0.5
        close = drifts[(np.abs(drifts) < LONGEST_MOVE * CERTAIN + bodily).any(axis=1)]
        conflicts[:CERTAIN] += _BUMPING_PRICE * overlaps(close, np.array([bodily])).sum(axis=0)
        for number in np.flatnonzero(traffic.presses):
            # It waits for this robot, so its timing means nothing. Only leaving its way, or going far along it, helps.
            conflicts += _PRESSED_PRICE * (_FADING * overlaps(guides[number], radii[number : number + 1])).max(axis=0)
        return conflicts

    def shifted(self, guide: np.ndarray, seconds: float) -> np.ndarray:
        return np.asarray(np.interp(self.offsets + seconds, self.offsets, guide))

    def aim(self, guide: np.ndarray, here: complex) -> tuple[complex, float | None]:
        """The point to send the robot to, which is as far on as the guide is straight, and the way to face there."""
        points: list[complex] = guide.tolist()
        spacing = self._pathfinder.spacing
        last = min(_LEAD + math.floor(self._mobility.stopping_time / self.interval), LAYERS)
        while last < LAYERS and abs(way := points[last + 1] - here) > 0.8 * self._stride * (last + 1):
            if max(abs(((point - here) / way).imag * way) for point in points[1 : last + 1]) > _STRAIGHT * spacing:
                break
            last += 1
        onward = next((point for point in points[last:] if abs(point - here) > spacing / 2), None)
        return points[last], None if onward is None else cmath.phase(onward - here)


def slid_past(aim: complex, others: np.ndarray) -> complex | None:
    """A guide bends round a robot, so the straight line to a point on it may press against that one for ever.

    Return the nearest aim that leads a little away from all the `others`, or None if it does already, or none is near.
    """
    bearings = np.angle(others / aim) if aim else np.empty(0)
    least = math.pi / 2 + _SHEER
    if (np.abs(bearings) >= least).all():
        return None
    turns = bearings - np.copysign(least, bearings)
    for turn in sorted(turns.tolist(), key=abs):
        if abs(turn) < _GLANCING and (np.cos(bearings - turn) <= math.cos(least) + 1e-9).all():
            return aim * cmath.exp(1j * turn)
    return None
