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


def stamp_finding(name: str, leads: Sequence[float], timing: Timing) -> Finding:
    """`leads` are the stamps less the times of arrival. The quickest message counts."""
    lead = max(leads)
    how = "ahead of this host's clock" if lead > 0 else "old on arrival"
    mend = clock_mend(lead) + " If they are, shorten the driver's delay." * (-1e8 < lead < 0)
    is_error = not -timing.state_timeout <= lead <= timing.period
    is_warning = not -timing.period <= lead <= timing.period / 4
    return graded("clock", name, f"its stamps are {duration(abs(lead))} {how}.", mend, is_error, is_warning)


def value_findings(agent: Agent, states: Sequence[np.ndarray]) -> Iterator[Finding]:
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
