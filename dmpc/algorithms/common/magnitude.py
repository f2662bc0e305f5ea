"""Correcting the estimated scales by what the plans show."""

from __future__ import annotations

import math

import numpy as np

_TRUSTED_SIZE = 3.0  # an estimate stands while the plans are within this factor of it
_TRUSTED_COST = 10.0
_AT_REST = 1e-9  # of the estimated sizes: a plan that moves less has no size of its own
_FLATTEST = 1e-6  # the least share of the cost's estimate, for plans of the estimated size
_ROUNDING = 1e-15
_RUNAWAY = 1e100  # times the estimate: a plan that has diverged, and whose square may overflow
_GROWTH = 4.0  # of the usual sizes in one step, so that one wild measurement is soon forgotten


class Magnitude:
    """The sizes of some signals and of the cost, which an estimate at the start can miss by orders of magnitude.

    Sizes that are too small only cost iterations, but those that are too large let a wrong plan pass. So a plan must
    be measured before it passes, until sizes that are no larger have served an earlier step. From then on they only
    grow, because a loop that settles would otherwise ask for ever more digits.
    """

    def __init__(self, sizes: np.ndarray, declared: np.ndarray, room: np.ndarray, cost: float, accuracy: float) -> None:
        """The first four are as in `Scales`. `accuracy` is the least share of a size that a solver must resolve."""
        self.sizes = self._estimate = sizes
        self.cost = self._estimated_cost = cost
        self.amplitude = 1.0  # the factor on the estimated sizes
        self.is_confirmed = False
        self._declared = declared
        self._room = room
        self._resolution = _ROUNDING / accuracy
        self._usual: tuple[np.ndarray, float, float] | None = None
        self._moves = False

    @property
    def has_history(self) -> bool:
        return self._usual is not None

    def measure(self, lowest: np.ndarray, highest: np.ndarray, forces: np.ndarray) -> float:
        """Take each signal's range along a plan, and the mean size of the cost's gradient by it.

        Return by what factor a scaled residual may have grown, at least one.
        """
        noise = 1e3 * _ROUNDING * np.abs(highest)
        extents = np.maximum(highest - lowest - noise, 0)
        extents = np.where(self._declared, np.minimum(extents, self._estimate), extents)
        extent = (extents / self._estimate).max()
        work = (np.minimum(extents, _RUNAWAY) * np.minimum(forces, _RUNAWAY)).max() / self._estimated_cost
        if not extent + work < _RUNAWAY:
            return 1.0
        self._moves = extent > _AT_REST
        amplitude = share = 1.0
        if self._moves:
            least = min(self._resolution * (np.abs(highest) / self._estimate).max(), 1.0)
            amplitude = max(_nearest_to_one(extent, _TRUSTED_SIZE), least)
            share = max(_nearest_to_one(work, _TRUSTED_COST), _FLATTEST * amplitude**2, least**2)
            amplitude = min(amplitude, math.sqrt(share))
        sizes = np.maximum(np.minimum(amplitude * self._estimate, self._room), extents / _TRUSTED_SIZE)
        sizes = np.where(self._declared, self._estimate, sizes)
        cost = share * self._estimated_cost
        if self._usual:
            sizes = np.maximum(sizes, self._usual[0])
            cost = max(cost, self._usual[1])
            amplitude = max(amplitude, self._usual[2])
        shrinkage = max((self.sizes / sizes).max(), self.cost / cost * max((sizes / self.sizes).max(), 1.0), 1.0)
        self.sizes = sizes
        self.cost = cost
        self.amplitude = amplitude
        self._confirm()
        return float(shrinkage)

    def settle(self) -> None:
        """A step has converged with the present sizes."""
        if self._moves and not self.is_confirmed:
            sizes, cost, amplitude = self._usual or (self.sizes, self.cost, self.amplitude)
            self._usual = (
                np.minimum(self.sizes, _GROWTH * sizes),
                min(self.cost, _GROWTH**2 * cost),
                min(self.amplitude, _GROWTH * amplitude),
            )
            self._confirm()

    def _confirm(self) -> None:
        usual = self._usual
        self.is_confirmed = usual is not None and self.cost <= usual[1] and bool((self.sizes <= usual[0]).all())


def _nearest_to_one(measured: float, factor: float) -> float:
    return float(min(max(1.0, measured / factor), measured * factor))
