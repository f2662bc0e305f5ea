"""What robots tell each other: where each means to go in the next seconds, and its right of way."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

LAYERS = 10  # intervals of a guide
MOST_HEEDED = 12  # of the others, however many are near
PARKED = 1e15  # as `since`, for one that has nowhere to go
IMMOVABLE = -1e15  # and for one that makes way for nobody
_HEADER = 8
INTENT_SIZE = _HEADER + 2 * (LAYERS + 1)


class Rank(NamedTuple):
    """The lesser has the right of way."""

    since: float  # when it set off
    lot: float  # which settles ties
    depth: float = 0.0  # how many robots, each making way for the last, it has been handed down through


def notice_range(min_distance: float) -> float:
    """Within which two robots' guides can meet."""
    return (LAYERS + 1) * min_distance


def packed_intent(
    time: float, interval: float, rank: Rank, lot: float, velocity: complex, guide: np.ndarray
) -> np.ndarray:
    """The `guide` has the points at `time` and after each `interval`."""
    return np.concatenate([(time, interval, *rank, lot, velocity.real, velocity.imag), guide.view(float)])


def standing_intent(point: complex) -> np.ndarray:
    return packed_intent(0.0, 1.0, Rank(IMMOVABLE, 0.0), 0.0, 0j, np.full(LAYERS + 1, point))


def relocated(intent: np.ndarray, point: complex) -> np.ndarray:
    """With a newer word on where the robot is."""
    return np.concatenate([intent, (point.real, point.imag)])


class Neighbors:
    """The nearest of the others, from their `relocated` intents."""

    def __init__(self, intents: Sequence[np.ndarray], here: complex, within: float) -> None:
        rows = np.array(intents).reshape(-1, INTENT_SIZE + 2)
        distances = np.abs(rows.view(complex)[:, -1] - here)
        nearest = distances.argsort(kind="stable")[:MOST_HEEDED]
        nearest = nearest[distances[nearest] < within]
        rows = rows[nearest]
        self.distances = distances[nearest]
        points = rows.view(complex)[:, _HEADER // 2 - 1 :]
        self.velocities, self._guides, self.positions = points[:, 0], points[:, 1:-1], points[:, -1]
        self._times = rows[:, :1]
        self._intervals = np.maximum(rows[:, 1:2], 1e-3)
        self.ranks: list[list[float]] = rows[:, 2:6].tolist()  # each followed by the robot's own lot

    def __len__(self) -> int:
        return len(self.ranks)

    def at(self, times: np.ndarray) -> np.ndarray:
        """A row for each robot, with where it means to be at those times."""
        steps = np.minimum(np.maximum((times - self._times) / self._intervals, 0), LAYERS - 1e-9)
        whole = steps.astype(np.intp)
        robots = np.arange(len(steps))[:, None]
        before = self._guides[robots, whole]
        return np.asarray(before + (steps - whole) * (self._guides[robots, whole + 1] - before))
