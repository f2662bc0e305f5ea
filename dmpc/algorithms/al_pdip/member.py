"""One agent's share of the primal-dual iterate, which the host of its clique holds."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from dmpc.algorithms.al_pdip.elimination import Quadratic
from dmpc.algorithms.al_pdip.terms import terms_of
from dmpc.transcription.network import AgentProblem
from dmpc.transcription.scaling.scales import Scales

_PROXIMAL = 1e-9  # damps the multipliers' steps, which bounds the barrier's curvature and moves no solution
_CENTRALITY = 1e8  # how far a product of slack and multiplier may fall below the barrier parameter

_STEEPEST = 1e3  # scaled gradient, beyond which the cost's size gives way


@dataclass(frozen=True)
class Point:
    """An inequality is `row + slack - excess == 0`, and its excess has a price. Both are kept positive.

    So any start will do, a soft row needs nothing more, and an infeasible problem ends at its least violation.
    """

    unknown: np.ndarray
    equality_multipliers: np.ndarray
    gaps: np.ndarray  # two rows: the slacks and the excesses
    duals: np.ndarray  # their multipliers, which add up to the price


class Member:
    """Its iterate is scaled. What outlasts a solve is in the user's units."""

    def __init__(self, problem: AgentProblem, horizon: int, scales: Scales) -> None:
        self._scales = scales
        self._row_sizes = scales.rows
        self._horizon = horizon
        self.problem = problem
        self.terms = terms_of(problem.stage, horizon)
        self.own_size = horizon * len(problem.agent.states + problem.agent.inputs)
        self.warm_start: np.ndarray | None = None  # the multipliers of all rows in the last solution
        self._equalities, self._hard = self.terms.equalities, self.terms.hardness > 0

    def pose(self, question: np.ndarray, elapsed: float) -> float:
        """Take the sizes of the signals, the guess, the first states and the data. Return the size of the cost."""
        count = len(self._scales.signals)
        states = len(self.problem.agent.states)
        sizes, guess, known = np.split(question, [count, count + self.terms.size])
        self.given = np.concatenate([known, self.problem.parameters, sizes, self._row_sizes])
        self.sizes = np.repeat(sizes, self._horizon)
        self.row_sizes = np.append(sizes, self._row_sizes)[self.terms.size_of_row]
        self._guess = guess / self.sizes
        self._start = (np.append(known[:states], self._scales.point[states:]) / sizes)[: self.own_size // self._horizon]
        self.values = self.terms.values(self._guess, self.given)
        self.point = Point(self._guess, np.empty(0), np.empty(0), np.empty(0))
        if self.warm_start is not None:
            self.terms.shift(self.warm_start, elapsed)
        return float(np.append(np.abs(self.values.gradient) / _STEEPEST, self._scales.cost).max())

    def plan(self) -> np.ndarray:
        return (self.sizes * self.point.unknown)[: self.own_size]

    def begin(self, cost_weight: float, price: float, barrier: float, give_way: float) -> None:
        """Place slacks and multipliers near the central path, whether or not the inequalities hold.

        With `give_way` the excesses take up what is broken. Otherwise Newton's method is left to mend it.
        """
        self._weight, self._gave_way, rows = cost_weight, bool(give_way), self.values.rows[self._equalities :]
        prices = np.where(self._hard, price * self.terms.hardness, cost_weight * self.values.weights)
        self._prices = prices = np.maximum(prices, 1e-12)  # a weight that is a parameter or a reference may be zero
        known = np.zeros(len(self.values.rows))
        if self.warm_start is not None and not give_way:
            known = cost_weight * self.row_sizes * self.warm_start
        gaps = (np.hypot(rows, 2 * barrier / prices) + np.array([-rows, rows])) / 2 + barrier / prices
        duals = barrier / gaps
        if not give_way:
            expected = np.clip(known[self._equalities :], 0, prices)
            slack = np.maximum(-rows, barrier / np.maximum(expected, np.sqrt(barrier)))
            multiplier = np.minimum(np.maximum(expected, barrier / slack), 0.9 * prices)
            gaps = np.where(self._hard, [slack, barrier / (prices - multiplier)], gaps)
            duals = np.where(self._hard, [multiplier, prices - multiplier], duals)
        self.point = Point(self.point.unknown, known[: self._equalities], gaps, duals)
        self._trusted = self.point.equality_multipliers

    def end_outer_iteration(self, keep_multipliers: bool) -> None:
        if keep_multipliers:
            self._trusted = self.point.equality_multipliers
        self.point = replace(self.point, equality_multipliers=self._trusted)

    def finish(self, solved: bool) -> None:
        self.warm_start = (
            self.multipliers() / (self._weight * self.row_sizes) if solved and not self._gave_way else None
        )

    def multipliers(self, penalty: float = np.inf) -> np.ndarray:
        """Of all rows. With a penalty, they are those that the augmented Lagrangian's derivatives hold."""
        augmented = self.point.equality_multipliers + self.values.rows[: self._equalities] / penalty
        return np.concatenate([augmented, self.point.duals[0]])

    def gradient(self, multipliers: np.ndarray) -> np.ndarray:
        return self._weight * self.values.gradient + self.terms.forces(self.values, multipliers)

    def sums(self) -> tuple[float, float, float, float, float]:
        """The cost, the price of the excesses, the barrier's logarithms, the infeasibility and the duality gap."""
        point = self.point
        rows = self.values.rows
        defects = np.abs(rows[self._equalities :] + point.gaps[0] - point.gaps[1]).sum()
        return (
            self._weight * self.values.cost,
            self._prices @ point.gaps[1],
            np.log(point.gaps).sum(),
            np.abs(rows[: self._equalities]).sum() + defects,
            np.vdot(point.gaps, point.duals),
        )

    def maxima(self) -> tuple[float, float, float, float]:
        """The largest defect of an equation, violation of a hard inequality, multiplier and complementarity."""
        point = self.point
        rows = self.values.rows[self._equalities :]
        defects = np.concatenate([self.values.rows[: self._equalities], rows + point.gaps[0] - point.gaps[1]])
        return (
            np.abs(defects).max(),
            rows[self._hard].max(initial=0),
            max(np.abs(point.equality_multipliers).max(initial=0), point.duals[0].max(initial=0)),
            (point.gaps * point.duals).max(initial=0),
        )

    def magnitudes(self) -> tuple[float, float]:
        """How far the plan moves a signal, and what the cost's gradient makes of that, at most."""
        own = self.point.unknown[: self.own_size].reshape(-1, self._horizon)
        extents = np.maximum(own.max(axis=1), self._start) - np.minimum(own.min(axis=1), self._start)
        forces = np.abs(self.values.gradient[: self.own_size]).reshape(own.shape).mean(axis=1)
        return extents.max(), (extents * forces).max()

    def newton_problem(self, barrier: float, penalty: float, regularization: float) -> Quadratic:
        """Its terms of (14), with the inequalities' slacks and multipliers eliminated."""
        point = self.point
        rows = self.values.rows
        count = self._equalities
        self._origin = point
        self._barrier = barrier
        self._stiffness = 1 / ((point.gaps / point.duals).sum(axis=0) + _PROXIMAL)
        self._offset = rows[count:] + barrier / point.duals[0] - barrier / point.duals[1]
        jacobian = self.terms.jacobian(self.values)
        hessian = self.terms.hessian(point.unknown, self.given, self._weight, self.multipliers(penalty))
        hessian += (jacobian[count:].T * self._stiffness) @ jacobian[count:]
        own = np.arange(self.own_size)
        hessian[own, own] += regularization  # by the owner alone, so that each unknown gets it once
        pulls = np.concatenate([point.equality_multipliers, point.duals[0] + self._stiffness * self._offset])
        return Quadratic(hessian, self.gradient(pulls), jacobian[:count].copy(), -rows[:count])

    def aim(self, step: np.ndarray, multiplier_step: np.ndarray) -> tuple[float, float, float]:
        """Complete the direction. Return the barrier function's slope, and how fast gaps and duals shrink at most."""
        point = self._origin
        change = self._stiffness * (self.terms.changes(self.values, step)[self._equalities :] + self._offset)
        duals = np.array([change, -change])
        gaps = (self._barrier - point.gaps * duals) / point.duals - point.gaps
        self.direction = Point(step, multiplier_step, gaps, duals)
        growth = gaps / point.gaps
        slope = self._weight * self.values.gradient @ step + self._prices @ gaps[1] - self._barrier * growth.sum()
        return slope, -growth.min(initial=0), -(duals / point.duals).min(initial=0)

    def move(self, length: float, dual_length: float) -> None:
        """Go along the direction, from where it was found."""
        origin = self._origin
        direction = self.direction
        gaps = origin.gaps + length * direction.gaps
        duals = origin.duals + dual_length * direction.duals
        self.point = Point(
            origin.unknown + length * direction.unknown,
            origin.equality_multipliers + length * direction.equality_multipliers,
            gaps,
            np.maximum(duals, np.minimum(self._barrier / (_CENTRALITY * gaps), origin.duals)),
        )
        self.values = self.terms.values(self.point.unknown, self.given)
