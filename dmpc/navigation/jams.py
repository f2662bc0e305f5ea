"""What a robot does when right of way has not got it on. Chance comes into it, so that no jam repeats for ever."""

from __future__ import annotations

from random import Random

import numpy as np

from dmpc.navigation.errand import Detour, Errand
from dmpc.navigation.pathfinder import Pathfinder

# Times count in intervals of the guide, so that they suit any speed and size.
_CORNERED = 10
_JAMMED = 40  # to twice that
_ASIDE = 15
_LONGEST_DETOUR = 75


class JamBreaker:
    def __init__(self, pathfinder: Pathfinder, interval: float, passing: float, random: Random) -> None:
        self._pathfinder = pathfinder
        self._interval = interval
        self._passing = passing
        self._random = random
        self._patience = _JAMMED * random.uniform(1, 2)
        self._free_at = (-np.inf, np.inf + 0j)  # when and where it was last not pressed, or had moved

    def review(
        self, errand: Errand, time: float, here: complex, is_pressed: bool, stalled: float, immovable: np.ndarray
    ) -> None:
        """It has been `stalled` for so many intervals. Robots near it that make way for nobody are `immovable`."""
        pathfinder = self._pathfinder
        interval = self._interval
        if not is_pressed or abs(here - self._free_at[1]) > self._passing / 2:
            self._free_at = time, here
        is_cornered = time - self._free_at[0] > _CORNERED * interval
        if errand.evictions > 1 and not pathfinder.has_room(here):  # goals in a lane, taken in the wrong order
            errand.evictions = 0
            is_cornered = True
        if not is_cornered and (stalled < self._patience or errand.detour):
            return
        self._free_at = time, here
        errand.note_progress(time)
        if is_cornered and pathfinder.has_room(here):
            errand.urgent_until = time + _CORNERED * interval
        elif is_cornered or not (len(immovable) and pathfinder.avoid(here, immovable.tolist())):
            place = pathfinder.room_near(here, self._random)
            errand.detour = Detour(place, time, time + _LONGEST_DETOUR * interval, _ASIDE * interval * is_cornered)
