"""Where an agent is and where it may get to, as it tells the others."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from dmpc.agent.estimation.neighbor_plans import PlanStart

_ELSEWHERE = -1.0  # as the seconds of a last row of the reach, which is a ball apart from the others
_NO_INTENT = np.empty(0)


@dataclass(frozen=True)
class Whereabouts:
    agent: str
    stamp: float
    measured_at: float
    state: np.ndarray
    input: np.ndarray
    reach: np.ndarray  # rows of seconds since the measurement, a radius and a centre, as `Guard.reach` has them
    near: tuple[str, ...] = ()  # those within the range of a coupling by proximity
    dropped: bool = False
    plan: PlanStart | None = None  # its newest, where a neighbour's dynamics depend on it
    intent: np.ndarray = field(default_factory=lambda: _NO_INTENT)  # where it navigates

    @property
    def elsewhere(self) -> np.ndarray:
        """While its pose is in doubt, a row of the radius and centre of the other place. Otherwise no row."""
        is_doubted = len(self.reach) > 1 and self.reach[-1, 0] == _ELSEWHERE
        return self.reach[len(self.reach) - int(is_doubted) :, 1:]

    @property
    def own_reach(self) -> np.ndarray:
        """Without that row."""
        return self.reach[: len(self.reach) - len(self.elsewhere)]

    @cached_property
    def extent(self) -> tuple[list[float], float]:
        """The centre and radius of one ball that holds all those of the reach."""
        radii = self.reach[:, 1:2]
        centres = self.reach[:, 2:]
        centre = ((centres - radii).min(axis=0) + (centres + radii).max(axis=0)) / 2
        return centre.tolist(), float((np.sqrt(((centres - centre) ** 2).sum(axis=1)) + radii[:, 0]).max())

    def may_come_within(self, point: list[float], distance: float, slack: float) -> bool:
        centre, radius = self.extent
        return not math.dist(point, centre) - radius > distance + slack

    def also_at(self, position: np.ndarray, radius: float) -> Whereabouts:
        if not len(self.reach):  # there is no guard to tell
            return self
        return replace(self, reach=np.vstack([self.own_reach, [_ELSEWHERE, radius, *position]]))

    @cached_property
    def is_finite(self) -> bool:
        numbers = *self.state.tolist(), *self.input.tolist(), *self.reach.ravel().tolist(), *self.intent.tolist()
        planned = self.plan.packed().tolist() if self.plan else ()
        return math.isfinite(sum(numbers, self.stamp + self.measured_at) + sum(planned))
