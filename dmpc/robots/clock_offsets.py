"""How far other clocks are from this one, judged by the stamps on their messages."""

from __future__ import annotations

import math
from dataclasses import dataclass

from dmpc.config.deployment import Timing

_WINDOW = 1.0  # s


@dataclass(slots=True)
class _Clock:
    since: float  # when this window began
    largest: float  # lead of a stamp in it
    smallest: float
    offset: float | None = None  # from the last whole window


class ClockOffsets:
    """The quickest message of each second counts. One way alone cannot tell a slow clock from a slow network."""

    def __init__(self, timing: Timing) -> None:
        self._ahead = timing.period
        self._behind = timing.state_timeout
        self._clocks: dict[str, _Clock] = {}

    def note(self, sender: str, stamp: float, now: float) -> None:
        lead = stamp - now
        if not math.isfinite(lead):
            return
        clock = self._clocks.get(sender)
        if clock is None or not 0 <= now - clock.since < 2 * _WINDOW:
            self._clocks[sender] = _Clock(now, lead, lead)
        elif now - clock.since >= _WINDOW:
            # Just after a clock is set back, a few old stamps are far ahead. That is no skew.
            largest = max(clock.largest, lead)
            offset = largest if min(clock.smallest, lead) > 0 else min(largest, 0.0)
            self._clocks[sender] = _Clock(now, lead, lead, offset)
        else:
            clock.largest = max(clock.largest, lead)
            clock.smallest = min(clock.smallest, lead)

    def offset(self, sender: str, now: float) -> float | None:
        """Seconds by which that clock is ahead, if it has been heard of lately."""
        clock = self._clocks.get(sender)
        return clock.offset if clock and 0 <= now - clock.since < 2 * _WINDOW else None

    def complaint(self, now: float) -> str:
        """About the clock that is farthest off, if that is too far."""
        offsets = [(self.offset(sender, now) or 0.0, sender) for sender in self._clocks]
        skewed = [entry for entry in offsets if not -self._behind <= entry[0] <= self._ahead]
        if not skewed:
            return ""
        offset, sender = max(skewed, key=lambda entry: abs(entry[0]))
        size = f"{abs(offset):.{max(1 - math.floor(math.log10(abs(offset))), 0)}f}"
        how = "ahead of this node's" if offset > 0 else "behind this node's, or its messages take that long"
        mend = "Synchronise the machines, with chrony for example" if abs(offset) < 1e8 else "Check use_sim_time"
        return f"the clock of {sender} is {size} s {how}. {mend}."
