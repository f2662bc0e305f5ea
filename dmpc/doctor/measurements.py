"""Judging the measurements that one robot has published, and where the robots stand."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from dmpc.config.deployment import Timing
from dmpc.config.scenario import Agent, Scenario
from dmpc.doctor.findings import Finding, clock_mend, duration, graded

_SAME_PLACE = 0.02  # m
_SLOWEST = 0.9  # measurements in a sample, as a driver's timer is never exact


def rate_finding(name: str, arrivals: Sequence[float], end: float, timing: Timing) -> Finding:
    """From the first arrival on, since the middleware takes a while to connect."""
    gaps = np.diff([*arrivals, end])
    rate = len(arrivals) / max(float(gaps.sum()), 1e-9)
    gap = float(gaps.max())
    is_late = gap > timing.state_timeout
    text = f"{rate:.3g} Hz for a sample of {duration(timing.period)}; the longest gap is {duration(gap)}"
    mend = f"Have the driver publish steadily at {1 / timing.period:.3g} Hz or more, or "
    mend += f"raise realtime.state_timeout above {gap:.2g}." if is_late else "lengthen sample_time."
    text += ", which stops the robot" * is_late
    return graded("rate", name, f"{text}.", mend, is_late, rate * timing.period < _SLOWEST)


def stamp_finding(name: str, leads: Sequence[float], timing: Timing) -> Finding:
    """`leads` are the stamps less the times of arrival. The quickest message counts."""
    lead = max(leads)
    how = "ahead of this host's clock" if lead > 0 else "old on arrival"
    mend = clock_mend(lead) + " If they are, shorten the driver's delay." * (-1e8 < lead < 0)
    is_error = not -timing.state_timeout <= lead <= timing.period
    is_warning = not -timing.period <= lead <= timing.period / 4
    return graded("clock", name, f"its stamps are {duration(abs(lead))} {how}.", mend, is_error, is_warning)


def value_findings(agent: Agent, states: Sequence[np.ndarray]) -> Iterator[Finding]:
    """For a model that is measured by plain numbers."""
    if wrong := [len(state) for state in states if len(state) != len(agent.states)]:
        text = f"a measurement has {wrong[0]} values, and the model {len(agent.states)} states."
        yield Finding("values", agent.name, "error", text, f"Publish {', '.join(agent.states)}, in this order.")
        return
    sensors = agent.estimation.measured if agent.estimation else agent.states
    for at, state in enumerate(agent.states):
        if state in sensors and not any(math.isfinite(values[at]) for values in states):
            mend = "Check that sensor, or leave the state out of estimation.measured."
            yield Finding("values", agent.name, "error", f"its state '{state}' is never finite.", mend)


def spacing_findings(scenario: Scenario, positions: Mapping[str, Sequence[float]]) -> Iterator[Finding]:
    """Robots that each call their own starting point the shared frame's origin all seem to stand there."""
    limit = scenario.deployment.min_distance or _SAME_PLACE
    for (one, here), (other, there) in combinations(positions.items(), 2):
        if len(here) == len(there) and (distance := math.dist(here, there)) < limit:
            frame = scenario.deployment.robots.frame
            mend = f"Move them over {limit:g} m apart. If they are, localise both in the one frame '{frame}'."
            yield Finding("frame", one, "error", f"it is measured {distance:.2f} m from {other}.", mend)
