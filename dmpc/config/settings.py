"""New values for the parameters of agents and couplings that are there already."""

from __future__ import annotations

import typing
from collections.abc import Iterable, Mapping
from dataclasses import replace
from fnmatch import fnmatchcase
from random import Random
from typing import Any, TypeVar

from dmpc.config.formulas import Variables
from dmpc.config.scenario import Agent, Link, Part, Scenario
from dmpc.config.schema import convert, join
from dmpc.config.shared_resources import with_resource_values
from dmpc.problem.component import AgentParameter, Component, Reference, fields_of
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.route import Route
from dmpc.problem.user_code import user_code

Settings = Mapping[str, Mapping[str, Any]]  # by agent or wildcard, and by parameter
Member = TypeVar("Member", Agent, Link)


def with_settings(scenario: Scenario, settings: Settings, path: str, strict: bool = True) -> Scenario:
    """A name means the model's parameter, or if there is none, that of the couplings which the agent holds.

    `Class.name` picks one of them. Unless `strict`, an entry may fit nobody. The scenario given is not touched.
    """
    changes: dict[Agent | Link, dict[str, Any]] = {}
    resources = {resource.name: resource for resource in scenario.resources}
    for pattern, values in settings.items():
        if pattern in resources:
            resources[pattern] = with_resource_values(
                resources[pattern], values, join(path, pattern), scenario.variables
            )
            continue
        if strict and resources and not matching(pattern, scenario.agents):
            raise InputError(f"{path}: {unknown('agent or resource', pattern, [*resources, *scenario.agents])}")
        agents = [scenario.agents[name] for name in matching(pattern, scenario.agents, path if strict else None)]
        for name, value in values.items():
            key = join(path, f"{pattern}.{name}")
            field = name.rpartition(".")[2]
            owners = [(agent, member) for agent in agents for member in _having(scenario, agent, name)]
            if strict and not owners:
                choices = dict.fromkeys(choice for agent in agents for choice in _names(scenario, agent))
                raise InputError(f"{key}: {unknown('parameter', name, choices)}")
            for agent, member in owners:
                hint = settable(part_of(member).kind)[field]
                changes.setdefault(member, {})[field] = convert(hint, value, key, variables_for(scenario, agent, key))
    with located(path):
        return replace(
            scenario,
            agents={name: with_values(agent, changes.get(agent, {})) for name, agent in scenario.agents.items()},
            links=tuple(with_values(link, changes.get(link, {})) for link in scenario.links),
            resources=tuple(resources.values()),
        )


def with_values(member: Member, values: Mapping[str, Any]) -> Member:
    """The same member, as its `identity` shows, with these values. They must have their declared types already."""
    if not values:
        return member
    old = part_of(member)
    part = replace(old, parameters={**old.parameters, **values}, settings={**old.settings, **values})
    holder = member.name if isinstance(member, Agent) else member.agent
    if not any(isinstance(value, AgentParameter) for value in part.parameters.values()):
        with located(holder), user_code(part.kind.__name__):
            part.create().validate()
    if isinstance(member, Agent):
        return replace(member, model=part, origin=member.identity)
    return replace(member, coupling=part, origin=member.identity)


def part_of(member: Agent | Link) -> Part[Any]:
    return member.model if isinstance(member, Agent) else member.coupling


def settable(kind: type[Component]) -> dict[str, Any]:
    """The parameters that a scenario can give values, with their types."""
    return {
        name: hint
        for name, hint in fields_of(kind).items()
        if hint != Reference and hint is not Route and Route not in typing.get_args(hint)
    }


def matching(pattern: str, names: Iterable[str], path: str | None = None) -> list[str]:
    """With the `path` of its key, a pattern that fits no name is refused."""
    known = list(names)
    found = [pattern] if pattern in known else [name for name in known if fnmatchcase(name, pattern)]
    if path is not None and not found:
        raise InputError(f"{path}: {unknown('agent', pattern, known)}")
    return found


def variables_for(scenario: Scenario, agent: Agent, key: str) -> Variables:
    """What a formula under this key may use. Its draws are the same in every process."""
    return {**scenario.variables, **agent.place, "uniform": Random(f"{scenario.seed}/{agent.name}/{key}").uniform}


def _having(scenario: Scenario, agent: Agent, name: str) -> list[Agent | Link]:
    owner, _, field = name.rpartition(".")

    def has_it(member: Agent | Link) -> bool:
        kind = part_of(member).kind
        return field in settable(kind) and owner in ("", kind.__name__)

    return [agent] if has_it(agent) else [link for link in scenario.links_of[agent.name] if has_it(link)]


def _names(scenario: Scenario, agent: Agent) -> list[str]:
    kinds: list[type[Component]] = [agent.model.kind, *(link.coupling.kind for link in scenario.links_of[agent.name])]
    return [name for kind in kinds for name in settable(kind)]
