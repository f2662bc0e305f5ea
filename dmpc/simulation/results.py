"""What `solve` and `run` return."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, Literal

import numpy as np

from dmpc.algorithms.base import UNKNOWN_RESIDUAL

Trajectories = dict[str, dict[str, np.ndarray]]
_FLOAT_BYTES = 8


@dataclass(frozen=True)
class Floats:
    """Numbers sent between neighbours, and to and from a central place."""

    neighbor: float
    global_: float


@dataclass(frozen=True)
class IterationCounts:
    mean: float
    max: int


@dataclass(frozen=True)
class StepTimes:
    """One agent's processor time in one step, in milliseconds."""

    mean: float
    p99: float
    max: float


@dataclass(frozen=True)
class RealtimeSummary:
    commands: dict[str, int]  # how many came from each rung: agreed, best_so_far, shifted, safe_stop
    guarded: int  # how many the guard cut back
    on_time: float  # the share that reached the plant in the first half of their sample
    closest: float  # the least distance between two agents, where a minimum is set


@dataclass(frozen=True)
class NavigationSummary:
    closest: float  # the least distance between two agents' centres
    wall_clearance: float  # between the circle round a body and a wall of the scenario's map


@dataclass(frozen=True, kw_only=True)
class _Result:
    scenario: str
    algorithm: str
    reason: str
    cost: float
    max_violation: float
    max_soft_violation: float
    residual: float = math.inf
    floats: Floats
    hops: float | None = None
    time: np.ndarray = field(repr=False)
    agents: Trajectories = field(repr=False)
    resources: Trajectories = field(default_factory=dict, repr=False)

    @property
    def bytes(self) -> float:
        """Of the `floats`, without the middleware's headers."""
        return _FLOAT_BYTES * (self.floats.neighbor + self.floats.global_)

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints. A number that is not finite becomes None."""
        return {"status": None, **_plain(self), "bytes": self.bytes}


@dataclass(frozen=True, kw_only=True)
class Solution(_Result):
    """The plans for the first optimal control problem.

    Attributes:
        scenario (str): The scenario's name.
        algorithm (str): The algorithm's name.
        status: The worst of the agents'.
        reason (str): What went wrong and what to try, a warning, or else empty.
        cost (float): Of all plans, with the price of broken soft constraints and the resources' costs.
        max_violation (float): Of hard constraints and dynamics, on the agents' own plans and in their units.
        max_soft_violation (float): The same for soft constraints.
        residual (float): What is left of the scaled optimality conditions. It is infinite if unknown.
        iterations: The most that an agent took.
        floats (Floats): How many numbers were sent: `neighbor` and `global_`.
        bytes (float): Their size in all.
        hops (int): The longest chain of messages, each of which had to wait for the one before.
        time (numpy.ndarray): The times of the nodes. An input holds from its time to the next.
        agents (dict): Arrays by agent, and by the name of the state or input.
        resources (dict): By resource, arrays with a value for each interval: the `total` use, the `price` of one more
            unit for one second, and the limits `at_least` and `at_most`, which are infinite where there is none.
    """

    status: Literal["converged", "max_iterations", "infeasible", "failed"]
    iterations: int


@dataclass(frozen=True, kw_only=True)
class RunResult(_Result):
    """A closed loop, as the plant saw it.

    Attributes:
        scenario (str): The scenario's name.
        algorithm (str): The algorithm's name.
        status: Whether the run reached its end with a plan.
        reason (str): Why it failed, a warning, or else empty.
        cost (float): The sum of the stage costs at the samples, times `sample_time` for an `ode`, and the
            resources' costs.
        max_violation (float): Of hard constraints, on the plant and in their units.
        max_soft_violation (float): The same for soft constraints.
        residual (float): The largest of any step, of the scaled optimality conditions.
        steps: How many steps ended with each of a `Solution`'s statuses.
        iterations: The `mean` and `max` per step.
        floats (Floats): How many numbers were sent in a step, on average: `neighbor` and `global_`.
        bytes (float): Their size in all.
        hops (float): As in a `Solution`, on average per step. It is None in realtime mode, where nobody waits.
        step_ms: The `mean`, `p99` and `max` of one agent's processor time in one step.
        realtime: In realtime mode: `commands` by fallback, how many were `guarded`, the share `on_time`, and the
            `closest` distance.
        time (numpy.ndarray): The times of the samples.
        agents (dict): Arrays by agent, and by the name of the state or input. NaN stands where an agent was absent.
        resources (dict): As in a `Solution`, for each step. A `price` is NaN where no user of the resource had a plan.
        measured: The readings that reached each agent by the start of each step, in the same form. It has only the
            agents whose sensors are not ideal, and NaN where a reading was lost.
        estimated: The same for what each agent with an `estimation` took its state to be.
        contacts: With MuJoCo, in how many of its steps two robots touched. Otherwise None.
        navigation: Where robots navigate: the `closest` distance between two, and the least `wall_clearance` of a
            body. Either is infinite if it was never small.
    """

    status: Literal["completed", "failed"]
    steps: dict[str, int]
    iterations: IterationCounts
    step_ms: StepTimes
    realtime: RealtimeSummary | None = None
    measured: Trajectories = field(default_factory=dict, repr=False)
    estimated: Trajectories = field(default_factory=dict, repr=False)
    contacts: int | None = None
    navigation: NavigationSummary | None = None


def largest_residual(residuals: Iterable[float]) -> float:
    """Infinite if one of them is unknown."""
    largest = max(residuals, default=UNKNOWN_RESIDUAL)
    return largest if largest < UNKNOWN_RESIDUAL else math.inf


def _plain(value: Any) -> Any:
    if is_dataclass(value):
        return {entry.name.rstrip("_"): _plain(getattr(value, entry.name)) for entry in fields(value)}
    if isinstance(value, dict):
        return {name: _plain(entry) for name, entry in value.items()}
    if isinstance(value, np.ndarray):
        return [_plain(entry) for entry in value.tolist()]
    return None if isinstance(value, float) and not math.isfinite(value) else value
