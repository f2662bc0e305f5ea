"""A map as robots need it: where the walls are, and how far each point of a lattice is from them."""

from __future__ import annotations

import cmath
import math
from functools import lru_cache

import numpy as np

from dmpc.problem.errors import InputError
from dmpc.problem.occupancy import MAX_CELLS, OccupancyMap

Index = tuple[int, int]  # a row and a column


class Floor:
    """Walls are the corners of blocked cells. The lattice is every so many corners, about `spacing` apart."""

    def __init__(self, occupancy: OccupancyMap, spacing: float) -> None:
        from scipy import ndimage

        split = math.ceil(occupancy.resolution / spacing - 1e-6)
        if occupancy.cells.size * split**2 > MAX_CELLS:
            raise InputError(
                f"map: in steps of {spacing:.2g} m, as robots of this size need, it has over {MAX_CELLS:,} points. "
                "Crop it."
            )
        self._pixel = occupancy.resolution / split
        stride = max(int(spacing / self._pixel + 1e-6), 1)
        self.spacing = stride * self._pixel
        self.axis = cmath.exp(1j * occupancy.origin[2])
        self._origin = complex(*occupancy.origin[:2])
        blocked = np.pad(occupancy.blocked.repeat(split, 0).repeat(split, 1), 1, constant_values=True)
        around = blocked[:-1, :-1], blocked[:-1, 1:], blocked[1:, :-1], blocked[1:, 1:]
        touching = around[0] | around[1] | around[2] | around[3]
        self._outline = touching & ~(around[0] & around[1] & around[2] & around[3])
        nearest = ndimage.distance_transform_edt(~touching, return_distances=False, return_indices=True)
        rows, columns = nearest[:, ::stride, ::stride].astype(np.float32)
        own_rows, own_columns = np.ogrid[: touching.shape[0] : stride, : touching.shape[1] : stride]
        self.clearance = (self._pixel * np.hypot(rows - own_rows, columns - own_columns)).astype(np.float32)

    def index(self, point: complex) -> Index:
        """Of the nearest point of the lattice, which may lie off the map."""
        local = (point - self._origin) / self.axis / self.spacing
        return round(local.imag), round(local.real)

    def points(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.asarray(self._origin + self.axis * self.spacing * (columns + 1j * rows))

    def point(self, index: Index) -> complex:
        return self._origin + self.axis * self.spacing * complex(index[1], index[0])

    def clearance_at(self, points: np.ndarray) -> np.ndarray:
        """That of the nearest points of the lattice."""
        local = (points - self._origin) / (self.axis * self.spacing)
        rows, columns = np.rint(local.imag).astype(np.intp), np.rint(local.real).astype(np.intp)
        height, width = self.clearance.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        return np.asarray(self.clearance[rows * inside, columns * inside] * inside)

    def walls_near(self, point: complex, distance: float) -> np.ndarray:
        """All the corners within that distance, and some more."""
        local = (point - self._origin) / self.axis / self._pixel
        reach = distance / self._pixel
        top, left = (max(math.floor(value - reach), 0) for value in (local.imag, local.real))
        bottom, right = (max(math.ceil(value + reach) + 1, 0) for value in (local.imag, local.real))
        rows, columns = self._outline[top:bottom, left:right].nonzero()
        return np.asarray(self._origin + self.axis * self._pixel * (columns + left + 1j * (rows + top)))


@lru_cache(maxsize=2)
def floor_of(occupancy: OccupancyMap, spacing: float) -> Floor:
    """The agents of one process share it."""
    return Floor(occupancy, spacing)


def window(values: np.ndarray, centre: Index, reach: int, outside: float) -> np.ndarray:
    """A copy of the square round `centre`."""
    square = np.full((2 * reach + 1, 2 * reach + 1), outside, values.dtype)
    top, left = centre[0] - reach, centre[1] - reach
    part = values[max(top, 0) : max(centre[0] + reach + 1, 0), max(left, 0) : max(centre[1] + reach + 1, 0)]
    row, column = max(-top, 0), max(-left, 0)
    square[row : row + part.shape[0], column : column + part.shape[1]] = part
    return square
