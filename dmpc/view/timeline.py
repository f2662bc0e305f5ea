"""The moments that the time slider can reach."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Protocol

from dmpc.view.frame import Frame, Signal

_MOST_BYTES = 200 * 2**20


class Timeline(Protocol):
    @property
    def times(self) -> Sequence[float]:
        """Rising."""

    def frame(self, index: int) -> Frame: ...

    def signals(self, index: int) -> dict[Signal, float]: ...


class GrowingTimeline:
    """That of a run, which may go on for days. When it is full, every other frame is forgotten."""

    def __init__(self, most_bytes: int = _MOST_BYTES) -> None:
        self.times: list[float] = []
        self._frames: list[Frame] = []
        self._most_bytes = most_bytes
        self._bytes = 0

    def add(self, frame: Frame) -> None:
        """It replaces those that are not before it, as when a clock is set back."""
        while self.times and self.times[-1] >= frame.time:
            self.times.pop()
            self._bytes -= self._frames.pop().size
        if self._bytes + frame.size > self._most_bytes:
            self.times, self._frames = self.times[::2], self._frames[::2]
            self._bytes = sum(kept.size for kept in self._frames)
        self.times.append(frame.time)
        self._frames.append(frame)
        self._bytes += frame.size

    def frame(self, index: int) -> Frame:
        return self._frames[index]

    def signals(self, index: int) -> dict[Signal, float]:
        frame = self._frames[index]
        return dict(zip(frame.signals, frame.values.tolist(), strict=True))
