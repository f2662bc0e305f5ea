"""What the two ways of iterating against a deadline have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dmpc.agent.mpc_agent import Task
from dmpc.algorithms.base import Outcome
from dmpc.config.scenario import Scenario
from dmpc.protocols.realtime.messages import Letter
from dmpc.protocols.realtime.setups import Setup

Send = Callable[[str, Letter], None]
_RESENDS = 8  # in one step's budget
_LONGEST_WAIT = 0.02  # s


@dataclass(frozen=True)
class Job:
    """What the planner is to plan next."""

    step: int  # of the clock, at which the plan starts
    time: float  # of the run
    state: np.ndarray  # predicted for that step
    setup: Setup
    states: Mapping[str, np.ndarray]  # as last heard of the others
    deadline: float  # on the monotonic clock
    epoch: int  # changes when the clock has been set back
    intents: Sequence[np.ndarray] = ()  # of the others, where it navigates


class Rounds(ABC):
    """`now` is on a monotonic clock. An outcome goes to `deliver` with its task, and may be bettered later."""

    _task: Task  # of the job
    solves_take_time = False  # which they do where `now` is `time.monotonic`, and not in a simulation

    def __init__(
        self, scenario: Scenario, name: str, send: Send, deliver: Callable[[Task, Outcome], None], refused: Counter[str]
    ) -> None:
        self.name = name
        self.timing = scenario.deployment.timing
        self.stride = scenario.period / scenario.horizon.dt
        self.most_steps = round(self.timing.max_age / self.timing.period)
        self.patience = min(self.timing.budget / _RESENDS, _LONGEST_WAIT)
        self.deliver = deliver
        self.refused = refused
        self.neighbor_floats = self.global_floats = 0  # in all
        self._send = send
        self._job: Job | None = None  # the one being solved, or the last

    def send(self, receiver: str, letter: Letter, central: bool = False) -> None:
        if central:
            self.global_floats += len(letter.values)
        else:
            self.neighbor_floats += len(letter.values)
        self._send(receiver, letter)

    @abstractmethod
    def begin(self, job: Job, task: Task, now: float) -> None: ...

    @abstractmethod
    def receive(self, letter: Letter, now: float) -> None: ...

    @abstractmethod
    def work(self, now: float) -> float:
        """Do one piece of work, if any is due. Return when to be called next, if no letter comes first."""
