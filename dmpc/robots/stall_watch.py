"""Noticing a position that does not follow the commands. The base is blocked, or its sensor is frozen or reversed."""

from __future__ import annotations

import math

import numpy as np

_LEAST_SHARE = 0.2  # of the commanded way, that the position must cover
AT_REST = 0.05  # of the jump that is allowed, per second


class StallWatch:
    def __init__(self, noise: float, dimensions: int) -> None:
        """A way of up to `noise` metres proves nothing."""
        self._noise = noise
        self._commanded = np.zeros(dimensions)
        self._measured = np.zeros(dimensions)
        self._is_suspect = False
        self.seconds = 0.0  # for which the position has failed to follow

    @property
    def shortfall(self) -> np.ndarray:
        """From the measured position to where the commands would have led."""
        return np.subtract(self._commanded, self._measured)

    @property
    def summary(self) -> str:
        way = math.hypot(*self._commanded)
        along = float(self._measured @ self._commanded) / way
        return (
            f"it was told to drive {way:.2f} m, and its pose has moved {along:.2f} m that way. "
            "The base is blocked or disabled, or its odometry is frozen or has the wrong sign."
        )

    def add(self, seconds: float, commanded: np.ndarray, measured: np.ndarray) -> None:
        """The two ways since the last call."""
        self._commanded += commanded
        self._measured += measured
        way = math.hypot(*self._commanded)
        if way <= self._noise:
            self._is_suspect, self.seconds = False, 0.0
            if math.hypot(*commanded) <= AT_REST * self._noise * seconds:  # it may be pushed, or driven by hand
                self.start_over()
        elif self._measured @ self._commanded >= _LEAST_SHARE * way**2:
            self.start_over()
        else:
            self.seconds += seconds * self._is_suspect
            self._is_suspect = True

    def start_over(self) -> None:
        self._commanded[:] = self._measured[:] = 0.0
        self._is_suspect, self.seconds = False, 0.0
