"""What a host can and cannot do without the other agents' model files."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace
from typing import Any

from dmpc.algorithms import chosen_algorithm
from dmpc.config.absent_classes import is_unheard, outline_in_place_of
from dmpc.config.scenario import Agent, Change, Link, Part, Scenario, widest_neighborhood
from dmpc.config.settings import part_of
from dmpc.problem.errors import InputError


def absent_parts(scenario: Scenario) -> list[Part[Any]]:
    return [part for part in scenario.all_parts if part.is_absent]


def unheard_of(scenario: Scenario) -> list[str]:
    """The classes and agents whose outlines this process still lacks."""
    if scenario.holding is None:
        return []
    names = [part.name for part in absent_parts(scenario) if is_unheard(part.kind)]
    agents = [agent for agent in scenario.all_agents if agent.model.is_absent]
    lacking = [agent.name for agent in agents if (agent.name, agent.model.name) not in scenario.holding.starts]
    return list(dict.fromkeys(lacking + names))


def within_run(scenario: Scenario) -> Scenario:
    """Without the members that events would bring after the end. No process runs those, so none outlines them.

    All nodes of a fleet must take this alike, as they number its members. The events themselves stay, since they call
    for a coordinator, and plans look ahead to their changes of resources.
    """
    if not any(change.join or change.couple for step, change in scenario.events if step >= scenario.steps):
        return scenario
    resources = {resource.name for resource in scenario.resources}

    def emptied(change: Change) -> Change:
        settings = {name: values for name, values in change.settings.items() if name in resources}
        return Change(change.key, (), (), (), (), settings)

    events = tuple((step, change if step < scenario.steps else emptied(change)) for step, change in scenario.events)
    scenario = replace(scenario, events=events)
    return replace(scenario, widest_neighborhood=widest_neighborhood(scenario.all_agents, scenario.all_links))


def with_like_newcomers(scenario: Scenario, agents: Collection[str]) -> set[str]:
    """These agents, and those of timed events that have one of their models, whose own hosts may still be off."""
    models = {agent.model.name for agent in scenario.all_agents if agent.name in agents}
    events = scenario.events if scenario.deployment.realtime else ()  # in lockstep the simulator outlines them
    newcomers = (agent for _, change in events for agent in change.join)
    return {*agents, *(agent.name for agent in newcomers if agent.model.name in models)}


def held_agents(scenario: Scenario) -> list[str]:
    """Those whose model and couplings, in both directions, are all here."""
    lacking = {end for link in scenario.links if link.coupling.is_absent for end in link.ends}
    return [name for name, agent in scenario.agents.items() if not (agent.model.is_absent or name in lacking)]


def heard_part(scenario: Scenario) -> Scenario:
    """What can be checked before any outline has come. Sensors are left out, as neighbours may reveal a state."""
    agents = {
        name: replace(agent, estimation=None)
        for name, agent in scenario.agents.items()
        if not is_unheard(agent.model.kind)
    }
    links = [link for link in scenario.links if set(link.ends) <= agents.keys()]
    return replace(scenario, agents=agents, links=tuple(links), events=())


def check_own_files(scenario: Scenario) -> None:
    """Refuse to plan for an agent with less than its algorithm reads."""
    absent = absent_parts(scenario) if scenario.own_agents else []
    if not absent:
        return
    kind, options = chosen_algorithm(scenario)
    if kind.reads_other_models(options):
        key = "approximate" if getattr(options, "approximate", ()) else "name"
        raise InputError(
            f"algorithm.{key}: with this, {kind.name} reads other agents' models, and this host lacks "
            f"{absent[0].name or absent[0].kind.__name__}. Copy every model file here, or use admm without "
            "approximate, sod, sensitivity or dual_decomposition."
        )
    needs: list[tuple[str, Part[Any]]] = [(name, agent.model) for name, agent in scenario.agents.items()]
    needs += [(end, link.coupling) for link in scenario.links for end in link.ends]
    for name, part in needs:
        if name in scenario.own_agents and (outline := outline_in_place_of(part.kind)):
            raise InputError(f"{name} needs {outline.name}, which its host lacks. Copy it there, and start it again.")


def check_request(before: Scenario, after: Scenario, change: Change) -> None:
    """In realtime mode nobody can take a change back, so the coordinator must not pass on what it cannot judge."""
    if not before.deployment.realtime:
        return
    known = {*before.agents.values(), *before.links}
    members: list[Agent | Link] = [*after.agents.values(), *after.links]
    for member in (member for member in members if member not in known):
        part = part_of(member)
        if outline := outline_in_place_of(part.kind):
            asked = {name.rpartition(".")[2] for values in change.settings.values() for name in values}
            is_new = member.identity in (*change.join, *change.couple)
            if is_new or asked & part.settings.keys() & set(outline.guarded):
                raise InputError(
                    f"this takes {outline.name} to check, which the coordinator's host lacks. Copy it there, and "
                    "start the coordinator again."
                )
