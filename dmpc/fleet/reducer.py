"""The coordinator's global sums, minima and maxima."""

from __future__ import annotations

from collections.abc import Callable, Hashable

import numpy as np

_MOST_KEPT = 8


def _max_then_sum(parts: list[np.ndarray]) -> np.ndarray:
    table = np.array(parts)
    total = np.add.reduce(table)
    first_sum = int(table[0, 0])
    total[:first_sum] = np.maximum.reduce(table[:, :first_sum])
    return total


COMBINE: dict[str, Callable[[list[np.ndarray]], np.ndarray]] = {
    "max": np.maximum.reduce,
    "min": np.minimum.reduce,
    "sum": np.add.reduce,
    "max_then_sum": _max_then_sum,
}


class Reducer:
    """Combines in the order of the agents' names, whatever the order of arrival, so that results repeat exactly.

    A repeated contribution means that its sender has missed the result, so the last few reductions are kept.
    """

    def __init__(self) -> None:
        self._contributions: dict[Hashable, dict[str, np.ndarray]] = {}
        self._hops: dict[Hashable, int] = {}

    def fits(self, tag: Hashable, values: np.ndarray) -> bool:
        return all(len(other) == len(values) for other in self._contributions.get(tag, {}).values())

    def hops(self, tag: Hashable) -> int:
        """Of the result, which takes one more than the last contribution."""
        return self._hops[tag] + 1

    def add(
        self, tag: Hashable, sender: str, operation: str, values: np.ndarray, party: int, hops: int = 0
    ) -> np.ndarray | None:
        """Return the result once `party` agents have contributed under this `tag`."""
        parts = self._contributions.setdefault(tag, {})
        parts[sender] = values
        self._hops[tag] = max(hops, self._hops.get(tag, 0))
        if len(self._contributions) > _MOST_KEPT:
            oldest = next(iter(self._contributions))
            del self._contributions[oldest], self._hops[oldest]
        return COMBINE[operation]([parts[name] for name in sorted(parts)]) if len(parts) >= party else None
