"""One agent's side of the resources: its bids, and how prices pull on its problem."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from dmpc.algorithms.common.optimality import least_prices
from dmpc.algorithms.common.solver_scaling import SolverScaling
from dmpc.codegen.symbolic import column, depends
from dmpc.solvers.base import LocalSolver, shift_rows

_FIRST_PENALTY = 0.25  # times the cost over the squared size of the use
_SOFTEST = 0.1  # times the first penalty
_STIFFEST = 1e7
_IMBALANCE = 3.0  # between a gap and a move, at which the penalty changes
_FACTOR = 1.5
_PATIENCE = 50  # iterations, after which it changes a quarter as fast
_KEPT = 0.9  # the power to which the next step keeps each factor, as other uses will follow the price then


class Demand:
    """The sharing form of ADMM, in which each agent has a penalty of its own for every resource and interval.

    Arrays have a row for each resource that the agent uses, and a column for each interval. The agent pays `price` for
    its use, and a `penalty` for leaving its `allotment`. A bid stands alone, so any may be lost or repeated.
    """

    def __init__(self, solver: LocalSolver, scaling: SolverScaling, columns: Mapping[int, int]) -> None:
        """`columns` are the solver's, by the resource's number."""
        self.numbers = list(columns)
        self._solver = solver
        self._scaling = scaling
        self._columns = np.array(list(columns.values()), np.intp)
        self._pulled, places = np.unique(self._columns, return_inverse=True)
        self._adding = (places == np.arange(len(self._pulled))[:, None]).astype(float)
        stage = solver.stage
        variables = column([stage.state, stage.input])
        uses = [stage.outputs[at - variables.numel()] for at in columns.values()]
        self._depends = np.array([depends(use, variables) for use in uses], float).reshape(-1, 1)
        self._memory = np.zeros((3, len(columns), len(solver.variables) - 1))
        self.price, self._allotment, self._stiffness = self._memory  # the last is a factor on the first penalty
        self._bid = self._memory.copy()  # as they were for the last solve, with the penalty itself
        self._use = self._gap = self._move = np.zeros_like(self.price)
        self._iterations = 0
        self._is_warm = False
        self.take_new_sizes()

    def take_new_sizes(self) -> None:
        """A use that has no size is zero for now, and takes no part in closing a gap."""
        self._is_movable = self._depends * self._scaling.is_sized(self._columns)[:, None]
        self.typical_prices = np.zeros(len(self._columns))
        self._note_typical_prices()

    @property
    def _sizes(self) -> np.ndarray:
        return self._scaling.sizes[self._columns, None]

    def inherit(self, previous: Demand) -> None:
        if previous.numbers == self.numbers:
            self._memory[:] = previous._memory
            self._is_warm = previous._is_warm

    def forget(self) -> None:
        self._is_warm = False

    def stiffen(self) -> None:
        self._stiffness[:] = 10 * np.maximum(self._stiffness, 1)

    def begin_step(self, elapsed: float, tariffs: np.ndarray) -> None:
        """Call once the solver has the step's guess. `tariffs` are the prices to start from if there are none."""
        if self._scaling.is_confirmed:
            self._note_typical_prices()
        if self._is_warm:
            shift_rows(self._memory.reshape(-1, self._memory.shape[2]).T, elapsed)
            self._stiffness **= _KEPT
        else:
            self._solver.evaluate_outputs()
            self.price[:], self._allotment[:], self._stiffness[:] = tariffs, self._uses(), 1.0
        self._is_warm = True
        self._iterations = 0
        self._gap = self._move = np.zeros_like(self.price)

    def pull(self) -> None:
        """Give the solver its terms. Call before each solve."""
        self._adapt()
        penalty = self._stiffness * (_FIRST_PENALTY * self._scaling.cost / self._sizes**2)
        self._bid[:] = self.price, self._allotment, penalty
        weight = self._adding @ penalty
        self._solver.weight[:-1, self._pulled] = weight.T
        self._solver.target[:-1, self._pulled] = (self._adding @ (penalty * self._allotment - self.price) / weight).T

    def bid(self) -> tuple[np.ndarray, np.ndarray]:
        """Call after each solve. Return the amounts and the compliances, as `Clearing` takes them."""
        self._use = self._uses()
        price, _, penalty = self._bid
        compliance = self._is_movable / penalty
        return self._use + compliance * price, compliance

    def take(self, prices: np.ndarray) -> float:
        """Take the answer to the last bid. Return the scaled residual of this agent's optimality conditions."""
        before, allotment, penalty = self._bid
        self._gap = self._is_movable * (prices - before) / penalty
        self.price[:] = prices
        self._allotment[:] = self._use - self._gap
        self._move = self._depends * (self._allotment - allotment)
        sizes = self._sizes
        cost = self._scaling.cost
        levels = np.abs(prices)
        # Stricter than on a link, as the gaps of all users have one sign and add up.
        by_gap = np.abs(self._gap) * np.maximum(1 / sizes, levels / cost)
        by_price = penalty * np.abs(self._move) / np.maximum(levels, least_prices(cost, sizes))
        return float(np.maximum(by_gap, by_price).max(initial=0.0))

    def _adapt(self) -> None:
        """A use that does not follow the price gets a stiffer penalty, so that the price moves for those that do."""
        gap, move = np.abs(self._gap), np.abs(self._move)
        self._iterations += 1
        factor = _FACTOR ** (1 / (1 + self._iterations / _PATIENCE) ** 2)  # it dies down, as convergence needs
        self._stiffness *= factor ** ((gap > _IMBALANCE * move) * 1.0 - (move > _IMBALANCE * gap))
        np.clip(self._stiffness, _SOFTEST, _STIFFEST, out=self._stiffness)
        self._gap = self._move = np.zeros_like(self.price)

    def _note_typical_prices(self) -> None:
        """Not from the present sizes at any time: those grow with a price that runs away, and so would its ceiling."""
        present = (self._is_movable * self._scaling.cost / self._sizes).ravel()
        self.typical_prices = np.maximum(self.typical_prices, present)

    def _uses(self) -> np.ndarray:
        return self._solver.variables[:-1, self._columns].T
