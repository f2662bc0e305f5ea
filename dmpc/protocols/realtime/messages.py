"""What agents and the coordinator tell each other. Stamps are seconds on the clock that the fleet shares."""

from __future__ import annotations

from dataclasses import dataclass, field
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from dmpc.agent.whereabouts import Whereabouts

COORDINATOR = ""  # stands in for a name; no agent has it
NOTHING = np.empty(0)


class Phase(IntEnum):
    """Ordered so that of two orders given at once, the safer wins."""

    WAITING = 0
    RUNNING = 1
    PAUSED = 2
    EMERGENCY_STOP = 3


class Orders(NamedTuple):
    """What the fleet is to do. Everyone passes on the greatest that they have heard."""

    serial: int = 0
    phase: Phase = Phase.WAITING
    clock_step: int = 0  # from which they hold
    run_step: int = 0  # how far the run has got by then

    @property
    def has_started(self) -> bool:
        """A stop that comes before the first start does not count."""
        return self.phase == Phase.RUNNING or self.run_step > 0

    def run_step_at(self, clock_step: int) -> int:
        return self.run_step + max(clock_step - self.clock_step, 0) * (self.phase == Phase.RUNNING)

    def running_at(self, clock_step: int) -> bool:
        return self.phase == Phase.RUNNING and clock_step >= self.clock_step


@dataclass(frozen=True, slots=True)
class Heartbeat:
    sender: str
    stamp: float
    orders: Orders
    revision: int  # of the members
    heard: dict[str, float]  # the stamp of the last heartbeat from each sender
    whereabouts: list[Whereabouts]  # the sender's own, and those that others have missed
    # In a large fleet the coordinator briefs each agent apart, and tells everyone nothing but the orders.
    orders_only: bool = False
    receiver: str = ""
    contacts: frozenset[str] = frozenset()


@dataclass(frozen=True, slots=True, kw_only=True)
class Letter:
    """An algorithm's message to one peer, or to or from the coordinator."""

    sender: str
    step: int
    iteration: int
    signature: int  # of the couplings that the values belong to
    values: np.ndarray = field(default_factory=lambda: NOTHING)
    settled: bool = False  # the sender needs no further answer in this step
    # The rest is for methods that need every message.
    attempt: tuple[int, int] = (0, 0)  # the step of the last cold start, and how many steps that may take
    ask: bool = False  # send this iteration again
    operation: str = ""
    party: int = 0  # how many contribute to the operation
