"""When one robot's measurements came, and how many of them its agent could have used."""

from __future__ import annotations

import math

import numpy as np

from dmpc.config.deployment import Timing
from dmpc.config.scenario import Agent
from dmpc.doctor.findings import Finding, duration, graded

_SLOWEST = 0.9  # measurements in a sample, as a driver's timer is never exact


class Arrivals:
    """Times are on a monotonic clock."""

    def __init__(self, agent: Agent, timing: Timing, patience: float) -> None:
        """For `patience` seconds after the first measurement, they may be refused, as TF takes a while to come."""
        self._agent = agent
        self._timing = timing
        self._patience = patience
        self._sensors = list(agent.estimation.measured if agent.estimation else agent.states)
        self._first = self._due = math.inf  # the first arrival, and from when on there should be states
        self.start_over(-math.inf)

    def start_over(self, now: float) -> None:
        self._start = now
        self._times: list[float] = []
        self._usable: list[float] = []
        self._read: dict[str, list[float]] = {sensor: [] for sensor in self._sensors}
        self._refusal = ""

    def has_settled(self, now: float) -> bool:
        return now >= self._due

    def note_message(self, now: float) -> None:
        self._times.append(now)
        self._first = min(self._first, now)
        self._due = min(self._due, now + self._patience)

    def note_refusal(self, reason: str) -> None:
        self._refusal = reason

    def note_state(self, now: float, state: np.ndarray) -> None:
        """By the rule of `Estimator.measure`: only a filter can do with some of the sensors."""
        agent = self._agent
        if len(state) != len(agent.states):
            self._refusal = "wrong size"
            return
        missing = [sensor for sensor in self._sensors if not math.isfinite(state[agent.states.index(sensor)])]
        if missing and not (agent.estimation and agent.estimation.is_filtered and missing != self._sensors):
            self._refusal = f"'{missing[0]}' not finite"
            return
        self._due = min(self._due, now)
        self._usable.append(now)
        for sensor in self._read.keys() - missing:
            self._read[sensor].append(now)

    def finding(self, end: float) -> Finding:
        """Some message must have come. Silence before the very first is the middleware's, which is slow to connect."""
        timing = self._timing
        times = self._usable or self._times  # if none is usable, another finding says why
        start = max(self._start, self._due if self._usable else self._first)
        rate = len(times) / max(end - start, 1e-9)
        gap = _longest_gap(start, times, end)
        whose = ""
        for sensor, read in self._read.items():
            if read and (own := _longest_gap(start, read, end)) > gap:
                gap, whose = own, f" in '{sensor}'"
        is_late = gap > timing.state_timeout
        text = f"{rate:.3g} Hz for a sample of {duration(timing.period)}; the longest gap{whose} is {duration(gap)}"
        text += ", which stops the robot." if is_late else "."
        mend = f"Have the driver publish steadily at {1 / timing.period:.3g} Hz or more, or "
        if self._refusal and (refused := len(self._times) - len(times)) > 0:
            text += f" {refused} of {len(self._times)} measurements were refused, the last for: {self._refusal}."
            mend = "Have the driver publish finite values, and any TF more often than robots.tf_timeout, or "
        mend += f"raise realtime.state_timeout above {gap:.2g}." if is_late else "lengthen sample_time."
        if not is_late and start - self._start > end - start:
            text = f"it was heard only for the last {duration(end - start)}, which is too short to judge."
            return Finding("rate", self._agent.name, "warning", text, "Run `dmpc doctor` again, or raise --wait.")
        return graded("rate", self._agent.name, text, mend, is_late, rate * timing.period < _SLOWEST)


def _longest_gap(start: float, times: list[float], end: float) -> float:
    return float(np.diff([start, *times, end]).max())
