"""From derivatives to sizes. Each rule gives the same physical size whatever the units and offsets.

The cost's size is the most that is at stake in one stage. A signal's size is the change that matters as much as that,
but no more than the signal can move.
"""

from __future__ import annotations

import numpy as np

from dmpc.transcription.scaling.derivatives import Derivatives

_DRIVEN = 10.0  # a state's size is at most this many times what the other signals' sizes can move it by


class Estimate:
    """Sizes that are not known are infinite."""

    def __init__(self, derivatives: Derivatives, declared: np.ndarray) -> None:
        self._at = at = derivatives
        self._declared = declared
        own = at.states + at.inputs
        self._states = slice(at.states)
        self._inputs = slice(at.states, own)
        self._copies = slice(own, None)
        self.row_slopes = np.abs(at.row_slopes)
        self._driving = at.response * (1 - np.eye(*at.response.shape))

        # What a signal costs directly, or through the states that it moves.
        self.curvature = np.maximum(at.curvature, _times(at.response.T**2, at.curvature[self._states])) / 2
        self._slope = np.maximum(np.abs(at.slope), _times(at.response.T, np.abs(at.slope[self._states])))
        self._row_gains = self.row_slopes.copy()
        self._row_gains[:, at.states :] += self.row_slopes[:, self._states] @ at.response[:, at.states :]
        if not self.has_cost:
            self._slope = _times(self._row_gains.T, at.row_weights)

        self.room = _known(at.upper - at.lower)
        movable = np.concatenate([np.zeros(at.states), self.room[self._inputs], np.full(len(self.room) - own, np.inf)])
        self._reach = self.room.copy()
        self._reach[self._states] = np.minimum(self.room[self._states], self._moved_by(movable))
        self._reach = np.where(np.isfinite(declared), declared, self._reach)

    @property
    def has_cost(self) -> bool:
        return bool(self.curvature.any() or self._slope.any())

    def stake(self) -> float:
        """What there is to gain or lose in one stage. It is zero for an agent that is at rest where it wants to be."""
        at = self._at
        slope = np.abs(at.slope)
        drift = np.abs(at.drift)
        # An equality has no room, but it blocks nothing: other signals move along.
        towards_rows = -np.sign(at.slope) * at.row_slopes * ~at.equality[:, None]
        free = _ratio(np.maximum(-at.row_values, 0)[:, None], np.maximum(towards_rows, 0)).min(axis=0, initial=np.inf)
        gain = _products(slope / 2, np.minimum.reduce([_ratio(slope, at.curvature), self._reach, free]))
        drift = np.minimum(drift, self._reach[self._states])
        loss = drift * (slope[self._states] + at.curvature[self._states] * drift / 2)
        return float(
            max(gain[np.isfinite(gain)].max(initial=0), loss.max(initial=0), self._cost_of_mending().max(initial=0))
        )

    def stake_at_rest(self) -> float:
        """A guess from the bounds, which errs on the small side because that costs only iterations."""
        costs = self._cost_of(np.where(np.isfinite(self._declared), self._declared, np.minimum(self._reach, 1)))
        return float(costs[costs > 0].min())

    def stake_of_declared(self) -> float:
        """The least that a declared change costs. An agent that is nearly at rest may be dragged that far by others."""
        costs = self._cost_of(np.where(np.isfinite(self._declared), self._declared, 0))
        return float(min(costs[costs > 0], default=0))

    def sizes(self, cost: float, hints: np.ndarray | float) -> np.ndarray:
        """`hints` are upper limits, from what a neighbour knows."""
        by_cost = np.minimum(np.sqrt(_ratio(cost, self.curvature)), _ratio(cost, self._slope))
        sizes = np.minimum(np.minimum(by_cost, self._reach), hints)
        sizes = np.where(np.isfinite(self._declared), self._declared, sizes)
        for _ in range(len(sizes)):
            unknown = np.isinf(sizes)
            sizes = self._passed_on(sizes)
            if (np.isinf(sizes) == unknown).all():
                sizes = np.where(unknown, self._distance_to_rows(), sizes)
            if not np.isinf(sizes).any() or (np.isinf(sizes) == unknown).all():
                break
        return np.where(np.isfinite(self._declared), self._declared, self._passed_on(sizes))

    def _passed_on(self, sizes: np.ndarray) -> np.ndarray:
        """Along the dynamics and the constraints: from cause to effect, and back."""
        known = np.where(np.isfinite(sizes), sizes, 0)
        own = known.copy()
        own[self._copies] = 0
        by_states = _ratio(sizes[self._states, None], self._driving).min(axis=0, initial=np.inf)
        by_rows = _ratio(_known(_times(self.row_slopes, own))[:, None], self.row_slopes).min(axis=0, initial=np.inf)
        passed = np.where(np.isfinite(sizes), sizes, np.minimum(by_states, by_rows))
        passed[self._copies] = np.minimum.reduce([sizes, by_states, by_rows])[self._copies]
        states = sizes[self._states]
        driven = np.where(np.isfinite(states), _DRIVEN * self._moved_by(passed), self._moved_by(known))
        passed[self._states] = np.minimum(passed[self._states], driven)
        return passed

    def _moved_by(self, sizes: np.ndarray) -> np.ndarray:
        return _known(np.maximum(np.abs(self._at.drift), _times(self._driving, sizes)))

    def _distance_to_rows(self) -> np.ndarray:
        return _ratio(_known(np.abs(self._at.row_values))[:, None], self.row_slopes).min(axis=0, initial=np.inf)

    def _cost_of(self, changes: np.ndarray) -> np.ndarray:
        return _products(self._slope, changes) + _products(self.curvature, changes**2)

    def _cost_of_mending(self) -> np.ndarray:
        """For each row that is broken, or will be by the drift: the least that one signal must pay to mend it."""
        at = self._at
        values = at.row_values + at.row_slopes[:, self._states] @ at.drift
        excess = np.where(at.equality, np.abs(values), values)
        changes = _ratio(excess[excess > 0, None], self._row_gains[excess > 0])
        costs = _known(self._cost_of(np.where(np.isfinite(changes), np.minimum(changes, self._reach), 0)))
        least = costs.min(axis=1)
        return least[np.isfinite(least)]


def _known(sizes: np.ndarray) -> np.ndarray:
    """Zero is no size."""
    return np.where(sizes > 0, sizes, np.inf)


def _ratio(above: np.ndarray | float, below: np.ndarray) -> np.ndarray:
    return np.where(below > 0, above / np.where(below > 0, below, 1), np.inf)


def _products(factors: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Where zero times infinity is zero."""
    return factors * np.where(factors > 0, sizes, 0)


def _times(matrix: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The largest term of each row's sum."""
    return _products(matrix, sizes).max(axis=1, initial=0)
