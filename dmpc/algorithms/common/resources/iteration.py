"""ADMM's iteration where there are resources, beside any couplings."""

from __future__ import annotations

import math
import time
from dataclasses import replace

import numpy as np

from dmpc.algorithms.base import UNKNOWN_RESIDUAL, Outcome
from dmpc.algorithms.common.consensus import Consensus
from dmpc.algorithms.common.decomposed import UNSOLVED, Decomposed
from dmpc.algorithms.common.penalties import WINDOW
from dmpc.algorithms.common.progress import Progress
from dmpc.algorithms.common.resources.clearing import cannot_be_met
from dmpc.algorithms.common.resources.market import Market
from dmpc.algorithms.requests import Exchange, Program, Reduce
from dmpc.solvers.base import Status


def iterate_with_resources(
    method: Decomposed,
    consensus: Consensus,
    times: np.ndarray,
    elapsed: float,
    limit: int,
    deadline: float = math.inf,
    stops_early: bool = True,
) -> Program[Outcome]:
    """Each iteration takes one exchange with any neighbours, and one reduction.

    That also carries the last iteration's residual, so a converged plan is known to be so an iteration later.
    `times` are those of the nodes, and `deadline` is by `time.monotonic`.
    """
    demand = method.demand
    assert demand
    tolerance = method.options.tolerance
    market = Market(demand, method.resources, times[:-1], method.dt)
    demand.begin_step(elapsed, market.tariffs)
    progress = Progress(WINDOW)
    has_links = bool(method.shared.rows)
    own = UNKNOWN_RESIDUAL, False, False  # the residual, and whether the problem is infeasible and a link wedged
    candidate = None
    wedged_for = 0
    for iteration in range(1, limit + 1):
        demand.pull()
        status = method.solver.solve()
        residual = 0.0
        if has_links:
            residual = consensus.agree((yield Exchange(consensus.messages(status not in UNSOLVED))), iteration)
        answer = yield from market.trade([*own, status in UNSOLVED, time.monotonic() > deadline])
        largest, any_infeasible, any_wedged, any_unsolved, any_late = answer
        if largest <= tolerance and candidate and stops_early:
            plan, prices, unmet = candidate
            ending = Status.INFEASIBLE if any_infeasible else Status.CONVERGED
            return _ended(method, Outcome(ending, iteration, plan, residual=largest, prices=prices), unmet)
        residual = min(method.scaling.checked(max(residual, market.residual)), UNKNOWN_RESIDUAL)
        is_wedged = has_links and iteration > WINDOW and consensus.is_wedged(tolerance)
        own = (
            UNKNOWN_RESIDUAL if any_unsolved else residual,
            status == Status.INFEASIBLE or bool(market.unmet),
            is_wedged,
        )
        candidate = (method.plan(), demand.price / method.dt, market.unmet) if own[0] <= tolerance else None
        wedged_for = (wedged_for + 1) * int(any_wedged)
        if any_late or wedged_for > 3 * WINDOW:
            break
        # A problem that is not convex in its copies or its uses has no minimum until the penalty outweighs that.
        if any_unsolved:
            demand.stiffen()
            if not consensus.penalties.raise_floor():
                break
        stalls = progress.stalls(iteration, largest)
        if has_links:
            if iteration % WINDOW == 0:
                consensus.penalties.review(iteration, stalls)
            if any_unsolved or iteration % WINDOW == 0:
                consensus.pull()
            method.recall_copies(consensus.gap, iteration)
    largest, any_infeasible, _ = yield Reduce("max", own)
    ending = Status.CONVERGED if largest <= tolerance else Status.MAX_ITERATIONS
    if wedged_for > 3 * WINDOW or (any_infeasible and largest <= tolerance):
        ending = Status.INFEASIBLE
    if any_unsolved:
        ending = Status.FAILED
    outcome = Outcome(ending, iteration, method.plan(), residual=largest, prices=demand.price / method.dt)
    return _ended(method, outcome, market.unmet)


def _ended(method: Decomposed, outcome: Outcome, unmet: list[str]) -> Outcome:
    if outcome.status == Status.FAILED:
        method.start_over()
    elif unmet and method.demand:
        method.demand.forget()  # prices at their ceiling would wreck a step in which the limit can be met again
        return replace(outcome, reason=cannot_be_met(unmet))
    return outcome
