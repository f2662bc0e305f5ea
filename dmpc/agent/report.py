"""What an agent tells of one control step."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

from dmpc.algorithms.base import UNKNOWN_RESIDUAL
from dmpc.algorithms.common.resources.clearing import UNMET
from dmpc.solvers.base import Status

_ADVICE = {
    Status.CONVERGED: "",
    Status.MAX_ITERATIONS: "the iterations ran out. Raise algorithm.max_iterations, or try central to see whether the "
    "problem has a solution.",
    Status.INFEASIBLE: "no plan was found that keeps every constraint. Relax them, or mark some dmpc.soft.",
    Status.FAILED: "the solver broke down. Run dmpc check to see whether the scales and the integration suit the "
    "plant, and try central. The models must be smooth and finite along the plan; fabs, fmax and sqrt(0) are not.",
}


class Fallback(IntEnum):
    """Where a command came from."""

    AGREED = 0
    BEST_SO_FAR = 1
    SHIFTED = 2
    SAFE_STOP = 3

    @property
    def label(self) -> str:
        return self.name.lower()


@dataclass
class Report:
    """The fields of the message `StepReport`, which explains them."""

    status: Status
    iterations: int
    neighbor_floats: int
    global_floats: int
    seconds: float
    rebuilds: int
    reason: str
    has_plan: bool
    residual: float = UNKNOWN_RESIDUAL
    fallback: Fallback = Fallback.AGREED
    guarded: bool = False
    estimate: Sequence[float] = ()
    hops: int = 0
    prices: Sequence[float] = ()

    @property
    def advice(self) -> str:
        return self.reason or _ADVICE[self.status]


def worst_of(reports: Sequence[Report]) -> Report:
    """Of those with the worst status, one that names a resource if there is any: only its users know of it."""
    return max(reports, key=lambda own: (own.status, own.reason.startswith(UNMET)))
