"""Adapting each element's penalty (section 3.3 of the GRAMPC-D paper).

The paper balances the gap against the penalty times the average's movement. That depends on the cost's units, and
stalls where an agent has no cost of its own. Here the gap is balanced against the movement itself, which drives the
penalty towards the curvature that the link meets.
"""

from __future__ import annotations

import numpy as np

WINDOW = 25  # iterations between looks at how each element has been moving
_STEP = (0.85, 1.25)  # least and greatest factor in one iteration
_RANGE = (1e-5, 1e6)  # relative to the first penalty
_HALF_LIFE = 100  # iterations; constant change would keep the iteration from settling
_MEMORY = 0.8  # the share of a penalty's logarithm that carries over to the next step
_TINY = 1e-14


class Penalties:
    """Changes `values` in place. Both ends of a link see the same residuals, and so keep the same values."""

    def __init__(self, values: np.ndarray, scales: np.ndarray, penalty: float, adapt: bool) -> None:
        self.values, self._scales, self._penalty, self._adapt = values, scales, penalty, adapt
        self._floor = self.ceiling = self.first
        self._raised = 0
        self._net, self._path = np.zeros((2, 2, *values.shape))

    @property
    def first(self) -> np.ndarray:
        return self._penalty * self._scales

    def begin_step(self) -> None:
        first = self.first
        self.values[:] = first * (self.values / first) ** (_MEMORY * self._adapt)
        self._floor, self.ceiling = (first * limit for limit in _RANGE)
        self._net[:] = self._path[:] = self._raised = 0

    def adapt(self, half_gap: np.ndarray, move: np.ndarray, iteration: int, stalled: bool | np.ndarray) -> None:
        if not self._adapt:
            return
        residuals = np.array((half_gap, move))
        sizes = np.abs(residuals) + _TINY
        self._net += residuals
        self._path += sizes
        factor = np.clip(sizes[0] / sizes[1], *_STEP) ** (1 / (1 + (iteration / _HALF_LIFE) ** 2))
        if iteration % WINDOW == 0:
            factor = self._review(factor, iteration, stalled)
        np.clip(self.values * factor, self._floor, self.ceiling, out=self.values)

    def _review(self, factor: np.ndarray, iteration: int, stalled: bool | np.ndarray) -> np.ndarray:
        steadiness, balance = np.abs(self._net) / self._path, self._path[0] / self._path[1]
        if iteration > 2 * WINDOW:  # an element that keeps drifting one way needs a change however late it is
            drifting = np.where(balance > 1, steadiness[0], steadiness[1]) > 0.9
            factor = np.where(drifting, np.clip(balance, 1 / 3, 3), factor)
        # One that goes round in circles is too weak for a problem that is not convex.
        factor = np.where(stalled & (steadiness.max(axis=0) < 0.5), 4 * factor, factor)
        self._net[:] = self._path[:] = 0
        return factor

    def at_ceiling(self) -> np.ndarray:
        return self.values >= self.ceiling / 2

    def raise_rows(self, rows: slice) -> None:
        self.values[rows] = np.clip(10 * self.values[rows], 10 * self.first[rows], self.ceiling[rows])

    def raise_floor(self) -> bool:
        """Raise the least penalty for the rest of this step. Return False if it is as high as it goes."""
        self._raised += 1
        self._floor = self.first * min(10.0**self._raised, _RANGE[1])
        np.maximum(self.values, self._floor, out=self.values)
        return 10.0**self._raised <= _RANGE[1]
