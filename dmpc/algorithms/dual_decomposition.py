"""Dual decomposition: gradient ascent on the prices of the coupling constraints."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dmpc.algorithms.base import Iterations, Options, Outcome, Plan
from dmpc.algorithms.decomposed import UNSOLVED, Decomposed
from dmpc.algorithms.requests import Exchange, Program, Reduce
from dmpc.problem.schema import Positive, key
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
_FIRST_MOVE = 1e-3  # of the prices, to measure the curvature before trusting a step


@dataclass(frozen=True, kw_only=True)
class DualDecompositionOptions(Options):
    tolerance: Positive = key("Stop when the two sides of every coupling differ by less than this.", 1e-4)
    max_iterations: Iterations = key("Most iterations in one step.", 10_000)
    accelerate: bool = key("Use Nesterov's momentum, restarted whenever it points uphill.", True)
    step_size: Positive | None = key(
        "A fixed step for the prices. Left out, it is found from the curvature seen.", None
    )
    copy_weight: Positive = key("The proximal weight that makes copies and slacks strongly convex.", 1.0)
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

    def __init__(self, network: Network, agent: str, options: DualDecompositionOptions) -> None:
        super().__init__(network, agent, options)
        self.memory = np.zeros((2, *self.shared.places.shape))
        self._prices, self._centres = self.memory
        self.solver.weight.reshape(-1)[self.shared.places] = self.is_copy * options.copy_weight * (self.cost_scale or 1)
        self.gap = np.zeros(self.shared.places.shape)

    @classmethod
    def basis(cls, network: Network, agent: str, options: Options) -> LocalProblem:
        return split_problem(network, agent)

    def make_solver(self) -> LocalSolver:
        if obstacle(self.local.stage) is None:
            return RiccatiLaw(
                self.local.stage, self.horizon, [at for part in self.local.shared.values() for at in part]
            )
        return local_solver(
            self.options.local_solver, self.local.stage, self.horizon, self.options.tolerance / 100, self.cost_scale
        )

    def solve(self, guess: Plan, data: np.ndarray, elapsed: float) -> Program[Outcome]:
        scales = yield from self.prepare(guess, data, elapsed)
        shift_rows(self.memory.T, elapsed)
        if scales is not None:
            self._prices[scales > 0], self._centres[scales > 0] = 0, self.shared.values()[scales > 0]
        options, step = self.options, _StepSize(self.options.step_size)
        trial, momentum = self._prices.copy(), 1.0
        last: tuple[np.ndarray, np.ndarray] | None = None
        for iteration in range(1, options.max_iterations + 1):
            status, theirs = yield from self._respond_to(trial)
            gap, drift = self.gap, self.is_copy * (theirs - self._centres)
            moved, turned = (trial - last[0], gap - last[1]) if last else (0 * gap, 0 * gap)
            too_large = np.maximum(np.abs(gap), np.abs(drift) * max(options.copy_weight, 1)) > options.tolerance
            products = [np.vdot(part, part) for part in (gap, drift, moved, turned)] + [
                np.vdot(gap, trial - self._prices)
            ]
            flags = bool(too_large.any()), status in UNSOLVED, status == Status.INFEASIBLE
            *sums, unsettled, unsolved, infeasible = yield Reduce("sum", np.array([*products, *flags]))
            gap_norm, drift_norm, moved_norm, turned_norm, alignment = sums
            if unsolved or gap_norm > 1e60:
                self.start_over()
                return Outcome(Status.FAILED, iteration, guess, _NOT_STRONGLY_CONVEX)
            if not unsettled:
                self._prices[:] = trial
                break
            length, shortened = step.after(gap_norm, moved_norm, turned_norm)
            last, ascended = (trial, gap), trial + length * gap
            if gap_norm <= 0.1 * drift_norm:
                self._centres[:], last, momentum = theirs, None, 1.0
            elif shortened or not options.accelerate or alignment + length * gap_norm < 0:
                momentum = 1.0
            following = (1 + math.sqrt(1 + 4 * momentum**2)) / 2
            trial = ascended + (momentum - 1) / following * (ascended - self._prices)
            self._prices[:], momentum = ascended, following
        status = Status.INFEASIBLE if infeasible else Status.MAX_ITERATIONS if unsettled else Status.CONVERGED
        return Outcome(status, iteration, self.plan())

    def _respond_to(self, prices: np.ndarray) -> Program[tuple[Status, np.ndarray]]:
        """Solve at these prices, and return the status and the other ends' values."""
        self.solver.price.reshape(-1)[:] = self.shared.totals(prices)
        self.solver.target.reshape(-1)[self.shared.places] = self._centres
        status = self.solver.solve()
        own = self.shared.values()
        theirs = self.shared.join((yield Exchange(self.shared.split(own))))
        self.gap = own - theirs
        return status, theirs


class _StepSize:
    """One over the largest curvature of the dual function seen so far, approached by doubling."""

    def __init__(self, fixed: float | None) -> None:
        self._fixed, self._length, self._curvature = fixed, 0.0, 0.0

    def after(self, gap_norm: float, moved_norm: float, turned_norm: float) -> tuple[float, bool]:
        """From squared norms. Return the step, and whether the last one has turned out much too long."""
        if self._fixed:
            return self._fixed, False
        if moved_norm > 0:
            self._curvature = max(self._curvature, math.sqrt(turned_norm / moved_norm))
        last = self._length
        longer = 2 * last if last else _FIRST_MOVE / max(math.sqrt(gap_norm), 1e-3)
        self._length = min(longer, 1 / max(self._curvature, 1e-30))
        return self._length, self._length < 0.8 * last
