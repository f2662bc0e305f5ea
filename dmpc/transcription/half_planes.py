"""The constraints that keep a navigating agent clear: at each node, its x and y stay within some half-planes.

They are references, so one kernel serves whatever and however many are near.
"""

from __future__ import annotations

import casadi as ca
import numpy as np

from dmpc.transcription.rows import Row

PLANES = 8
COLUMNS = 1 + 3 * PLANES  # the price of leaving one; then each normal's x, each normal's y, and each least product
FAR = 3.0  # m to a plane that is not needed
_USUAL_PRICE = 100.0


def rows(x: ca.SX, y: ca.SX, columns: ca.SX) -> list[Row]:
    along_x, along_y, least = ca.vertsplit(columns[1:], PLANES)
    excess = least - along_x * x - along_y * y
    return [Row(excess[plane], False, columns[0], ca.SX(0), "navigation") for plane in range(PLANES)]


def packed(prices: np.ndarray, normals: np.ndarray, least: np.ndarray) -> np.ndarray:
    """A row for each node. The normals are complex numbers."""
    return np.concatenate([prices[:, None], normals.real, normals.imag, least], axis=1)


def wide_open(x: np.ndarray) -> np.ndarray:
    least = np.repeat(x[:, None] - FAR, PLANES, axis=1)
    return packed(np.full(len(x), _USUAL_PRICE), np.ones(least.shape, complex), least)
