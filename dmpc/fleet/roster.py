"""Telling other processes who the members are, with nothing but names and numbers.

Every process has the scenario file, so what it describes is named by a number. What joined by request is described by
an installed model's name and its parameters.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict, dataclass, field, is_dataclass, replace
from typing import Any

from dmpc.config.changes import build_change
from dmpc.config.keys import ChangeKeys
from dmpc.config.members import Context
from dmpc.config.scenario import Agent, Change, Link, Scenario
from dmpc.config.schema import convert, read_section
from dmpc.config.settings import part_of, settable, with_values
from dmpc.config.shared_resources import Resource, with_resource_values
from dmpc.fleet.absence import check_own_files
from dmpc.problem.errors import InputError, unknown

Keys = dict[str, Any]


@dataclass(frozen=True)
class Entry:
    """One agent or one direction of a coupling. `keys` has no model if the scenario file describes it."""

    number: int
    keys: Keys
    settings: Keys = field(default_factory=dict)  # the parameters that have been changed since, as plain values


@dataclass(frozen=True)
class Members:
    agents: list[Entry]
    links: list[Entry]
    resources: dict[str, Keys] = field(default_factory=dict)  # by name, the values that have been changed


class Roster:
    def __init__(self, scenario: Scenario) -> None:
        self._base = scenario
        changes = [change for _, change in scenario.events]
        described: list[Agent | Link] = [*scenario.agents.values(), *scenario.links]
        for change in changes:
            described += [*change.join, *change.couple]
        self._described = len(described)
        self._next_number = len(described)
        self._entries = {member.identity: Entry(number, _identity(member)) for number, member in enumerate(described)}
        self._with_settings: dict[int, tuple[Keys, Any]] = {}  # by number, the last that were asked for
        self._resources = scenario.resources  # the last that were asked for
        kinds = [part_of(member).kind for member in described]
        names = Counter(kind.__name__ for kind in set(kinds))
        unambiguous: dict[str, type] = {kind.__name__: kind for kind in kinds if names[kind.__name__] == 1}
        self._context = replace(Context.of(scenario), loaded=unambiguous)

    def admit(self, request: Keys) -> Change:
        """Check a request from the network, and give numbers to what it adds."""
        keys = read_section(ChangeKeys, request, "", {})
        for name in keys.join:
            if not self._base.deployment.admits(name):
                raise InputError(f"join: '{name}' may not join this fleet. Add it to access.may_join on every node.")
        change = build_change(keys, "", self._context)
        requests: list[Keys] = [
            {"model": entry.model, "params": entry.params, "initial": entry.initial, "near": entry.near}
            for entry in keys.join.values()
        ]
        requests += [
            {"model": entry.model, "params": entry.params, "within": entry.within}
            for entry in keys.couple
            for _ in range(1 + entry.mutual)
        ]
        members: list[Agent | Link] = [*change.join, *change.couple]
        for member, described in zip(members, requests, strict=True):
            self._entries[member] = Entry(self._next_number, {**described, **_identity(member)})
            self._next_number += 1
        return change

    def members(self, scenario: Scenario) -> Members:
        changed = {resource.name: plain(resource.settings) for resource in scenario.resources if resource.settings}
        return Members([*map(self._entry, scenario.agents.values())], [*map(self._entry, scenario.links)], changed)

    def _entry(self, member: Agent | Link) -> Entry:
        return replace(self._entries[member.identity], settings=plain(part_of(member).settings))

    def scenario(self, members: Members) -> Scenario:
        """The reverse of `members`. Known members come back as the same objects, so they are not rebuilt."""
        known: dict[int, Any] = {entry.number: member for member, entry in self._entries.items()}
        for entry in [entry for entry in members.agents + members.links if entry.number not in known]:
            keys = dict(entry.keys)
            if not keys.get("model"):
                raise InputError(
                    f"member {entry.number} is not in this node's scenario. Give every node the same file."
                )
            request = {"join": {keys.pop("name"): keys}} if "name" in keys else {"couple": [keys]}
            change = build_change(read_section(ChangeKeys, request, "", {}), "", self._context)
            known[entry.number] = (*change.join, *change.couple)[0]
            self._entries[known[entry.number]] = entry
            self._next_number = max(self._next_number, entry.number + 1)
        agents = [self._as_set(known[entry.number], entry) for entry in members.agents]
        links = tuple(self._as_set(known[entry.number], entry) for entry in members.links)
        self._resources = tuple(self._resource(at, members) for at in range(len(self._resources)))
        by_name = {agent.name: agent for agent in agents}
        scenario = replace(self._base, agents=by_name, links=links, resources=self._resources)
        check_own_files(scenario)
        return scenario

    def _resource(self, number: int, members: Members) -> Resource:
        last = self._resources[number]
        settings = members.resources.get(last.name, {})
        if plain(last.settings) == settings:
            return last
        return with_resource_values(self._base.resources[number], settings, last.name, {})

    def _as_set(self, member: Any, entry: Entry) -> Any:
        if not entry.settings:
            return member
        if self._with_settings.get(entry.number, [None])[0] != entry.settings:
            hints = settable(part_of(member).kind)
            for name in entry.settings.keys() - hints.keys():
                raise InputError(f"member {entry.number}: {unknown('parameter', name, hints)}")
            values = {name: convert(hints[name], value, name, {}) for name, value in entry.settings.items()}
            self._with_settings[entry.number] = entry.settings, with_values(member, values)
        return self._with_settings[entry.number][1]

    def keep_only(self, *scenarios: Scenario) -> None:
        """Forget requested members that are in none of these."""
        used: set[Agent | Link] = {agent.identity for scenario in scenarios for agent in scenario.agents.values()}
        used |= {link.identity for scenario in scenarios for link in scenario.links}
        self._entries = {
            member: entry for member, entry in self._entries.items() if entry.number < self._described or member in used
        }
        numbers = {entry.number for entry in self._entries.values()}
        self._with_settings = {number: last for number, last in self._with_settings.items() if number in numbers}


def plain(value: Any) -> Any:
    """A parameter's value in dicts, lists, numbers and text."""
    if is_dataclass(value) and not isinstance(value, type):
        return plain(asdict(value))
    if isinstance(value, dict):
        return {name: plain(entry) for name, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry) for entry in value]
    return value.tolist() if hasattr(value, "tolist") else value


def _identity(member: Agent | Link) -> Keys:
    return {"name": member.name} if isinstance(member, Agent) else {"agent": member.agent, "neighbor": member.neighbor}
