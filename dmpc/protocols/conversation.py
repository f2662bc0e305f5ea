"""Driving one agent's program over any transport."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, Generic, Protocol, get_args

import numpy as np

from dmpc.algorithms.requests import TOTALS, Exchange, ExchangeWithMaxima, Operation, Program, Reduce, Result, is_finite

_OPERATIONS = get_args(Operation)
_MISSING = None, 0


class Transport(Protocol):
    """One agent's outgoing side. `iteration` counts the messages of a step on one link, or its reductions, from 0.

    `hops` is the length of the longest chain of messages in this step that ends with the one being sent.
    """

    def send(self, receiver: str, step: int, iteration: int, values: np.ndarray, hops: int) -> None: ...

    def contribute(self, step: int, iteration: int, operation: Operation, values: np.ndarray, hops: int) -> None: ...


class Conversation(Generic[Result]):
    """Sends what the program asks to, and resumes it when the answers are in. They may arrive early or twice."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._inbox: dict[tuple[int, str, int], tuple[np.ndarray, int]] = {}  # with their hops
        self._program: Program[Result] | None = None
        self._answer: dict[str, Any] | None = None  # in the order asked for, whatever the order of arrival
        self._awaited: dict[str, int] = {}  # by sender, the number of the message that is still missing
        self._sent: dict[str, int] = defaultdict(int)
        self._taken: dict[str, int] = defaultdict(int)
        self._reduces = False  # whether the program waits for a total alone
        self.step = -1
        self.exchanged_floats = self.reduced_floats = 0
        self.hops = 0  # of the longest chain of messages that the program has waited for
        self.seconds = 0.0  # of this thread's processor time, inside the program

    @property
    def busy(self) -> bool:
        return self._program is not None

    def begin(self, step: int, program: Program[Result]) -> None:
        if self._inbox:
            is_retaken = step == self.step and not self.busy  # then totals may be left that nobody has collected
            kept = (tag for tag in self._inbox if tag[0] >= step + (is_retaken and tag[1] == TOTALS))
            self._inbox = {tag: self._inbox[tag] for tag in kept}
        self.step = step
        self._program = program
        self._answer = None
        self._reduces = False
        self._awaited.clear()
        self._sent.clear()
        self._taken.clear()
        self.exchanged_floats = self.reduced_floats = 0
        self.hops = 0
        self.seconds = 0.0

    def receive(self, sender: str, step: int, iteration: int, values: np.ndarray, hops: int = 0) -> bool:
        """Return whether this was the last message that the program waited for."""
        awaited = self._awaited
        if step == self.step and awaited.get(sender) == iteration:
            self._answer[sender] = values  # type: ignore[index]
            del awaited[sender]
            if hops > self.hops:
                self.hops = hops
            return not awaited
        if step >= self.step:
            self._inbox[step, sender, iteration] = values, hops
        return False

    def advance(self) -> Result | None:
        """Run the program as far as it can go. Return its result once, when it ends."""
        while self._program is not None and not self._awaited:
            answer = self._answer
            started = time.thread_time()
            try:
                request = self._program.send(answer[TOTALS] if answer and self._reduces else answer)
            except StopIteration as stop:
                self._program = None
                return stop.value
            finally:
                self.seconds += time.thread_time() - started
            self._reduces = isinstance(request, Reduce)
            if isinstance(request, Reduce):
                self._taken[TOTALS] = self._sent[TOTALS]  # those that were not collected
                self._contribute(request.operation, request.values)
                self._await((TOTALS,))
            else:
                self._exchange(request)
        return None

    def missing(self) -> dict[str, int]:
        """By sender, the number of each message that the program waits for."""
        return dict(self._awaited)

    def _contribute(self, operation: Operation, share: Sequence[float] | np.ndarray) -> None:
        if operation not in _OPERATIONS:
            raise ValueError(f"an algorithm asked for the reduction '{operation}'. Choose max, min or sum.")
        values = _checked(np.asarray(share, dtype=float))
        self._transport.contribute(self.step, self._sent[TOTALS], operation, values, self.hops + 1)
        self._sent[TOTALS] += 1
        self.reduced_floats += 2 * len(values)  # there and back

    def _exchange(self, request: Exchange) -> None:
        send = self._transport.send
        step = self.step
        sent = self._sent
        hops = self.hops + 1
        for peer, values in request.send.items():
            send(peer, step, sent[peer], _checked(values), hops)
            sent[peer] += 1
            self.exchanged_floats += len(values)
        senders = request.send if request.expect is None else request.expect
        if isinstance(request, ExchangeWithMaxima):
            if request.share is not None:
                self._contribute("max", request.share)
            senders = [*senders, TOTALS] if request.collects else senders
        self._await(senders)

    def _await(self, senders: Iterable[str]) -> None:
        step = self.step
        taken = self._taken
        inbox = self._inbox
        answer = self._answer = {}
        for sender in senders:
            number = taken[sender]
            taken[sender] = number + 1
            answer[sender], hops = inbox.pop((step, sender, number), _MISSING)
            if answer[sender] is None:
                self._awaited[sender] = number
            elif hops > self.hops:
                self.hops = hops


def _checked(values: np.ndarray) -> np.ndarray:
    if not isinstance(values, np.ndarray) or values.ndim != 1:
        raise TypeError("an algorithm must send flat NumPy arrays. Of a casadi.DM, send value.full().ravel().")
    if not is_finite(values):
        raise FloatingPointError("an algorithm tried to send a value that is not finite")
    return values
