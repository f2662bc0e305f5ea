"""Dual decomposition: gradient ascent on the prices of the coupling constraints."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from dmpc.algorithms.base import UNKNOWN_RESIDUAL, AlgorithmOptions, Iterations, Outcome, Plan
from dmpc.algorithms.common.decomposed import UNSOLVED, Decomposed
from dmpc.algorithms.common.link_scales import LinkScales
from dmpc.algorithms.common.optimality import cost_unit, gap_units, least_prices
from dmpc.algorithms.dual_decomposition.resource_prices import ResourcePrices
from dmpc.algorithms.requests import Exchange, Program, Reduce
from dmpc.config.schema import Positive, key
from dmpc.solvers.base import LocalSolver, Status, shift_rows
from dmpc.solvers.choice import SolverName, local_solver
from dmpc.solvers.riccati_law import RiccatiLaw, obstacle
from dmpc.transcription.local_problem import LocalProblem
from dmpc.transcription.network import Network
from dmpc.transcription.split_problem import split_problem

_NOT_STRONGLY_CONVEX = (
    "an agent's problem has no minimum at the current prices. Dual decomposition needs strongly convex costs; "
    "sod and admm do not."
)
_FIRST_STEP = 1e-2  # scaled, to measure the curvature before trusting a step


@dataclass(frozen=True, kw_only=True)
class DualDecompositionOptions(AlgorithmOptions):
    tolerance: Positive = key("Stop when the scaled optimality conditions of the whole problem hold to this.", 1e-4)
    max_iterations: Iterations = key("Most iterations in one step.", 10_000)
    accelerate: bool = key("Use Nesterov's momentum, restarted whenever it points uphill.", True)
    step_size: Positive | None = key(
        "A fixed step for the prices. Left out, it is found from the curvature seen.", None
    )
    copy_weight: Positive = key("The scaled proximal weight that makes copies and slacks strongly convex.", 1.0)
    local_solver: SolverName = key("What solves each agent's own problem, unless the Riccati law fits it.", "compiled")


class DualDecomposition(Decomposed):
    """The baseline in Shorinwa and Schwager, "Distributed Model Predictive Control via Separable Optimization in
    Multi-Agent Networks", on the same split constraints as `sod`.

    A copy or slack has no cost of its own, so the dual function would not be differentiable. Each gets a proximal
    term, whose centre moves to the other side's value whenever the prices have nearly converged for the present one.
    """

    name = "dual_decomposition"
    summary = "gradient ascent on prices, plain or accelerated; for strongly convex problems"
    options_type = DualDecompositionOptions
    solves_resources = True

    def __init__(self, network: Network, agent: str, options: DualDecompositionOptions) -> None:
        self._has_resources = bool(network.scenario.resources)
        super().__init__(network, agent, options)
        self.memory = np.zeros((3, *self.shared.places.shape))
        self._prices, self._centres, self._weights = self.memory  # the last are the links'
        self.gap = np.zeros(self.shared.places.shape)
        self._market = ResourcePrices(self.solver, self.scaling, self.use_columns) if self.resources else None

    @classmethod
    def basis(cls, network: Network, agent: str, options: AlgorithmOptions) -> LocalProblem:
        return split_problem(network, agent)

    @classmethod
    def refusal(cls, network: Network, options: DualDecompositionOptions) -> str | None:
        if options.step_size and network.scenario.resources:
            return "algorithm.step_size: it does not go with resources, whose prices have other units. Remove the key."
        return None

    def make_solver(self) -> LocalSolver:
        if not self._has_resources and obstacle(self.local.stage) is None:
            return RiccatiLaw(
                self.local.stage, self.horizon, [at for part in self.local.shared.values() for at in part]
            )
        return local_solver(self.options.local_solver, self.local.stage, self.horizon, self.options.tolerance / 100)

    def solve(self, guess: Plan, data: np.ndarray, elapsed: float) -> Program[Outcome]:
        self._begin((yield from self.prepare(guess, data, elapsed)), elapsed)
        options = self.options
        if market := self._market:  # a newcomer has no prices, and all must hold the same
            [is_warm] = yield Reduce("min", [market.is_warm])
            market.begin_step(self.resources, data[:-1, 0], self.dt, elapsed, bool(is_warm))
        step = _StepSize(self.options.step_size)
        # The ascent is in scaled prices, unless the user's own step says otherwise.
        gain = np.ones_like(self._weights) if options.step_size else self._weights
        root = np.sqrt(gain)
        trial = self._prices.copy()
        momentum = 1.0
        first_norm = 0.0
        on_resources = UNKNOWN_RESIDUAL if market else 0.0
        last: tuple[np.ndarray, np.ndarray] | None = None
        for iteration in range(1, options.max_iterations + 1):
            status, theirs = yield from self._respond_to(trial)
            gap = self.gap
            drift = self.is_copy * (theirs - self._centres)
            moved, turned = (trial - last[0], gap - last[1]) if last else (0 * gap, 0 * gap)
            residual = self._residual(trial, on_resources)
            products = [np.vdot(part, part) for part in (root * gap, root * drift, moved / root, root * turned)]
            products.append(np.vdot(gap, trial - self._prices))
            flags = residual > options.tolerance, status in UNSOLVED, status == Status.INFEASIBLE
            share = np.array([*products, *flags])
            sums = yield Reduce("sum", np.append(share, market.share()) if market else share)
            gap_norm, drift_norm, moved_norm, turned_norm, alignment, unsettled, unsolved, infeasible = sums[
                : len(share)
            ]
            if market:
                on_resources, moved_more, turned_more = market.take(sums[len(share) :])
                residual = max(residual, on_resources)
                unsettled += on_resources > options.tolerance
                moved_norm, turned_norm = moved_norm + moved_more, turned_norm + turned_more
            first_norm = first_norm or gap_norm
            if unsolved or gap_norm > 1e60 * first_norm:
                self.start_over()
                if market:
                    market.forget()
                return Outcome(Status.FAILED, iteration, guess, _NOT_STRONGLY_CONVEX)
            if not unsettled:
                self._prices[:] = trial
                break
            length, shortened = step.after(moved_norm, turned_norm)
            last = (trial, gap)
            ascended = trial + length * gain * gap
            if market:
                alignment += market.ascend(length)
            if gap_norm <= 0.1 * drift_norm and (drift_norm or not market):
                if market:
                    market.forget_last()
                self._centres[:] = theirs
                last = None
                momentum = 1.0
            elif shortened or not options.accelerate or alignment + length * gap_norm < 0:
                momentum = 1.0
            following = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            trial = ascended + (momentum - 1) / following * (ascended - self._prices)
            if market:
                market.extrapolate((momentum - 1) / following)
            self._prices[:] = ascended
            momentum = following
        status = Status.INFEASIBLE if infeasible else Status.MAX_ITERATIONS if unsettled else Status.CONVERGED
        reason = market.complaint(options.tolerance) if market else ""
        status = Status.INFEASIBLE if reason and not unsettled else status
        self.scaling.end_step(status == Status.CONVERGED)
        prices = market.own / self.dt if market else None
        return Outcome(status, iteration, self.plan(), reason, residual=residual, prices=prices)

    def _begin(self, fresh: Mapping[str, LinkScales], elapsed: float) -> None:
        shift_rows(self.memory.T, elapsed)
        for peer, link in fresh.items():
            rows = self.shared.rows[peer]
            self._prices[rows] = 0
            self._centres[rows] = self.shared.values()[rows]
            self._weights[rows] = link.weights[:, None]
        self._proximal = self.is_copy * self.options.copy_weight * self._weights
        self.solver.weight.reshape(-1)[self.shared.places] = self._proximal

    def _residual(self, prices: np.ndarray, on_resources: float) -> float:
        """See `optimality`. What keeps a copy from being optimal at its price is the proximal term.

        The last iteration's residual `on_resources` counts too, so that the sizes are checked before a plan passes.
        """
        cost = self.scaling.cost
        sizes = self.shared_sizes()
        prices = np.abs(prices)
        primal = np.abs(self.gap) * np.maximum(1 / gap_units(sizes), prices / cost_unit(cost))
        pull = self._proximal * (self.shared.values() - self._centres)
        dual = np.abs(pull) / np.maximum(prices, least_prices(cost, sizes))
        dual = dual.sum(axis=1, keepdims=True)  # centres lag along the whole horizon, which adds up
        return self.scaling.checked(float(np.maximum(primal, dual).max(initial=on_resources)))

    def _respond_to(self, prices: np.ndarray) -> Program[tuple[Status, np.ndarray]]:
        """Solve at these prices, and return the status and the other ends' values."""
        self.solver.price.reshape(-1)[:] = self.shared.totals(prices)
        if self._market:
            self._market.charge()
        self.solver.target.reshape(-1)[self.shared.places] = self._centres
        status = self.solver.solve()
        own = self.shared.values()
        theirs = self.shared.join((yield Exchange(self.shared.split(own))))
        self.gap = own - theirs
        return status, theirs


class _StepSize:
    """One over the largest curvature of the dual function seen so far, approached by doubling."""

    def __init__(self, fixed: float | None) -> None:
        self._fixed = fixed
        self._length = 0.0
        self._curvature = 0.0

    def after(self, moved_norm: float, turned_norm: float) -> tuple[float, bool]:
        """From squared norms. Return the step, and whether the last one has turned out much too long."""
        if self._fixed:
            return self._fixed, False
        if moved_norm > 0:
            self._curvature = max(self._curvature, math.sqrt(turned_norm / moved_norm))
        last = self._length
        longer = 2 * last if last else _FIRST_STEP
        self._length = min(longer, 1 / max(self._curvature, 1e-30))
        return self._length, self._length < 0.8 * last
