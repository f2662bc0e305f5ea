"""Turning the steps of a run into named numbers."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from dmpc.config.scenario import Agent, Scenario
from dmpc.problem.errors import InputError, located
from dmpc.problem.user_code import user_code
from dmpc.recording.appearance import Appearance, all_scenery, body_numbers
from dmpc.recording.limits import Limits
from dmpc.recording.links import Links, Pair
from dmpc.recording.trace import BODY_FIELDS, HELD, Names, Setting, Topic, Trace
from dmpc.simulation.results import RunResult, Solution
from dmpc.simulation.simulation import CompletedStep, Vectors
from dmpc.transcription.network import Network

Sink = Callable[[Topic, int, Names, np.ndarray], None]
_REPORTED = ("status", "iterations", "seconds", "neighbor_floats", "global_floats", "fallback", "guarded")
_ROUTE_POINTS = 1000


def setting_of(scenario: Scenario, period: float) -> Setting:
    route = scenario.route
    line = np.column_stack(route.at(np.linspace(0, route.length, _ROUTE_POINTS))[:2]) if route else np.empty((0, 2))
    links = [*scenario.links, *(link for _, change in scenario.events for link in change.couple)]
    pairs = sorted({tuple(sorted((link.agent, link.neighbor))) for link in links})
    with located(scenario.source), user_code("scenery"):
        scenery = [body_numbers(body) for body in all_scenery(scenario.agents.values())]
    return Setting(scenario.name, scenario.algorithm, period, line.round(4).tolist(), [*map(list, pairs)], scenery)


class Observer:
    """A watcher for `Simulation`. A fault in a model's `body` is raised when it is made, and never during the run."""

    def __init__(self, scenario: Scenario, period: float, plans: Callable[[], Vectors] = dict) -> None:
        self.sinks: list[Sink] = []
        self._plans = plans
        self._pairs: list[Pair] | None = None  # the last links
        self._period = period
        self._network = Network(scenario)
        self._members: dict[Agent, tuple[Appearance, Limits]] = {}
        self._sent: dict[Agent, np.ndarray] = {}  # the last states
        self._undrawn: set[type] = set()  # the models whose `body` has failed
        self._held: dict[Topic, dict[str, float]] = {}
        self._admit(scenario)
        for agent in scenario.agents.values():
            with located(scenario.source):
                self._body(agent, np.array(agent.initial))

    def __call__(self, completed: CompletedStep) -> None:
        scenario = completed.scenario
        step = completed.number
        if scenario is not self._network.scenario:
            self._admit(scenario)
        agents = [agent for agent in scenario.agents.values() if agent.name in completed.after]
        if moved := [agent for agent in agents if not self._was_sent(agent, completed.before[agent.name])]:
            self._send_states(step, moved, completed.before)
        self._sent = {agent.identity: completed.after[agent.name] for agent in agents}
        self._send_limits(step, agents)
        inputs = {agent.name: (agent.inputs, completed.inputs[agent.name]) for agent in agents}
        self._send("inputs", step, _named(inputs))
        reports = completed.reports
        rows = {name: (_REPORTED, [getattr(report, field) for field in _REPORTED]) for name, report in reports.items()}
        self._send("reports", step, _named(rows))
        self._send_views("measured", step, completed.measured)
        self._send_views("estimated", step, completed.estimated)
        if completed.resources:
            self._send("resources", step, _finite_values(completed.resources))
        self._send_plans(step, agents)
        self._send_links(step, completed.before)
        self._send_states(step + 1, agents, completed.after)

    def _was_sent(self, agent: Agent, state: np.ndarray) -> bool:
        """Not that of a newcomer, or of one that a program has put elsewhere."""
        sent = self._sent.get(agent.identity)
        return sent is not None and (sent is state or np.array_equal(sent, state, equal_nan=True))

    def _send_views(self, topic: Topic, step: int, views: Vectors) -> None:
        agents = self._network.scenario.agents
        named = _named({name: (agents[name].states, values) for name, values in views.items()})
        if known := {name: value for name, value in named.items() if math.isfinite(value)}:
            self._send(topic, step, known)

    def _send_plans(self, step: int, agents: list[Agent]) -> None:
        plans = self._plans()
        paths = {}
        for agent in (agent for agent in agents if agent.name in plans):
            with suppress(InputError):  # a plan may lead where `body` has no value
                path = self._members[agent][0].path(plans[agent.name])
                names = [f"{axis}{node}" for node in range(len(path)) for axis in "xyz"]
                paths[agent.name] = names, path.ravel().astype(np.float32)  # which halves them in the file
        if paths:
            self._send("plans", step, _named(paths))

    def _send_links(self, step: int, states: Vectors) -> None:
        if (pairs := self._links.holding(states)) != self._pairs:
            self._pairs = pairs
            self._send("links", step, dict.fromkeys(map("/".join, pairs), 1.0))

    def _admit(self, scenario: Scenario) -> None:
        self._links = Links(scenario)
        self._network = self._network.changed(scenario)
        self._members = {
            agent: self._members.get(agent) or (Appearance(agent, number), Limits(self._network.model(agent.name)))
            for number, agent in enumerate(scenario.agents.values())
        }

    def _body(self, agent: Agent, state: np.ndarray) -> list[float]:
        return self._members[agent][0].numbers(state.tolist())

    def _send_states(self, step: int, agents: list[Agent], states: Vectors) -> None:
        bodies = {}
        for agent in agents:
            try:
                bodies[agent.name] = (BODY_FIELDS, self._body(agent, states[agent.name]))
            except InputError as error:  # a picture is no reason to end a run
                if agent.model.kind not in self._undrawn:
                    self._undrawn.add(agent.model.kind)
                    logging.getLogger("dmpc").warning("%s is not drawn at step %d: %s", agent.name, step, error)
        self._send("bodies", step, _named(bodies))
        self._send("states", step, _named({agent.name: (agent.states, states[agent.name]) for agent in agents}))

    def _send_limits(self, step: int, agents: list[Agent]) -> None:
        limits = {agent: self._members[agent][1].at(step * self._period) for agent in agents}
        for side, topic in enumerate(HELD):
            named = _named({agent.name: (agent.states + agent.inputs, both[side]) for agent, both in limits.items()})
            finite = {name: value for name, value in named.items() if math.isfinite(value)}
            if finite != self._held.get(topic):
                self._held[topic] = finite
                self._send(topic, step, finite)

    def _send(self, topic: Topic, step: int, values: dict[str, float]) -> None:
        for sink in self.sinks:
            sink(topic, step, tuple(values), np.array(list(values.values()), dtype=float))


def trace_of(result: Solution | RunResult, scenario: Scenario) -> Trace:
    """The trace of a plan, or of a run that nobody watched. It has no reports."""
    joining = {agent.name: agent for _, change in scenario.events for agent in change.join}
    agents = {name: agent for name, agent in (scenario.agents | joining).items() if name in result.agents}
    period = scenario.horizon.dt if isinstance(result, Solution) else scenario.period
    trace = Trace(setting_of(scenario, period), scenario.map)
    everyone = replace(scenario, agents=agents, links=())
    observer = Observer(everyone, period)
    observer.sinks.append(trace.add)

    def vectors(part: str, step: int) -> dict[str, np.ndarray]:
        return {
            name: np.array([result.agents[name][signal][step] for signal in getattr(agent, part)])
            for name, agent in agents.items()
        }

    for step in range(len(result.time) - 1):
        before, after = vectors("states", step), vectors("states", step + 1)
        inputs = vectors("inputs", step)
        shown = {name: state + before[name] if len(state) else inputs[name] for name, state in after.items()}
        present = {name: state for name, state in after.items() if not np.isnan(shown[name]).all()}
        resources = {name: {part: row[step] for part, row in own.items()} for name, own in result.resources.items()}
        observer(CompletedStep(everyone, step, before, inputs, present, {}, {}, {}, resources))
    for topic in ("measured", "estimated") if isinstance(result, RunResult) else ():
        rows = {f"{name}/{state}": row for name, own in getattr(result, topic).items() for state, row in own.items()}
        for step, values in enumerate(np.array(list(rows.values())).T):
            trace.add(topic, step, tuple(rows), values)
    trace.outcome = outcome_of(result)
    return trace


def outcome_of(result: Solution | RunResult) -> dict[str, object]:
    trajectories: dict[str, Any] = {
        key: {} for key in ("time", "agents", "measured", "estimated", "resources") if hasattr(result, key)
    }
    return {key: value for key, value in replace(result, **trajectories).to_dict().items() if key not in trajectories}


def _finite_values(rows: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
    return {
        f"{name}/{part}": value for name, own in rows.items() for part, value in own.items() if math.isfinite(value)
    }


def _named(rows: Mapping[str, tuple[Sequence[str], Sequence[float] | np.ndarray]]) -> dict[str, float]:
    return {
        f"{agent}/{signal}": value
        for agent, (signals, values) in rows.items()
        for signal, value in zip(signals, values, strict=True)
    }
