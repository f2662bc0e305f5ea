"""What navigation needs to know of a robot's body and drive, and the distances that follow from that."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

_FREE_TURN = 0.5  # rad, which a robot turns by as it drives off


@dataclass(frozen=True, kw_only=True)
class Mobility:
    radius: float  # m, of a circle round the body
    speed: float  # m/s, by any one input
    top_speed: float  # by all together
    reverse_speed: float
    turn_rate: float  # rad/s; infinite for one that moves any way without turning
    stopping_time: float  # s from full speed

    def delay(self, bearings: np.ndarray, distances: np.ndarray) -> np.ndarray:
        """The seconds by which points at these bearings from the heading take longer than those dead ahead."""
        angles = np.abs(bearings)
        forwards = np.maximum(angles - _FREE_TURN, 0) / self.turn_rate
        if not self.reverse_speed:
            return np.asarray(forwards)
        slower = distances * (1 / self.reverse_speed - 1 / self.speed)
        return np.asarray(np.minimum(forwards, np.maximum(math.pi - angles - _FREE_TURN, 0) / self.turn_rate + slower))


@dataclass(frozen=True, kw_only=True)
class Distances:
    """In metres from the robot's centre."""

    to_robots: float  # that plans keep
    to_walls: float
    guarded: float  # from walls, that commands keep
    passing: float  # at which two robots can pass without being held up
    lane: float  # from walls, likewise
    spacing: float  # of the lattice that ways are searched on
