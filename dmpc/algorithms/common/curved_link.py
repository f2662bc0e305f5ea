"""One end of a link in second-order agreement: which curvature to tell, and when to give the method up."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dmpc.solvers.stagewise import StagewiseSolver
from dmpc.solvers.stagewise.solver_link import SolverLink

_CURVATURES = (3e-3, 3e3)  # the least and the most that are told, over the link's first penalty
_NEW = 0.3  # a curvature whose squared relative error is less than this is not sent again
_MOST_SKIPS = 31  # solves after which a curvature that has not been changing is found again
_PROGRESS = 0.9  # of the residual, in two iterations
_ASTRAY = 0.1  # a residual that must not go on growing from step to step
_DAMP_AFTER = 2  # setbacks
_GIVE_UP_AFTER = 8
_MOST_ITERATIONS = 40
_STIFFENING = 4.0  # of the least curvature, for each try at making the problem convex
_MOST_TRIES = 10


@dataclass
class Record:
    """How the link has fared. It outlasts a rebuild."""

    setbacks: int = 0  # iterations without progress, less those with
    rest: int = 0  # steps for which it is still to stay plain
    next_rest: int = 0
    has_told: bool = False


class CurvedLink:
    longest_rest = 31  # steps

    def __init__(self, solver: StagewiseSolver, link: SolverLink, tolerance: float) -> None:
        self.record = Record()
        self.is_curved = False
        self.gives_up = False
        self.has_news = True  # False where the other end's last message is old
        self.arrays = link
        self._solver = solver
        self._tolerance = tolerance
        self._least = np.ones_like(link.least_curvature)
        self._residuals = (math.inf, math.inf)  # of the last two iterations
        self._latest = self._left_last_step = 0.0  # residuals too, of old news as well
        self._skips = 0  # before its curvature is found again
        self._next_skips = 0

    @property
    def agrees(self) -> bool:
        return self._residuals[1] <= self._tolerance

    def inherit(self, previous: CurvedLink) -> None:
        self.record = previous.record
        self.is_curved = previous.is_curved
        self.arrays.root[:] = previous.arrays.root
        self.arrays.told_root[:] = previous.arrays.told_root

    def set_scale(self, penalties: np.ndarray) -> None:
        """Curvatures are kept within a range about these first penalties, one for each trajectory."""
        self.arrays.least_curvature[:] = self._least[:] = _CURVATURES[0] * penalties
        self.arrays.most_curvature[:] = _CURVATURES[1] * penalties

    def begin_step(self, penalty: np.ndarray) -> None:
        """A link that has rested is curved again. The `penalty` stands in until the other end tells its curvature."""
        record = self.record
        was_judged = self._residuals[0] < math.inf
        self._residuals = (math.inf, math.inf)
        self.gives_up = False
        if self.is_curved:
            record.next_rest //= 2
            # Steps of one or two iterations can only be judged against each other.
            if self._latest > max(_ASTRAY, self._left_last_step):
                record.setbacks += 1
            elif record.setbacks and not was_judged:
                record.setbacks -= 1
            self._left_last_step = self._latest
        elif record.rest:
            record.rest -= 1
        else:
            self.is_curved = True
            self.record = Record(next_rest=record.next_rest)
            self.arrays.pull_plainly(penalty)
            self.look_again()

    def fall_back(self) -> None:
        """To the plain penalty, for this step. Each time that this happens in a row, it rests for longer."""
        record = self.record
        record.rest = record.next_rest
        record.next_rest = min(2 * record.next_rest + 1, self.longest_rest)
        self.is_curved = False
        self.arrays.root[:] = 0

    def look_again(self) -> None:
        """Something has happened that may change this end's curvature."""
        self._skips = self._next_skips = 0

    def has_new_curvature(self) -> bool:
        """Call after a solve. If so, it is the `told_root` from then on."""
        if self._skips:
            self._skips -= 1
            return False
        change = self.arrays.find_own_root()
        if change is None and (change := self._make_convex()) is None:
            self.gives_up = True
            return False
        if change < _NEW and self.record.has_told:
            self._skips = self._next_skips = min(2 * self._next_skips + 1, _MOST_SKIPS)
            return False
        self._next_skips = 0
        self.record.has_told = True
        self.arrays.told_root[:] = self.arrays.own_root
        return True

    def _make_convex(self) -> float | None:
        """Take the Gauss-Newton curvature. If the costs themselves are not convex, add some to it."""
        arrays = self.arrays
        self._solver.flatten()
        for _ in range(_MOST_TRIES):
            if (change := arrays.find_own_root()) is not None:
                break
            arrays.least_curvature *= _STIFFENING
        arrays.least_curvature[:] = self._least
        return change

    def judge(self, residual: float, iteration: int) -> bool:
        """Take this link's residual after an exchange. Return whether the next update should be damped."""
        record = self.record
        self._latest = residual
        if self.has_news:
            self._count_setbacks(residual)
        self.gives_up = record.setbacks >= _GIVE_UP_AFTER or iteration >= _MOST_ITERATIONS
        return record.setbacks >= _DAMP_AFTER

    def _count_setbacks(self, residual: float) -> None:
        record = self.record
        earlier, last = self._residuals
        self._residuals = last, residual
        if residual > self._tolerance and residual > _PROGRESS * earlier:  # an answer takes two iterations to come back
            record.setbacks += 1
            self.look_again()
        elif record.setbacks and earlier < math.inf:
            record.setbacks -= 1
