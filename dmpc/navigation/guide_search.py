"""The cheapest way through space and time over the next seconds, by dynamic programming on a small square.

A conflict has a price instead of being forbidden, so there is always an answer, and it takes the same work every time.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import as_strided

from dmpc.navigation.intent import LAYERS
from dmpc.navigation.mobility import Mobility

STRIDE = 2  # points of the lattice in one interval
REACH = STRIDE * (LAYERS + 1)  # the square has a rim, which is never reached
_SIDE = 2 * REACH + 1
_AXIS = np.arange(-REACH, REACH + 1, dtype=np.float32)
OFFSETS = _AXIS + 1j * _AXIS[:, None]
_LENGTHS = np.abs(OFFSETS)
_NEAR = np.s_[REACH - STRIDE : REACH + STRIDE + 1]
LONGEST_MOVE = 2.3
# Costs count in points of the lattice still to go, summed over the layers.
_MOVES = np.where(_LENGTHS[_NEAR, _NEAR] < LONGEST_MOVE, 2 * _LENGTHS[_NEAR, _NEAR], np.inf).astype(np.float32)
_URGENCY = np.array([1] * (LAYERS - 1) + [4], np.float32)[:, None, None]
_LAYER_NUMBERS = np.arange(1, LAYERS + 1, dtype=np.float32)[:, None, None]


def overlaps(centres: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """For each disc a square, which is 1 at its centre and fades to 0 at its rim."""
    inverse = (1 / radii[..., None]).astype(np.float32)
    across = ((_AXIS - centres.real.astype(np.float32)[..., None]) * inverse) ** 2
    down = 1 - ((_AXIS - centres.imag.astype(np.float32)[..., None]) * inverse) ** 2
    depth = down[..., None] - across[..., None, :]
    np.maximum(depth, 0, out=depth)
    return np.asarray(np.multiply(depth, depth, out=depth))


def conflict_costs(centres: np.ndarray, radii: np.ndarray, prices: np.ndarray) -> np.ndarray:
    """A square for each layer. `centres` and `prices` go by layer and robot."""
    depths = overlaps(centres, radii).reshape(LAYERS, len(radii), _SIDE**2)
    return np.asarray(prices.astype(np.float32)[:, None] @ depths).reshape(LAYERS, _SIDE, _SIDE)


def cheapest_guide(
    to_go: np.ndarray, conflicts: np.ndarray, heading: complex, mobility: Mobility, spacing: float
) -> np.ndarray:
    """The offsets from the square's centre, for the start and each layer. `heading` is against its rows."""
    delays = mobility.delay(np.angle(OFFSETS * np.complex64(heading.conjugate())), spacing * _LENGTHS)
    earliest = _LENGTHS / LONGEST_MOVE + delays * (mobility.speed / (STRIDE * spacing))
    earliest[REACH, REACH] = 0
    costs = np.where(earliest > _LAYER_NUMBERS, np.float32(np.inf), conflicts + _URGENCY * to_go).reshape(LAYERS, -1)
    values = np.full((LAYERS + 1, _SIDE**2 + 2 * STRIDE), np.inf, np.float32)
    values[0, STRIDE + REACH * _SIDE + REACH] = 0
    # By layer, move and point: the value of the point that the move comes from.
    size = values.itemsize
    shape = LAYERS, *_MOVES.shape, (_SIDE - 2 * STRIDE) * _SIDE
    sources = as_strided(values, shape, (values.strides[0], _SIDE * size, size, size), writeable=False)
    rim = STRIDE * _SIDE
    for layer in range(LAYERS):
        first, last = (REACH - STRIDE * (layer + 1)) * _SIDE, (REACH + STRIDE * (layer + 1) + 1) * _SIDE
        arrivals = (sources[layer, :, :, first - rim : last - rim] + _MOVES[:, :, None]).reshape(_MOVES.size, -1)
        np.add(arrivals.min(axis=0), costs[layer, first:last], out=values[layer + 1, STRIDE + first : STRIDE + last])
    point = int(values[-1].argmin()) - STRIDE
    points = [point]
    for layer in reversed(range(LAYERS)):
        down, across = divmod(int((sources[layer, :, :, point - rim] + _MOVES).argmin()), len(_MOVES))
        point += (down - STRIDE) * _SIDE + across - STRIDE
        points.append(point)
    return np.asarray(OFFSETS.ravel()[points[::-1]], complex)
