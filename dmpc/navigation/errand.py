"""Where one robot is to go: along its waypoints, to its goal, and now and then aside to break a jam."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmpc.navigation.intent import PARKED

_URGENT = -1e9  # added to a time, which ranks it above any errand
_IN_VIEW = 4  # times the passing distance, within which a waypoint is seen to be taken


@dataclass
class Detour:
    place: complex
    began: float
    ends: float  # at the latest
    wait: float  # s to stay there
    is_there: bool = False


class Errand:
    def __init__(self, waypoints: Sequence[complex], heading: float | None, time: float) -> None:
        self.waypoints = deque(waypoints)  # that are left; the last one stays
        self.goal = waypoints[-1]
        self.heading = heading
        self.has_arrived = False  # once, even if it has had to make way since
        self.detour: Detour | None = None
        self.urgent_until = -math.inf
        self.evictions = 0  # from its goal, since its last detour
        self._since = time
        self._least_to_go = math.inf
        self._progressed_at = time

    def since(self, time: float) -> float:
        """For its rank."""
        if self.is_parked:
            return PARKED
        if self.detour:
            return _URGENT + self.detour.began
        return _URGENT + self.urgent_until if time < self.urgent_until else self._since

    @property
    def is_parked(self) -> bool:
        return self.detour.is_there if self.detour else self._since == PARKED

    def pass_waypoints(self, here: complex, time: float, passing: float, standing: np.ndarray) -> None:
        """Drop those that it is near, and those that one of the `standing` robots has taken."""
        while len(self.waypoints) > 1:
            distance = abs(self.waypoints[0] - here)
            is_taken = distance < _IN_VIEW * passing and (np.abs(standing - self.waypoints[0]) < passing).any()
            if distance > passing and not is_taken:
                return
            self.waypoints.popleft()
            self.note_progress(time)

    def target(self, here: complex, time: float, tolerance: float) -> complex:
        if detour := self.detour:
            if not detour.is_there and abs(detour.place - here) < 2 * tolerance:
                detour.is_there = True
                detour.ends = time + detour.wait
            if time < detour.ends:
                return detour.place
            self.detour = None
            self.note_progress(time)
        distance = abs(self.goal - here) if len(self.waypoints) == 1 else math.inf
        if distance < (tolerance if self.is_parked else tolerance / 2):
            self.arrive()
        elif self._since == PARKED:
            self._since = time
            self.evictions += self.has_arrived
        return self.waypoints[0]

    def arrive(self) -> None:
        self.has_arrived = True
        self._since = PARKED

    def wait(self) -> None:
        """There is no way on, so it makes way like one that has arrived."""
        self._since = PARKED

    def stalled(self, to_go: float, time: float, notable: float) -> float:
        """The seconds since it last got notably nearer than ever before."""
        if to_go < self._least_to_go - notable or self.is_parked:
            self._least_to_go = math.inf if self.is_parked else to_go
            self._progressed_at = time
        return time - self._progressed_at

    def note_progress(self, time: float) -> None:
        self._least_to_go = math.inf
        self._progressed_at = time
