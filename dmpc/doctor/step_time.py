"""Timing a host's agents on this machine, against the sample."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from dmpc.algorithms import chosen_algorithm
from dmpc.algorithms.tolerant import TOLERANT_FORMS
from dmpc.config.scenario import Scenario
from dmpc.doctor.findings import Finding, duration, graded
from dmpc.doctor.round_trips import ENOUGH_ITERATIONS
from dmpc.protocols.lockstep.in_process import InProcessFleet
from dmpc.solvers.base import shifted_rows
from dmpc.transcription.network import Network

_STEPS = 10
_LONGEST = 3.0  # s, after which two steps will do


def step_finding(scenario: Scenario, host: str, agents: Collection[str], processes: int, latency: float) -> Finding:
    """The `agents` share so many `processes`, and each iteration also waits `latency` seconds for a message."""
    kind, _ = chosen_algorithm(scenario)
    seconds, iterations = _timed(_around(scenario, agents), agents)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    step = max(sum(seconds) / min(cores, processes), *seconds)
    text = f"{duration(step)} for {iterations:g} iteration{'s' * (iterations != 1)} of {kind.name}"
    if not scenario.deployment.realtime:
        return Finding("step time", host, "ok", f"{text}; lockstep has no deadline.")
    timing = scenario.deployment.timing
    each = step / iterations + latency
    fitting = math.floor(timing.budget / each)
    # A method without a tolerant form is of little use until it has converged.
    wanted = min(iterations, ENOUGH_ITERATIONS) if kind in TOLERANT_FORMS else iterations
    text += f"; {fitting:,} fit into the {duration(timing.budget)} that planning has in a sample."
    sample = 1.2 * wanted * each * timing.period / timing.budget
    mend = f"Raise sample_time to {sample:.2g}, shorten horizon.steps, or put fewer agents on this host."
    return graded("step time", host, text, mend, fitting < 1, fitting < wanted)


def _around(scenario: Scenario, agents: Collection[str]) -> Scenario:
    """With no more of the fleet than these agents' problems depend on."""
    kind, options = chosen_algorithm(scenario)
    if kind.reads_other_models(options):
        return scenario
    links = tuple(link for link in scenario.links if link.agent in agents or link.neighbor in agents)
    kept = {*agents, *(end for link in links for end in link.ends)}
    members = {name: agent for name, agent in scenario.agents.items() if name in kept}
    # A neighbour's filter would lack its model, or the other couplings that reveal its states.
    for name in members.keys() - agents:
        members[name] = replace(members[name], estimation=None, has_offsets=False)
    return replace(scenario, agents=members, links=links)


def _timed(scenario: Scenario, agents: Collection[str]) -> tuple[list[float], float]:
    """Each agent's processor time in a typical warm step, and its iterations. The plans stand in for the plant."""
    fleet = InProcessFleet(Network(scenario))
    states = {name: np.array(agent.initial) for name, agent in scenario.agents.items()}
    seconds: list[list[float]] = []
    iterations = []
    end = time.monotonic() + _LONGEST
    while len(seconds) < 2 or (len(seconds) < _STEPS and time.monotonic() < end):
        decisions = fleet.step(len(seconds), states)
        stride = scenario.period / scenario.horizon.dt
        states = {name: shifted_rows(decision.plan.states, stride)[0] for name, decision in decisions.items()}
        seconds.append([decisions[name].report.seconds for name in agents])
        iterations.append(max(1, *(decisions[name].report.iterations for name in agents)))
    return np.median(seconds[1:], axis=0).tolist(), float(np.median(iterations[1:]))
