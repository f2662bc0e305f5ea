"""The shortest way through a map, by SciPy's Dijkstra search.

A coarse search over blocks of the lattice says whether there is a way, and roughly where. The fine one keeps to a
corridor round that, so its work goes with the length of the way and not with the size of the map.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from dmpc.navigation.floor import Floor, Index, window

_BLOCK = 8  # points of the lattice
_CORRIDOR = 4  # blocks to either side
_SNAP = 3  # points of the lattice, by which a start or a goal may be too near a wall
_SHY = 2.5  # points of the lattice from a wall, within which a way counts as up to twice as long
_STEPS = ((0, 1), (1, -1), (1, 0), (1, 1))
_KNIGHTS = ((1, -2), (1, 2), (2, -1), (2, 1))


class WayField:
    """The metres to go from each point of a corridor, and the next point on the way."""

    def __init__(self, floor: Floor, corner: Index, nodes: np.ndarray, metres: np.ndarray, following: np.ndarray):
        self._floor = floor
        self._corner = corner
        self._nodes = nodes
        self._metres = np.append(metres, np.inf).astype(np.float32)  # the last is for the node -1
        self._following = following
        rows, columns = np.nonzero(nodes >= 0)
        self.points = floor.points(rows + corner[0], columns + corner[1])

    @property
    def metres(self) -> np.ndarray:
        """For each of the `points`."""
        return self._metres[:-1]

    def around(self, centre: Index, reach: int) -> np.ndarray:
        return np.asarray(self._metres[self._window(centre, reach)])

    def way_from(self, start: complex, count: int) -> tuple[np.ndarray, float] | None:
        """Up to so many of the next points, and the metres to go. None if `start` is off the corridor."""
        centre = self._floor.index(start)
        nodes = self._window(centre, 1).ravel()
        if not np.isfinite(self._metres[nodes]).any():
            nodes = self._window(centre, _SNAP).ravel()
        metres = self._metres[nodes] + 2 * np.abs(self.points[nodes] - start)
        best = int(metres.argmin())
        if not np.isfinite(metres[best]):
            return None
        chain = [int(nodes[best])]
        while len(chain) <= count and (following := int(self._following[chain[-1]])) >= 0:
            chain.append(following)
        return self.points[chain[1:] or chain], float(metres[best])

    def _window(self, centre: Index, reach: int) -> np.ndarray:
        return window(self._nodes, (centre[0] - self._corner[0], centre[1] - self._corner[1]), reach, -1)


class WaySearch:
    """For robots that need this `clearance`."""

    def __init__(self, floor: Floor, clearance: float) -> None:
        from scipy import ndimage, sparse

        self.floor = floor
        self.clearance = clearance
        passable = np.pad(floor.clearance >= clearance, [(0, -size % _BLOCK) for size in floor.clearance.shape])
        height, width = (size // _BLOCK for size in passable.shape)
        within_a_block = np.zeros((3, 3, 3, 3), bool)
        within_a_block[1, :, 1, :] = True
        rooms, count = ndimage.label(passable.reshape(height, _BLOCK, width, _BLOCK), within_a_block)
        self._rooms = rooms.reshape(passable.shape)  # the connected parts of each block, numbered from 1
        self._blocks = np.zeros(count + 1, np.intp)
        self._blocks[rooms] = np.arange(height * width).reshape(height, 1, width, 1)
        self._shape = height, width
        joined = []
        for step in _STEPS:
            one, other = _pairs(self._rooms, step)
            is_joint = (one != other) & (one > 0) & (other > 0)
            joined.append(one[is_joint].astype(np.int64) * (count + 1) + other[is_joint])
        ones, others = np.divmod(np.unique(np.concatenate(joined)), count + 1)
        rows, columns = np.divmod(self._blocks, width)
        lengths = np.hypot(rows[ones] - rows[others], columns[ones] - columns[others])
        self._graph = sparse.csr_matrix((lengths, (ones, others)), shape=(count + 1, count + 1))

    def passable_near(self, point: complex) -> Index | None:
        centre = self.floor.index(point)
        rows, columns = np.nonzero(window(self._rooms, centre, _SNAP, 0))
        if not (len(rows) and self.floor.clearance_at(np.array([point]))[0]):
            return None
        rows, columns = rows + centre[0] - _SNAP, columns + centre[1] - _SNAP
        best = np.abs(self.floor.points(rows, columns) - point).argmin()
        return int(rows[best]), int(columns[best])

    def field(self, start: Index, goal: Index, closed: Sequence[Index] = (), reach: int = _CORRIDOR) -> WayField | None:
        """None if there is no way. Both ends are passable. It avoids the blocks of the `closed` points."""
        from scipy import ndimage

        chain = self._coarse_way(self._rooms[start], self._rooms[goal], closed)
        if chain is None:
            return None
        rows, columns = np.divmod(self._blocks[chain], self._shape[1])
        top, left = max(rows.min() - reach, 0), max(columns.min() - reach, 0)
        bottom, right = min(rows.max() + reach + 1, self._shape[0]), min(columns.max() + reach + 1, self._shape[1])
        corridor = np.zeros((bottom - top, right - left), bool)
        corridor[rows - top, columns - left] = True
        corridor = ndimage.maximum_filter(corridor, 2 * reach + 1, mode="constant").repeat(_BLOCK, 0).repeat(_BLOCK, 1)
        corner = int(top * _BLOCK), int(left * _BLOCK)
        crop = np.s_[corner[0] : bottom * _BLOCK, corner[1] : right * _BLOCK]
        rooms = self._rooms[crop]
        corridor &= rooms > 0
        if closed:
            corridor &= ~np.isin(rooms, self._closed_rooms(closed, chain))
        return self._fine_field(corridor, corner, goal)

    def _closed_rooms(self, closed: Sequence[Index], spared: Sequence[int]) -> np.ndarray:
        return np.setdiff1d([window(self._rooms, index, _SNAP, 0) for index in closed], spared)

    def _coarse_way(self, start: int, goal: int, closed: Sequence[Index]) -> list[int] | None:
        graph = self._graph
        if closed:
            graph = graph.tocoo(copy=True)
            rooms = self._closed_rooms(closed, [start, goal])
            graph.data[np.isin(graph.row, rooms) | np.isin(graph.col, rooms)] = np.inf
        metres, following = _dijkstra(graph, goal)
        if not np.isfinite(metres[start]):
            return None
        chain = [start]
        while chain[-1] != goal:
            chain.append(following[chain[-1]])
        return chain

    def _fine_field(self, corridor: np.ndarray, corner: Index, goal: Index) -> WayField:
        from scipy import sparse

        floor = self.floor
        rows, columns = np.nonzero(corridor)
        count = len(rows)
        nodes = np.full((corridor.shape[0] + 2, corridor.shape[1] + 4), -1, np.int32)
        nodes[rows, columns + 2] = np.arange(count)
        spare = (floor.clearance[rows + corner[0], columns + corner[1]] - self.clearance) / (_SHY * floor.spacing)
        toll = floor.spacing * (1 + np.maximum(1 - spare, 0) ** 2)
        steps = np.array(_STEPS + _KNIGHTS)
        others = nodes[rows[:, None] + steps[:, 0], columns[:, None] + 2 + steps[:, 1]]
        is_edge = others >= 0
        lengths = (toll[:, None] + toll[others]) * (np.hypot(*steps.T) / 2)
        starts = np.concatenate([[0], np.cumsum(is_edge.sum(axis=1))])
        graph = sparse.csr_matrix((lengths[is_edge], others[is_edge], starts), shape=(count, count))
        nodes = nodes[:-2, 2:-2]
        return WayField(floor, corner, nodes, *_dijkstra(graph, nodes[goal[0] - corner[0], goal[1] - corner[1]]))


@lru_cache(maxsize=8)
def way_search(floor: Floor, clearance: float) -> WaySearch:
    return WaySearch(floor, clearance)


def _dijkstra(graph: Any, source: int) -> tuple[np.ndarray, np.ndarray]:
    from scipy.sparse.csgraph import dijkstra

    metres, following = dijkstra(graph, directed=False, indices=source, return_predecessors=True)
    return metres, following


def _pairs(values: np.ndarray, step: Index) -> tuple[np.ndarray, np.ndarray]:
    """Each entry, and the one that is a step on."""
    down, across = step
    height, width = values.shape
    one = values[: height - down, max(-across, 0) : width - max(across, 0)]
    return one, values[down:, max(across, 0) : width + min(across, 0)]
