"""When the agents look at the network's residual, which takes a round trip to the coordinator."""

from __future__ import annotations

import math

from dmpc.algorithms.common.penalties import WINDOW


class Checkpoints:
    """Looks when a stop is plausible. It goes by one step's global residuals alone, so all agents choose alike."""

    def __init__(self, tolerance: float, limit: int, first: int = 1) -> None:
        self.next = first
        self._tolerance = tolerance
        self._limit = limit
        self._last = 0, 0.0

    def seen(self, iteration: int, residual: float, longest_wait: int) -> None:
        """Go most of the way to where the residual's recent rate leads, but never waste much if that is wrong."""
        then, before = self._last
        self._last = (iteration, residual)
        wait = 1 + iteration // 2
        if residual < before:
            needed = (iteration - then) * math.log(self._tolerance / residual) / math.log(residual / before)
            wait = min(wait, math.ceil(_TRUST * needed))
        elif residual < _NEAR * self._tolerance:
            wait = 1 + iteration // 8
        self.next = iteration + min(wait or 1, longest_wait, WINDOW - iteration % WINDOW, self._limit - iteration)

    def look_again(self) -> None:
        self.next += 1


_TRUST = 0.7
_NEAR = 4
