"""Telling other processes the outlines of the classes that are here, and learning those that are not."""

from __future__ import annotations

import math
import time
from collections.abc import Collection
from dataclasses import fields, replace
from typing import Any

from dmpc_msgs import msg

from dmpc.config.loading import read_scenario
from dmpc.config.outlines import AgentOutline, ClassOutline
from dmpc.config.scenario import Scenario
from dmpc.fleet.absence import unheard_of, with_like_newcomers, within_run
from dmpc.fleet.outlining import agent_outlines, class_outlines, difference
from dmpc_nodes.common import names
from dmpc_nodes.common.base import DmpcNode, latched, spin_until
from dmpc_nodes.common.fleet_tag import fleet_tag, mismatch, same_scenario, scenario_tag

_PATIENCE = 15.0  # s before saying what is being waited for
_MEND = "Make the two files agree, or remove a copy that its host does not need, and start the fleet again."


def has_own_classes(scenario: Scenario) -> bool:
    """Built-in models are the same everywhere, and need no outline."""
    return any(part.name for part in scenario.all_parts)


class OutlineExchange(DmpcNode):
    """One in each process. It passes on what it has learnt, so that a node can restart while another host is off."""

    def __init__(self, scenario: Scenario, name: str, speaks_for: Collection[str], runs: Collection[str]) -> None:
        """`name` is the process's. It outlines the agents that it `speaks_for`, and says that it `runs` some."""
        super().__init__(f"{name}_outlines")
        self.done = True  # it serves for as long as the other nodes do
        self.scenario = within_run(scenario)
        self.complaints: dict[str, tuple[str, str]] = {}  # by sender, each with its mend
        self._name = name
        self._runs = list(runs)
        self._own = agent_outlines(self.scenario, with_like_newcomers(self.scenario, speaks_for))
        self._classes: dict[str, ClassOutline] = {}
        self._starts: dict[tuple[str, str], AgentOutline] = {}
        self._heard: dict[str, msg.Outlines] = {}
        self._publisher = self.create_publisher(msg.Outlines, names.OUTLINES, latched(1))
        self.create_subscription(msg.Outlines, names.OUTLINES, self._hear, latched(256))
        self._announce()

    def wait(self, partners: Collection[str] = (), seconds: float = math.inf) -> bool:
        """Until `scenario` lacks no outline, and the agents in `partners` show the same. False after `seconds`."""
        end = time.monotonic() + seconds
        while not spin_until(self, lambda: not self.awaited(partners), min(_PATIENCE, end - time.monotonic())):
            if time.monotonic() >= end:
                return False
            awaited = ", ".join(self.awaited(partners)[:10])
            self.get_logger().warning(f"still waiting for the outlines of {awaited}, from the hosts that have them")
        return True

    def awaited(self, partners: Collection[str] = ()) -> list[str]:
        agreeing = {name for heard in self._heard.values() if heard.fleet == self.fleet for name in heard.runs}
        learnt = {*self._classes, *(name for name, _ in self._starts)}
        return (
            [name for name in self._lacking if name not in learnt]
            or self._lacking
            or sorted({*partners} - agreeing - {*self._runs})
        )

    def _announce(self) -> None:
        self._lacking = unheard_of(self.scenario)
        self.fleet = scenario_tag(self.scenario) if self._lacking else fleet_tag(self.scenario)
        self._publisher.publish(
            msg.Outlines(
                fleet=self.fleet,
                sender=self._name,
                runs=self._runs,
                classes=[_message(msg.ClassOutline, own) for own in class_outlines(self.scenario).values()],
                agents=[_message(msg.AgentOutline, own) for own in (*self._own, *self._starts.values())],
            )
        )

    def _hear(self, message: msg.Outlines) -> None:
        if not same_scenario(message.fleet, self.fleet):
            self.say_once(mismatch(message.sender, message.fleet, self.fleet))
            return
        self._heard[message.sender] = message
        if self._fits(message) and self._lacking and self._learn(message) and self._has_every_start():
            assert self.scenario.holding
            holding = replace(self.scenario.holding, classes=dict(self._classes), starts=dict(self._starts))
            self.scenario = within_run(read_scenario(self.scenario, holding=holding))
            self._announce()
            for earlier in self._heard.values():  # there is more to compare them with now
                self._fits(earlier)

    def _has_every_start(self) -> bool:
        """Before that, reading the scenario again would gain nothing, and a large fleet would do so very often."""
        absent = (agent for agent in self.scenario.all_agents if agent.model.is_absent)
        return all((agent.name, agent.model.name) in self._starts for agent in absent)

    def _fits(self, message: msg.Outlines) -> bool:
        ours = class_outlines(self.scenario)
        for theirs in (_read(ClassOutline, entry) for entry in message.classes):
            if theirs.name in ours and (found := difference(self.scenario, ours[theirs.name], theirs)):
                text = f"{message.sender[:60]} is refused: {found[:400]}."
                self.complaints[message.sender] = text, _MEND
                self.say_once(f"{text} {_MEND}")
                return False
        self.complaints.pop(message.sender, None)
        return True

    def _learn(self, message: msg.Outlines) -> bool:
        """Return whether anything was new. A model counts only with one of its agents, as a mere copy may be old."""
        count = len(self._classes) + len(self._starts)
        outlines = [_read(ClassOutline, entry) for entry in message.classes]
        classes = {own.name: own for own in outlines if len(own.parameters) == len(own.types)}
        for start in (_read(AgentOutline, entry) for entry in message.agents if entry.name in self._lacking):
            if (model := classes.get(start.model)) and _is_sound(start, model):
                self._classes.setdefault(model.name, model)
                self._starts.setdefault((start.name, start.model), start)
            else:
                self.refused["wrong size"] += 1
        for name, outline in classes.items():
            if outline.is_coupling and name in self._lacking:
                self._classes.setdefault(name, outline)
        return len(self._classes) + len(self._starts) > count


def _is_sound(start: AgentOutline, model: ClassOutline) -> bool:
    sizes = len(model.states), len(model.inputs), len(model.states + model.inputs)
    if (len(start.state), len(start.inputs), len(start.sizes)) != sizes:
        return False
    return all(map(math.isfinite, start.state + start.inputs)) and all(size > 0 for size in start.sizes)


def _message(kind: Any, outline: ClassOutline | AgentOutline) -> Any:
    return kind(**{name: list(value) if isinstance(value, tuple) else value for name, value in vars(outline).items()})


def _read(kind: Any, message: Any) -> Any:
    values = {field.name: getattr(message, field.name) for field in fields(kind)}
    return kind(**{name: value if isinstance(value, str | bool) else tuple(value) for name, value in values.items()})
