"""ADMM's iteration while agreement is of second order. Each takes one hop, as nobody waits for the stopping test."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable
from itertools import count

from dmpc.algorithms.base import Outcome, Plan
from dmpc.algorithms.common.curved_consensus import CurvedConsensus
from dmpc.algorithms.common.decomposed import UNSOLVED
from dmpc.algorithms.requests import TOTALS, ExchangeWithMaxima, Program
from dmpc.solvers.base import LocalSolver, Status

_LAG = 2  # iterations in which a residual goes to the coordinator, and the largest comes back
_PLAIN_PATIENCE = 10  # iterations, after which links that are plain get the help of global sums


def iterate_second_order(
    solver: LocalSolver,
    consensus: CurvedConsensus,
    plan: Callable[[], Plan],
    tolerance: float,
    limit: int,
    deadline: float,
) -> Program[Outcome | int]:
    """Return the outcome, or after how many iterations all agents have found that they need the plain method.

    At the `limit`, no word has come on the last iterations. The status is then that of this agent's own links.
    An agent that is past its `deadline`, by `time.monotonic`, brings the limit forward for all.
    """
    candidates: deque[Plan | None] = deque(maxlen=_LAG + 1)
    share = None
    for iteration in count(1):
        if consensus.can_rest():
            messages = consensus.repeated_messages()
        else:
            status = solver.solve()
            messages = consensus.messages(status not in UNSOLVED)
        received = yield ExchangeWithMaxima(messages, None, share, collects=iteration > _LAG)
        residual = consensus.agree(received, iteration)
        candidates.append(plan() if residual <= tolerance else None)
        if iteration > _LAG:
            largest, any_unsolved, any_infeasible, any_plain, *lateness = received[TOTALS].tolist()
            if largest <= tolerance and not any_unsolved and candidates[0]:
                ending = Status.INFEASIBLE if any_infeasible else Status.CONVERGED
                return Outcome(ending, iteration, candidates[0], residual=largest)
            if any(lateness):
                limit = iteration
            if iteration + _LAG < limit and (any_unsolved or (any_plain and iteration >= _PLAIN_PATIENCE)):
                consensus.give_up()  # extrapolating from a curved iterate would part a link's multipliers for good
                return iteration
        if iteration == limit:
            break
        flags = [status in UNSOLVED, status == Status.INFEASIBLE, consensus.has_plain_links()]
        if deadline < math.inf:
            flags.append(time.monotonic() > deadline)
        share = (residual, *flags) if iteration + _LAG <= limit else None
    if residual <= tolerance and status not in UNSOLVED:
        return Outcome(status, limit, plan(), residual=residual)
    last = solver.solve()  # or the last exchange would be wasted; if it fails, the plan is as it was
    status = last if status in UNSOLVED else status
    ending = Status.FAILED if status in UNSOLVED else max(status, Status.MAX_ITERATIONS)
    return Outcome(ending, limit, plan(), residual=residual)
