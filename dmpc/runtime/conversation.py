"""Driving one agent's program over any transport."""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Collection
from typing import Any, Generic, Protocol

import numpy as np

from dmpc.algorithms.requests import Exchange, Operation, Program, Reduce, Result

TOTALS = ""  # stands in for a sender's name; no agent has it


class Transport(Protocol):
    """One agent's outgoing side. `iteration` counts the messages of a step on one link, or its reductions, from 0."""

    def send(self, receiver: str, step: int, iteration: int, values: np.ndarray) -> None: ...

    def contribute(self, step: int, iteration: int, operation: Operation, values: np.ndarray) -> None: ...


class Conversation(Generic[Result]):
    """Sends what the program asks to, and resumes it when the answers are in. They may arrive early or twice."""

    def __init__(self, transport: Transport) -> None:
        self._transport = transport
        self._inbox: dict[tuple[int, str, int], np.ndarray] = {}
        self._program: Program[Result] | None = None
        self._awaited: Collection[str] | None = None
        self._sent: dict[str, int] = defaultdict(int)
        self._taken: dict[str, int] = defaultdict(int)
        self.step = -1
        self.exchanged_floats = self.reduced_floats = 0
        self.seconds = 0.0  # of this thread's processor time, inside the program

    @property
    def busy(self) -> bool:
        return self._program is not None

    def begin(self, step: int, program: Program[Result]) -> None:
        self.step, self._program, self._awaited = step, program, None
        self._inbox = {tag: values for tag, values in self._inbox.items() if tag[0] >= step}
        self._sent.clear()
        self._taken.clear()
        self.exchanged_floats = self.reduced_floats = 0
        self.seconds = 0.0

    def receive(self, sender: str, step: int, iteration: int, values: np.ndarray) -> None:
        if step >= self.step:
            self._inbox[step, sender, iteration] = values

    def advance(self) -> Result | None:
        """Run the program as far as it can go. Return its result once, when it ends."""
        while self._program is not None and not self.missing():
            answer = self._take_answer()
            started = time.thread_time()
            try:
                request = self._program.send(answer)
            except StopIteration as stop:
                self._program = None
                return stop.value
            finally:
                self.seconds += time.thread_time() - started
            self._perform(request)
        return None

    def missing(self) -> list[str]:
        """The peers whose messages the program waits for."""
        return [peer for peer in self._awaited or () if (self.step, peer, self._taken[peer]) not in self._inbox]

    def _take_answer(self) -> Any:
        if self._awaited is None:
            return None
        received = {}
        for peer in self._awaited:
            received[peer] = self._inbox.pop((self.step, peer, self._taken[peer]))
            self._taken[peer] += 1
        return received.get(TOTALS, received)

    def _perform(self, request: Exchange | Reduce) -> None:
        if isinstance(request, Reduce):
            values = _checked(np.asarray(request.values, dtype=float))
            self._transport.contribute(self.step, self._taken[TOTALS], request.operation, values)
            self.reduced_floats += 2 * len(values)  # there and back
            self._awaited = (TOTALS,)
            return
        for peer, values in request.send.items():
            self._transport.send(peer, self.step, self._sent[peer], _checked(values))
            self._sent[peer] += 1
            self.exchanged_floats += len(values)
        self._awaited = request.send if request.expect is None else request.expect


def _checked(values: np.ndarray) -> np.ndarray:
    if not math.isfinite(values.sum()):
        raise FloatingPointError("an algorithm tried to send a value that is not finite")
    return values
