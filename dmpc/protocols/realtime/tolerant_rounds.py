"""Iterating on whatever has arrived."""

from __future__ import annotations

import math
from typing import Any

from dmpc.agent.mpc_agent import Task
from dmpc.algorithms.base import UNKNOWN_RESIDUAL, AlgorithmOptions, Outcome
from dmpc.algorithms.common.decomposed import UNSOLVED
from dmpc.algorithms.tolerant.base import Tolerant
from dmpc.protocols.realtime.messages import COORDINATOR, Letter
from dmpc.protocols.realtime.patience import Patience
from dmpc.protocols.realtime.rounds import Job, Rounds
from dmpc.solvers.base import OutOfTime, Status

_CUT_OFF = "its first solve was cut off at the deadline. Lengthen sample_time, or shorten the horizon."


class TolerantRounds(Rounds):
    """Waits for all peers while that is quick, which is the lockstep iteration, and otherwise goes on without."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._signatures: dict[str, int] = {}
        self._unread: dict[str, Letter] = {}
        self._read: dict[str, Letter] = {}
        self._serial = self._iterations = 0
        self._residual = UNKNOWN_RESIDUAL
        self._due = math.inf
        self._settled = False
        self._is_cut_off = False
        self._patience = Patience(self.patience, self.timing.budget / 2)
        self._status = Status.FAILED
        self._overtime = 0.0  # seconds past the deadline that a step's first solve may take

    @property
    def _method(self) -> Tolerant:
        assert self._job and self._job.setup.tolerant
        return self._job.setup.tolerant

    def begin(self, job: Job, task: Task, now: float) -> None:
        last = self._job
        if (
            last and self._method.needs_answers and self._iterations
        ):  # what came after the last deadline is the best start
            self._absorb(last, self._news(last))
        self._job = job
        self._task = task
        if last is None or last.setup is not job.setup:
            if last:
                self._method.inherit(last.setup.tolerant)
            signatures = {
                peer: job.setup.graph.signature_between(self.name, peer) if peer else 0 for peer in self._method.sizes
            }
            self._read = {peer: read for peer, read in self._read.items() if read.signature == signatures.get(peer)}
            self._signatures = signatures
        self._method.begin(task.guess, task.data, (job.step - last.step if last else 0) * self.stride, job.states)
        if self._method.needs_answers:
            self._patience.begin_step(set(self._signatures), now)
        self._iterations = 0
        self._settled = self._is_cut_off = False
        self._residual = UNKNOWN_RESIDUAL if self._signatures else 0.0
        self._solve(now)

    def receive(self, letter: Letter, now: float) -> None:
        newest = self._unread.get(letter.sender) or self._read.get(letter.sender)
        if self._job and letter.step == self._job.step:
            self._patience.hear(letter.sender, now)
        if self._job and letter.step > self._job.step + self.most_steps:
            self.refused["clock ahead of ours"] += 1
        elif newest is None or (letter.step, letter.iteration) > (newest.step, newest.iteration):
            self._unread[letter.sender] = letter
        elif self._settled and not letter.settled and self._job and letter.step == self._job.step:
            self._write(letter.sender)  # it repeats itself, so it has missed the answer

    def work(self, now: float) -> float:
        job = self._job
        if job is None or now >= job.deadline or self._is_cut_off:
            return math.inf
        news = self._news(job)
        answers = sum(letter.step == job.step for letter in news.values()) if self._method.needs_answers else len(news)
        if answers < len(self._signatures) and now < self._due and not self._settled:
            return self._due
        if self._settled and not news:
            return math.inf
        self._absorb(job, news)
        self._go_on(job, news, now)
        return math.inf if self._settled else self._due

    def _absorb(self, job: Job, news: dict[str, Letter]) -> None:
        if news:
            lags = {peer: (letter.values, (job.step - letter.step) * self.stride) for peer, letter in news.items()}
            self._residual = self._method.absorb(lags)
            for peer in news:
                self._read[peer] = self._unread.pop(peer)

    def _go_on(self, job: Job, news: dict[str, Letter], now: float) -> None:
        options = job.setup.part.algorithm.options
        current = all(peer in self._read and self._read[peer].step == job.step for peer in self._signatures)
        agreed = current and self._residual <= options.tolerance and self._status not in UNSOLVED
        most, exactly = _iteration_count(options)
        was_settled = self._settled
        self._settled = self._iterations >= most or (agreed and not (exactly and self._signatures))
        if agreed and not self._settled:  # the deadline may come before the count is reached
            self._report(job, agreed)
        if self._settled:
            self._serial += 1
            self._report(job, agreed)
            for peer in self._signatures:
                if not was_settled or (peer in news and not news[peer].settled):
                    self._write(peer)
        elif news or not self._signatures:
            self._solve(now, report=not agreed)
        else:
            self._due = now + self._patience.seconds
            for peer in self._signatures:
                self._write(peer)

    def _news(self, job: Job) -> dict[str, Letter]:
        news = {}
        for peer, letter in list(self._unread.items()):
            if letter.step > job.step:
                continue
            if letter.signature != self._signatures.get(peer) or job.step - letter.step > self.most_steps:
                del self._unread[peer]  # too old, or the two ends have yet to agree on their couplings
            elif not self._method.fits(peer, letter.values):
                del self._unread[peer]
                self.refused["wrong size"] += 1
            else:
                news[peer] = letter
        return news

    def _solve(self, now: float, report: bool = True) -> None:
        assert self._job
        is_first = not self._iterations
        if self.solves_take_time:
            self._method.solver.deadline = self._job.deadline + is_first * self._overtime
        try:
            self._status = self._method.solve()
        except OutOfTime:
            self._is_cut_off = True
            if is_first:  # or a cold start that takes longer than a step would never end
                self._overtime = 2 * self._overtime + self.timing.period
                self.deliver(self._task, Outcome(Status.FAILED, 0, self._task.guess, _CUT_OFF))
            return
        self._overtime = 0.0
        self._iterations += 1
        self._serial += 1
        self._due = now + self._patience.seconds
        for peer in self._signatures:
            self._write(peer)
        if report:
            self._report(self._job, agreed=False)

    def _write(self, peer: str) -> None:
        assert self._job
        if peer in self._signatures and math.isfinite((values := self._method.message(peer)).sum()):
            letter = Letter(
                sender=self.name,
                step=self._job.step,
                iteration=self._serial,
                signature=self._signatures[peer],
                values=values,
                settled=self._settled,
            )
            self.send(peer, letter, central=peer == COORDINATOR)

    def _report(self, job: Job, agreed: bool) -> None:
        unheard = [
            peer
            for peer in self._signatures
            if peer not in self._read or job.step - self._read[peer].step > self.most_steps
        ]
        status = max(self._status, Status.CONVERGED if agreed else Status.MAX_ITERATIONS)
        reason = (
            f"no usable message has come from {unheard[0] or 'the coordinator'}." if unheard else self._method.complaint
        )
        status = Status.FAILED if reason or self._status in UNSOLVED else status
        method = self._method
        if method.infeasibility and not reason:
            status, reason = max(status, Status.INFEASIBLE if agreed else status), method.infeasibility
        outcome = Outcome(
            status, self._iterations, method.plan(), reason, residual=self._residual, prices=method.prices
        )
        self.deliver(self._task, outcome)


def _iteration_count(options: AlgorithmOptions) -> tuple[int, bool]:
    """The most iterations in a step, and whether all are taken even after agreement. Both are as in lockstep."""
    if getattr(options, "real_time", False):
        return options.max_iterations or 5, True
    return options.max_iterations or 1000, getattr(options, "stop", None) == "budget"
