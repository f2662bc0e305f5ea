"""A map of the floor, in the terms of ROS's `OccupancyGrid`."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

FREE, OCCUPIED, UNKNOWN = 0, 100, -1
MAX_CELLS = 25_000_000
_LEAST_BLOCKING = 50  # per cent


@dataclass(frozen=True, eq=False)
class OccupancyMap:
    cells: np.ndarray  # per cent or UNKNOWN, as int8; rows go along y, from the origin
    resolution: float  # m
    origin: tuple[float, float, float]  # x and y of the first cell's outer corner, and the angle of the rows

    @property
    def blocked(self) -> np.ndarray:
        """Robots keep out of what is unknown too."""
        return np.asarray((self.cells >= _LEAST_BLOCKING) | (self.cells < FREE))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, OccupancyMap) and self.digest == other.digest

    def __hash__(self) -> int:
        return hash(self.digest)

    @cached_property
    def digest(self) -> str:
        layout = repr((self.cells.shape, self.resolution, self.origin)).encode()
        return hashlib.sha256(layout + self.cells.tobytes()).hexdigest()[:16]
