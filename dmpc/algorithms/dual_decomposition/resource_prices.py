"""The prices of resources, which climb the dual function beside those of the links."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from dmpc.algorithms.common.optimality import least_prices
from dmpc.algorithms.common.resources.clearing import Clearing, cannot_be_met
from dmpc.algorithms.common.solver_scaling import SolverScaling
from dmpc.config.shared_resources import Resource
from dmpc.solvers.base import LocalSolver, shift_rows


class ResourcePrices:
    """A proximal gradient step, in which `Clearing` is the proximal map.

    Every agent holds all prices, and computes them alike from the same sums. Arrays have a row for each resource.
    """

    def __init__(self, solver: LocalSolver, scaling: SolverScaling, columns: Mapping[int, int]) -> None:
        """`columns` are the solver's, by the resource's number."""
        self._solver = solver
        self._scaling = scaling
        self._numbers = list(columns)
        self._columns = list(columns.values())
        self.unmet: list[str] = []
        self._trial = np.empty((0, 0))

    @property
    def own(self) -> np.ndarray:
        """The prices that the agent's plan responds to."""
        return self._trial[self._numbers]

    def begin_step(
        self, resources: Sequence[Resource], times: np.ndarray, dt: float, elapsed: float, is_warm: bool
    ) -> None:
        """`is_warm` must be the same in all agents."""
        self._clearings = [Clearing(resource, times, dt) for resource in resources]
        if is_warm:
            shift_rows(self._trial.T, elapsed)
        else:
            self._trial = np.array([clearing.tariff for clearing in self._clearings])
        self._prices = self._trial.copy()
        self._last: tuple[np.ndarray, np.ndarray] | None = None
        self._compliance: np.ndarray | None = None

    @property
    def is_warm(self) -> bool:
        return bool(self._trial.size) and not self.unmet

    def charge(self) -> None:
        """Add the trial prices to the solver's."""
        for number, column in zip(self._numbers, self._columns, strict=True):
            self._solver.price[:-1, column] += self._trial[number]

    def share(self) -> np.ndarray:
        """Of the sums: by resource the uses, their size, the cost's size, and how far a unit of price moves them."""
        table = np.zeros((len(self._trial), self._trial.shape[1] + 3))
        sizes, cost = self._scaling.sizes[self._columns], self._scaling.cost
        sizes = sizes * self._scaling.is_sized(np.array(self._columns, np.intp))
        uses = self._solver.variables[:-1, self._columns].T
        table[self._numbers] = np.column_stack([uses, sizes, np.full(len(sizes), cost), sizes**2 / cost])
        return table.ravel()

    def take(self, sums: np.ndarray) -> tuple[float, float, float]:
        """Return the residual, and the scaled squared norms of how the prices and the totals have moved."""
        table = sums.reshape(len(self._trial), -1)
        self._totals = table[:, :-3]
        sizes, costs, compliance = np.where(table[:, -3:] > 0, table[:, -3:], 1.0).T[:, :, None]
        if self._compliance is None:
            self._typical = (costs / sizes)[:, 0]
            self._compliance = compliance
        change = np.abs(self._stepped(1.0) - self._trial)
        levels = np.abs(self._trial)
        by_gap = change * self._compliance * np.maximum(1 / sizes, levels / costs)
        residual = np.maximum(by_gap, change / np.maximum(levels, least_prices(costs, sizes))).max(axis=1)
        self._farthest = self._clearings[residual.argmax()].resource.name, float(residual.max())
        prices, totals = self._last or (self._trial, self._totals)
        self._last = self._trial, self._totals
        moved, turned = (self._trial - prices) ** 2 * self._compliance, (self._totals - totals) ** 2 / self._compliance
        return self._farthest[1], float(moved.sum()), float(turned.sum())

    def complaint(self, tolerance: float) -> str:
        """At the end of a step. Prices climb too slowly here to show for certain that a limit cannot be met."""
        name, residual = self._farthest
        if self.unmet or residual <= tolerance:
            return cannot_be_met(self.unmet) if self.unmet else ""
        return (
            f"the iterations ran out before the price of the resource '{name}' had settled. "
            "Raise algorithm.max_iterations, or try admm to see whether its limit can be met."
        )

    def forget(self) -> None:
        self._trial = np.empty((0, 0))

    def forget_last(self) -> None:
        self._last = None

    def ascend(self, length: float) -> float:
        """Take the plain step. Return its scaled product with the whole move, which is negative if that is uphill."""
        self._ascended = self._stepped(length)
        return float(
            ((self._ascended - self._trial) * (self._ascended - self._prices) * self._compliance).sum() / length
        )

    def extrapolate(self, momentum: float) -> None:
        self._trial = self._ascended + momentum * (self._ascended - self._prices)
        self._prices = self._ascended

    def _stepped(self, length: float) -> np.ndarray:
        assert self._compliance is not None
        compliance = np.broadcast_to(self._compliance / length, self._trial.shape)
        amounts = self._totals + compliance * self._trial
        found = [own.prices(amounts[at], compliance[at], self._typical[at]) for at, own in enumerate(self._clearings)]
        self.unmet = [own.resource.name for own, (_, unmet) in zip(self._clearings, found, strict=True) if unmet]
        return np.array([prices for prices, _ in found])
