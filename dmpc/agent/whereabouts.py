"""Where an agent is and where it may get to, as it tells the others."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dmpc.agent.estimation.neighbor_plans import PlanStart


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

    @cached_property
    def is_finite(self) -> bool:
        numbers = *self.state.tolist(), *self.input.tolist(), *self.reach.ravel().tolist()
        planned = self.plan.packed().tolist() if self.plan else ()
        return math.isfinite(sum(numbers, self.stamp + self.measured_at) + sum(planned))
