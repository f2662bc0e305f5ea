"""One robot's navigation. In each step it finds a guide, and from that the point for its model to head for."""

from __future__ import annotations

import cmath
import itertools
import logging
import math
from collections.abc import Callable, Sequence
from random import Random

import numpy as np

from dmpc.config.scenario import Scenario
from dmpc.navigation.errand import Errand
from dmpc.navigation.floor import Floor
from dmpc.navigation.guide import CERTAIN, Guides, Traffic, slid_past
from dmpc.navigation.intent import IMMOVABLE, LAYERS, Neighbors, Rank, packed_intent, standing_intent
from dmpc.navigation.jams import JamBreaker
from dmpc.navigation.mobility import Distances, Mobility
from dmpc.navigation.pathfinder import NoWay, Pathfinder
from dmpc.navigation.right_of_way import Precedence, precedence
from dmpc.problem.model import Body

UNREACHABLE = "a goal cannot be reached"
# Prices of a conflict, in the units of `guide_search`.
_YIELDING = 1000.0
_COURTESY = np.array([120.0, 120.0, 80.0, 60.0] + [40.0] * (LAYERS - 4))  # to one that is to make way
_COMFORT = 1.5  # points of the lattice beyond the passing distance
_NEXT_WAYPOINTS = 50  # that a guide may follow
# Times count in intervals of the guide.
_SEARCH_PERIOD = 0.75
_COURTEOUS = 2  # without progress, after which it starts to insist
_NEAR_ENOUGH = 4  # likewise, after which it settles for the goal's tolerance


class Navigator:
    def __init__(
        self, scenario: Scenario, name: str, mobility: Mobility, distances: Distances, floor: Floor | None
    ) -> None:
        assert scenario.navigation
        self.errand: Errand | None = None
        self.complaint = ""  # why its goal cannot be reached
        self._name = name
        self._random = Random(f"{scenario.seed}/{name}/navigation")
        self._lot = self._random.random()
        self._stations = [complex(*station) for station in scenario.navigation.stations]
        self._tolerance = scenario.deployment.robots.goal_tolerance
        self._sent: tuple[list[complex], float | None] | None = None
        self._seen: tuple[float, complex] | None = None  # when and where it was in the last step
        self._searched: tuple[float, np.ndarray] | None = None  # when, and the guide
        self._lost_at = 0j  # where it was when it complained
        self._said: set[str] = set()
        agent = scenario.agents[name]
        self.intent = standing_intent(complex(*np.array(agent.initial)[agent.position[:2]]))
        self.adopt(mobility, distances, floor)

    def adopt(self, mobility: Mobility, distances: Distances, floor: Floor | None) -> None:
        """Go on with other parameters, or another map."""
        self._passing = distances.passing
        self._pathfinder = Pathfinder(floor, distances)
        self._guides = Guides(mobility, self._pathfinder)
        self._jams = JamBreaker(self._pathfinder, self._guides.interval, distances.passing, self._random)
        self._searched = None
        self.complaint = ""

    def send(self, waypoints: Sequence[complex], heading: float | None) -> None:
        """Take up a goal or a path at the next step."""
        self._sent = list(waypoints), heading

    def check(self, goal: complex) -> None:
        """Raises NoWay, if the robot's place is known and the goal cannot be reached from there."""
        if self._seen and abs(goal - self._seen[1]) > self._tolerance:  # it can always be told to stay
            self._pathfinder.check(self._seen[1], goal)

    def hold(self, time: float, points: Callable[[np.ndarray], np.ndarray]) -> None:
        """For a robot that takes no goals. It goes first, and `points` has its plan after the given seconds."""
        self._publish(time, Rank(IMMOVABLE, 0.0), points(self._guides.offsets))

    def step(self, time: float, here: complex, angle: float, neighbors: Neighbors) -> Body:
        """Return where the robot is to head for."""
        heading = cmath.exp(1j * angle)
        guides = self._guides
        errand = self._errand_at(time, here)
        if len(errand.waypoints) > 1:
            errand.pass_waypoints(here, time, self._passing, neighbors.positions[neighbors.velocities == 0])
        target, way, to_go = self._way(errand, time, here)
        stalled = errand.stalled(to_go, time, self._pathfinder.spacing) / guides.interval
        if stalled > _NEAR_ENOUGH and to_go < self._tolerance and target == errand.goal:
            errand.arrive()
        guide = guides.along(way, heading)
        rank = Rank(errand.since(time), self._lot)
        if len(neighbors):
            theirs = neighbors.at(time + guides.offsets)
            theirs[:, 0] = neighbors.positions
            order = precedence(rank, neighbors, np.abs(theirs - here)[:, 1:].min(axis=1), self._passing)
            rank = order.rank
            traffic = self._traffic(errand, target, neighbors, theirs, order, stalled)
            if traffic.blocks(guide):
                guide = self._search(traffic, time, guide, heading, target)
            else:
                self._searched = None
            immovable = neighbors.positions[order.is_immovable]
            self._jams.review(errand, time, here, bool(order.presses.any()), stalled, immovable)
        self._publish(time, rank, guide)
        point, onward = guides.aim(guide, here)
        touching = neighbors.positions[(neighbors.distances < self._passing) & (neighbors.velocities == 0)]
        if len(touching) and (sliding := slid_past(point - here, touching - here)) is not None:
            point, onward = here + sliding, cmath.phase(sliding)
        if errand.heading is not None and errand.is_parked and abs(point - errand.goal) < self._tolerance:
            onward = errand.heading if onward is None or point == errand.goal else onward
        return Body((point.real, point.imag, 0.0), angle if onward is None else onward)

    def _publish(self, time: float, rank: Rank, guide: np.ndarray) -> None:
        here = complex(guide[0])
        then, there = self._seen or (time, here)
        self._seen = time, here
        velocity = (here - there) / (time - then) if time > then else 0j
        is_standing = abs(velocity) * self._guides.interval < self._pathfinder.spacing / 5
        self.intent = packed_intent(time, self._guides.interval, rank, self._lot, velocity * (not is_standing), guide)

    def _errand_at(self, time: float, here: complex) -> Errand:
        errand = self.errand
        if self._sent or errand is None:
            waypoints, heading = self._sent or ([here], None)
            self._sent = None
        elif self._stations and (errand.has_arrived or self.complaint):
            others = [station for station in self._stations if abs(station - here) > 2 * self._tolerance]
            waypoints, heading = [self._random.choice(others or self._stations)], None
        else:
            return errand
        self.errand = Errand(waypoints, heading, time)
        self.complaint = ""
        self._searched = None
        return self.errand

    def _way(self, errand: Errand, time: float, here: complex) -> tuple[complex, np.ndarray, float]:
        """The target, points that lead there and perhaps on, and the metres to go."""
        if abs(here - self._lost_at) > self._tolerance:  # it may have been put somewhere better
            self.complaint = ""
        while not self.complaint:
            target = errand.target(here, time, self._tolerance)
            try:
                way, to_go = self._pathfinder.way(here, target)
            except NoWay as reason:
                self._do_without(errand, here, target, reason)
                continue
            if len(errand.waypoints) > 1 and way[-1] == errand.waypoints[0]:
                way = np.concatenate([way, list(itertools.islice(errand.waypoints, 1, _NEXT_WAYPOINTS))])
            return target, way, to_go
        errand.wait()
        return here, *self._pathfinder.stay(here)

    def _do_without(self, errand: Errand, here: complex, target: complex, reason: NoWay) -> None:
        if errand.detour:
            errand.detour = None
        elif len(errand.waypoints) > 1:
            errand.waypoints.popleft()
        else:
            self._lost_at = here
            self.complaint = f"{UNREACHABLE}: {self._name}'s at ({target.real:g}, {target.imag:g}). {reason}"
            if self.complaint not in self._said:
                self._said = {self.complaint, *itertools.islice(self._said, len(self._stations))}
                logging.getLogger("dmpc").warning("%s", self.complaint)

    def _traffic(
        self, errand: Errand, target: complex, others: Neighbors, guides: np.ndarray, order: Precedence, stalled: float
    ) -> Traffic:
        passing = self._passing
        from_target = np.abs(guides[:, -1] - target)
        # Goals may lie closer together than is comfortable.
        radii = np.minimum(np.maximum(1.05 * from_target, passing), passing + _COMFORT * self._pathfinder.spacing)
        # One that has had its turn at a goal leaves it to whoever is parked there now.
        yields = order.goes_first | (order.is_parked & (from_target < passing) & errand.has_arrived)
        prices = np.where(yields[:, None], _YIELDING, _COURTESY / (1 + max(stalled - _COURTEOUS, 0)))
        drifts = others.positions[:, None] + others.velocities[:, None] * self._guides.offsets[1 : CERTAIN + 1]
        return Traffic(guides, radii, prices, order.presses, drifts, passing)

    def _search(self, traffic: Traffic, time: float, free: np.ndarray, heading: complex, target: complex) -> np.ndarray:
        """Robots search at different times, or two would dodge to the same side again and again."""
        period = _SEARCH_PERIOD * self._guides.interval
        if self._searched:
            then, guide = self._searched
            if math.floor(then / period + self._lot) == math.floor(time / period + self._lot):
                guide = self._guides.shifted(guide, time - then)
                guide[0] = free[0]
                return guide
        self._searched = time, self._guides.through(traffic, free, heading, target)
        return self._searched[1]
