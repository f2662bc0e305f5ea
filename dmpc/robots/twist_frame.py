"""Noticing odometry whose twist is in the fixed frame. It belongs in the robot's own."""

from __future__ import annotations

import numpy as np

_STRETCH = 0.1  # m over which the poses are compared with the twists
_LONGEST_GAP = 0.5  # s between two messages
_MEMORY = 0.8  # of the evidence, from one stretch to the next
_ENOUGH = 1.5  # stretches' worth of it
_FITS = 0.3  # of a stretch's length


class TwistFrame:
    def __init__(self) -> None:
        self.is_fixed = False
        self._last: tuple[float, np.ndarray] | None = None
        self._misses = np.zeros((2, 3))  # how far the poses have moved beyond the twist, taken as own and as fixed
        self._travelled = 0.0
        self._evidence = 0.0  # positive for the fixed frame

    def in_own_frame(self, stamp: float, pose: np.ndarray, linear: np.ndarray) -> np.ndarray:
        """The linear velocity in the robot's frame. `pose` is in the frame that the message gives it in."""
        rotation = pose[:3, :3]
        last = self._last
        self._last = stamp, pose[:3, 3]
        if last and 0 < (seconds := stamp - last[0]) <= _LONGEST_GAP:
            self._misses += pose[:3, 3] - last[1] - seconds * np.array([rotation @ linear, linear])
            self._travelled += seconds * float(np.linalg.norm(linear))
            if self._travelled >= _STRETCH:
                self._weigh()
        return rotation.T @ linear if self.is_fixed else linear

    def _weigh(self) -> None:
        """Along the fixed x axis both fit, and across a jump neither does. Such a stretch says nothing."""
        as_own, as_fixed = np.linalg.norm(self._misses, axis=1) / self._travelled
        if min(as_own, as_fixed) < _FITS and abs(as_own - as_fixed) > _FITS:
            self._evidence = _MEMORY * self._evidence + (1 if as_fixed < as_own else -1)
            self.is_fixed = self._evidence > (-_ENOUGH if self.is_fixed else _ENOUGH)
        self._misses[:] = 0
        self._travelled = 0.0
