"""The slow half of an agent. It may run on a thread of its own, so that commands never wait for it."""

from __future__ import annotations

import time
from collections import Counter, deque
from collections.abc import Callable, Sequence

from dmpc.agent.mpc_agent import MpcAgent, Result, Task
from dmpc.algorithms import chosen_algorithm
from dmpc.algorithms.base import Outcome
from dmpc.algorithms.tolerant import TOLERANT_FORMS
from dmpc.config.scenario import Scenario
from dmpc.problem.errors import InputError
from dmpc.problem.model import Body
from dmpc.problem.robot import Robot
from dmpc.problem.user_code import user_code
from dmpc.protocols.realtime.messages import Letter
from dmpc.protocols.realtime.rounds import Job, Rounds, Send
from dmpc.protocols.realtime.strict_rounds import StrictRounds
from dmpc.protocols.realtime.tolerant_rounds import TolerantRounds
from dmpc.solvers.base import Status

_MOST_LETTERS = 4096  # that may wait


class Planner:
    """Other threads may append to `jobs`, `letters` and `goals`, and read the rest."""

    def __init__(self, scenario: Scenario, name: str, mpc: MpcAgent, send: Send, refused: Counter[str]) -> None:
        self.jobs: deque[Job] = deque(maxlen=1)
        self.letters: deque[Letter] = deque(maxlen=_MOST_LETTERS)
        self.goals: deque[Sequence[Body]] = deque(maxlen=1)
        self.notes: deque[str] = deque(maxlen=16)  # for the log
        self.seconds = 0.0  # of processor time, in all
        self._mpc = mpc
        self._is_tolerant = chosen_algorithm(scenario)[0] in TOLERANT_FORMS
        kind = TolerantRounds if self._is_tolerant else StrictRounds
        self._new_rounds: Callable[[], Rounds] = lambda: kind(scenario, name, send, self._deliver, refused)
        self.rounds: Rounds = self._new_rounds()
        self._epoch = 0
        self._checked: Task | None = None

    def work(self, now: float, is_real: bool = False) -> float:
        """As `Rounds.work`. If `now` `is_real`, it is from `time.monotonic`, and solves are cut off at the deadline."""
        self.rounds.solves_take_time = is_real
        started = time.thread_time()
        if self.goals:
            self._head_for(self.goals.pop())
        if self.jobs:
            self._begin(self.jobs.pop(), now)
        while self.letters:
            self.rounds.receive(self.letters.popleft(), now)
        due = self.rounds.work(now)
        self.seconds += time.thread_time() - started
        return due

    def _head_for(self, waypoints: Sequence[Body]) -> None:
        model = self._mpc.previewer.model
        try:
            with user_code(f"{type(model).__name__}.head_for"):
                if self._mpc.wayfinding:
                    self._mpc.wayfinding.head_for(model, waypoints)
                elif isinstance(model, Robot):
                    model.head_for(waypoints)
        except InputError as error:
            self.notes.append(f"the goal is refused: {error}")

    def _begin(self, job: Job, now: float) -> None:
        mpc = self._mpc
        if job.epoch != self._epoch:
            self.rounds = self._new_rounds()
            self._epoch = job.epoch
            mpc.latest = mpc.usable = None
        if mpc.latest:
            self._check(mpc.latest)
        task = mpc.pose(
            job.step, job.time, job.setup.part, mpc.guess(job.step, job.state, job.time), intents=job.intents
        )
        if task.complaint:
            mpc.accept(task, Outcome(Status.FAILED, 0, task.guess))
        else:
            self.rounds.begin(job, task, now)

    def _deliver(self, task: Task, outcome: Outcome) -> None:
        if outcome.status == Status.CONVERGED:  # before it can be taken as agreed; others wait for the step's last
            self._check(Result(task, outcome))
        self._mpc.accept(task, outcome)

    def _check(self, result: Result) -> None:
        if result.task is not self._checked:
            self._checked = result.task
            # Strict rounds solve with an algorithm of their own.
            holds_copies = self._is_tolerant and result.outcome.status != Status.FAILED
            self._mpc.check(result, result.task.part.algorithm if holds_copies else None)
