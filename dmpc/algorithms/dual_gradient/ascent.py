"""One agent's multipliers and primal average."""

from __future__ import annotations

import numpy as np


class Ascent:
    """The paper's projected gradient, and the mean of all iterates."""

    def __init__(self, multipliers: np.ndarray, steps: np.ndarray) -> None:
        self.multipliers, self._steps = multipliers, steps
        self.average = np.empty(0)
        self._count = 0

    def include(self, point: np.ndarray, iteration: int) -> None:
        self._count += 1
        self.average = point if self._count == 1 else self.average + (point - self.average) / self._count

    def agreement(self, gradient: np.ndarray) -> float:
        """This agent's part of how far the last move went along the gradient."""
        return 0.0

    def advance(self, gradient: np.ndarray, agreement: float) -> None:
        self.multipliers = np.maximum(self.multipliers + self._steps * gradient, 0)


class AcceleratedAscent(Ascent):
    """With Nesterov's momentum, dropped when it points downhill. The mean forgets its past at each power of two."""

    def __init__(self, multipliers: np.ndarray, steps: np.ndarray) -> None:
        super().__init__(multipliers, steps)
        self._before, self._last_target, self._run = multipliers, multipliers, 0

    def include(self, point: np.ndarray, iteration: int) -> None:
        if iteration.bit_count() == 1:
            self._count = 0
        super().include(point, iteration)

    def agreement(self, gradient: np.ndarray) -> float:
        return float((self.multipliers - self._before) @ np.where(self.multipliers > 0, gradient, 0))

    def advance(self, gradient: np.ndarray, agreement: float) -> None:
        self._run = 0 if agreement < 0 else self._run
        # The gradient is affine in the multipliers, so the one at the extrapolated point needs no solve.
        target = self.multipliers + self._steps * gradient
        ahead = target + self._run / (self._run + 3) * (target - self._last_target)
        self._before, self._last_target, self.multipliers = self.multipliers, target, np.maximum(ahead, 0)
        self._run += 1
