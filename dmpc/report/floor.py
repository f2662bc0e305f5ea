"""A map as a picture."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dmpc.problem.occupancy import OCCUPIED, UNKNOWN, OccupancyMap

_FREE_SHADE, _UNKNOWN_SHADE, _WALL_SHADE = 255, 222, 85
_RIM = 4  # cells of the unknown that are kept around the known


@dataclass(frozen=True)
class FloorPicture:
    shades: np.ndarray  # rows go along the map's own y
    corner: complex  # the outer one of the first pixel, in the fixed frame
    size: complex  # m, along the rows and across them
    angle: float

    def place(self, share: complex) -> complex:
        """Where a point lies in the fixed frame, from 0 at the first corner to 1 + 1j at the last."""
        local = complex(share.real * self.size.real, share.imag * self.size.imag)
        return self.corner + local * complex(math.cos(self.angle), math.sin(self.angle))

    @property
    def corners(self) -> np.ndarray:
        return np.array([(point.real, point.imag) for point in map(self.place, (0, 1, 1 + 1j, 1j))])


def floor_picture(floor: OccupancyMap, most_pixels: int) -> FloorPicture:
    """Without the unknown around it, which is most of many a map. Where cells must share a pixel, walls win."""
    known = floor.cells != UNKNOWN
    rows, columns = _span(known.any(axis=1)), _span(known.any(axis=0))
    palette = np.full(256, _UNKNOWN_SHADE, np.uint8)
    palette[: OCCUPIED + 1] = np.linspace(_FREE_SHADE, _WALL_SHADE, OCCUPIED + 1).round()
    shades = palette[floor.cells[rows, columns].astype(np.uint8)]
    cells_per_pixel = math.ceil(max(shades.shape) / most_pixels)
    for axis in (0, 1):
        shades = np.minimum.reduceat(shades, np.arange(0, shades.shape[axis], cells_per_pixel), axis)
    x, y, angle = floor.origin
    offset = floor.resolution * complex(columns.start, rows.start) * complex(math.cos(angle), math.sin(angle))
    size = floor.resolution * cells_per_pixel * complex(shades.shape[1], shades.shape[0])
    return FloorPicture(shades, complex(x, y) + offset, size, angle)


def worth_showing(picture: FloorPicture, places: np.ndarray) -> np.ndarray:
    """The lower and upper corner of a box around `places`, with as much of the map as leaves them legible."""
    low, high = places.min(axis=0), places.max(axis=0)
    reach = max(5.0, 0.5 * (high - low).max())
    corners = picture.corners
    return np.array([corners.min(axis=0).clip(low - reach, low), corners.max(axis=0).clip(high, high + reach)])


def _span(known: np.ndarray) -> slice:
    indices = np.flatnonzero(known)
    return slice(max(indices[0] - _RIM, 0), indices[-1] + 1 + _RIM) if len(indices) else slice(0, len(known))
