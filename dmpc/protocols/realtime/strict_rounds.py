"""Iterating with a method that needs every message."""

from __future__ import annotations

import logging
import math
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np

from dmpc.agent.mpc_agent import Task
from dmpc.algorithms.base import Algorithm, Outcome
from dmpc.algorithms.requests import Operation
from dmpc.protocols.conversation import Conversation
from dmpc.protocols.realtime.message_sizes import MessageSizes
from dmpc.protocols.realtime.messages import COORDINATOR, Letter
from dmpc.protocols.realtime.rounds import Job, Rounds
from dmpc.solvers.base import Status

_GIVEN_UP = "the step was given up at its deadline. Lengthen sample_time, or use admm."


class StrictRounds(Rounds):
    """Asks again for what is missing, and gives the step up at its deadline.

    That leaves the agents' warm starts at odds, so all start cold. The one who gave up names a new attempt, and the
    others follow the greatest that they hear of. A cold start that fails gets twice as many steps next time.
    """

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._jobs: deque[tuple[Job, Task]] = deque(maxlen=self.most_steps + 1)
        self._algorithm: Algorithm | None = None
        self._talk: Conversation[Outcome] = Conversation(_Port(self))
        self._sent: dict[tuple[str, int], Letter] = {}
        self._attempt = (0, 0)
        self._sizes = MessageSizes()
        self._misfit = ""  # why the step cannot go on
        self._deadline = self._due = math.inf

    def begin(self, job: Job, task: Task, now: float) -> None:
        self._jobs.append((job, task))
        last = self._job
        (first, span) = self._attempt
        if last is None or last.setup is not job.setup:
            self._sizes = MessageSizes()
            self._start_cold(job, task, span=1, now=now)
        elif job.step >= first + span and self._talk.busy:
            self.deliver(self._task, Outcome(Status.FAILED, 0, self._task.guess, self._misfit or _GIVEN_UP))
            self._start_cold(job, task, min(2 * span, max(self.most_steps // 2, 1)) if last.step == first else 1, now)
        elif job.step >= first + span:
            self._start(job, task, (job.step - last.step) * self.stride, job.deadline, now)

    def receive(self, letter: Letter, now: float) -> None:
        job = self._job
        if job is None or letter.signature != job.setup.graph.signature:
            return
        if letter.attempt > self._attempt:
            for earlier, task in self._jobs:
                if earlier.step == letter.attempt[0] and earlier.setup is job.setup:
                    self._start_cold(earlier, task, letter.attempt[1], now)
        if letter.attempt != self._attempt:
            return
        if not letter.ask:
            if self._talk.step <= letter.step <= self._jobs[-1][0].step + 1:
                self._take(letter)
        elif letter.step == self._talk.step and (again := self._sent.get((letter.sender, letter.iteration))):
            self.post(letter.sender, again)

    def work(self, now: float) -> float:
        job = self._job
        talk = self._talk
        if job is None or not talk.busy or now >= self._deadline:
            return math.inf
        try:
            outcome = talk.advance()
        except (ValueError, IndexError, RuntimeError) as error:
            self._misfit = self._sizes.blame(error)
            if not self._misfit:
                raise
            if not self.refused["wrong size"]:
                logging.getLogger("dmpc").warning("%s: %s", self.name, self._misfit)
            self.refused["wrong size"] += 1
            talk.begin(talk.step, _stuck())
            self._deadline = now
            return math.inf
        if outcome:
            self._sizes.finish(job.step)
            self.deliver(self._task, outcome)
            return math.inf
        if self._due == math.inf:
            self._due = now + self.patience
        elif now >= self._due:
            self._due = now + self.patience
            for peer, wanted in talk.missing().items():
                again = self._sent[peer, wanted] if peer == COORDINATOR else self.letter(wanted, ask=True)
                self.post(peer, again)
        return self._due

    def _take(self, letter: Letter) -> None:
        """A total is as long as the contribution that it answers, so a wrong one is refused and asked for again."""
        is_total = letter.sender == COORDINATOR and letter.step == self._talk.step
        own = self._sent.get((COORDINATOR, letter.iteration)) if is_total else None
        if own and len(own.values) != len(letter.values):
            self.refused["wrong size"] += 1
            return
        if not own:
            self._sizes.note(letter.sender, letter.step, len(letter.values))
        self._talk.receive(letter.sender, letter.step, letter.iteration, letter.values)

    def _start_cold(self, job: Job, task: Task, span: int, now: float) -> None:
        self._sizes.discard()
        built = job.setup.part.algorithm
        self._algorithm = built if built.centralized else type(built)(job.setup.part.network, self.name, built.options)
        self._attempt, self._talk = (job.step, span), Conversation(_Port(self))
        self._start(job, task, 0.0, job.deadline + (span - 1) * self.timing.period, now)

    def _start(self, job: Job, task: Task, elapsed: float, deadline: float, now: float) -> None:
        assert self._algorithm
        self._job, self._deadline, self._due = job, deadline, now + self.patience
        self._task = task
        self._sent.clear()
        self._misfit = ""
        self._talk.begin(job.step, self._algorithm.solve(task.guess.copy(), task.data, elapsed))

    def letter(self, iteration: int, **fields: Any) -> Letter:
        assert self._job
        graph = self._job.setup.graph
        return Letter(
            sender=self.name,
            step=self._job.step,
            iteration=iteration,
            signature=graph.signature,
            attempt=self._attempt,
            party=len(graph.agents),
            **fields,
        )

    def post(self, receiver: str, letter: Letter) -> None:
        assert self._algorithm
        self.send(receiver, letter, central=receiver == COORDINATOR or self._algorithm.centralized)

    def post_new(self, receiver: str, letter: Letter) -> None:
        self._sent[receiver, letter.iteration], self._due = letter, math.inf
        self.post(receiver, letter)


class _Port:
    def __init__(self, rounds: StrictRounds) -> None:
        self._rounds = rounds

    def send(self, receiver: str, step: int, iteration: int, values: np.ndarray, hops: int) -> None:
        self._rounds.post_new(receiver, self._rounds.letter(iteration, values=values))

    def contribute(self, step: int, iteration: int, operation: Operation, values: np.ndarray, hops: int) -> None:
        letter = self._rounds.letter(iteration, values=values.copy())
        self._rounds.post_new(COORDINATOR, replace(letter, operation=operation))


def _stuck() -> Any:
    yield
