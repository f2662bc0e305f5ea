"""Round trips to one other host, and what they show of the network and of its clock."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from dmpc.config.deployment import Deployment
from dmpc.doctor.findings import Finding, clock_mend, duration, graded

LOST_AFTER = 1.0  # s
ENOUGH_ITERATIONS = 5  # in a sample, with which the examples come within 2 % of the best cost
_FEWEST = 10  # round trips that say anything about loss
_NOTABLE_LOSS = 0.05
_WORST_LOSS = 0.3
_RADIO = "Turn WiFi power saving off, move closer to the access point, or use a quieter channel"


class RoundTrips:
    """Times come in pairs: on a monotonic clock, and on the one that counts the fleet's samples."""

    def __init__(self) -> None:
        self._sent: dict[int, tuple[float, float]] = {}
        self._answers: dict[int, tuple[float, float]] = {}  # the seconds there and back, and the other clock's lead

    def note_sent(self, number: int, monotonic: float, clock: float) -> None:
        self._sent[number] = monotonic, clock

    def note_answer(self, number: int, monotonic: float, their_clock: float) -> None:
        if number in self._sent and math.isfinite(their_clock):
            seconds = monotonic - self._sent[number][0]
            self._answers.setdefault(number, (seconds, their_clock - self._sent[number][1] - seconds / 2))

    @property
    def latency(self) -> float:
        """The seconds within which nine messages in ten arrive, one way."""
        return float(np.quantile([seconds for seconds, _ in self._answers.values()] or [0.0], 0.9)) / 2

    def findings(self, host: str, deployment: Deployment) -> Iterator[Finding]:
        """In lockstep every node waits for the others, so a poor network only slows the run, and clocks are unused."""
        if len(self._sent) < _FEWEST:
            mend = "Start the doctors closer together, or raise --wait."
            yield Finding("host", host, "error", "its doctor answered too late to measure anything.", mend)
            return
        timing = deployment.timing
        realtime = deployment.realtime
        loss = 1 - math.sqrt(len(self._answers) / len(self._sent))
        gap = self._longest_gap()
        text = f"{loss:.0%} each way, of {len(self._sent)} round trips; the longest gap is {duration(gap)}."
        mend = f"{_RADIO}." + f" Or raise realtime.max_age above {gap:.2g}." * (realtime and gap > timing.max_age)
        is_error = not self._answers or (realtime and (loss > _WORST_LOSS or gap > timing.max_age))
        yield graded("loss", host, text, mend, is_error, loss > _NOTABLE_LOSS)
        if not self._answers:
            return
        usual = float(np.median([seconds for seconds, _ in self._answers.values()]))
        text = f"{duration(usual)}, and nine in ten within {duration(2 * self.latency)}"
        text += f"; planning has {duration(timing.budget)} in a sample." if realtime else "."
        messages = timing.budget / self.latency if realtime else math.inf
        yield graded(
            "round trip", host, text, f"{_RADIO}. Or lengthen sample_time.", messages < 1, messages < ENOUGH_ITERATIONS
        )
        quickest, lead = min(self._answers.values())
        surely = (abs(lead) - quickest / 2) / timing.period * realtime
        how = "ahead of" if lead > 0 else "behind"
        text = f"{duration(abs(lead))} {how} this host's, give or take {duration(quickest / 2)}."
        yield graded("clock", host, text, clock_mend(lead), surely > 0.5, surely > 0.1)

    def _longest_gap(self) -> float:
        times = [monotonic for monotonic, _ in self._sent.values()]
        return float(np.diff([times[0], *sorted(self._sent[number][0] for number in self._answers), times[-1]]).max())
