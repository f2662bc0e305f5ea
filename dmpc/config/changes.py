"""Plug-and-play: agents and couplings that come and go, and parameters that change."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from dmpc.config.absent_classes import is_unheard
from dmpc.config.estimation import check_state_names
from dmpc.config.keys import MAX_AGENTS, ChangeKeys
from dmpc.config.members import Context, build_agent, build_named_links
from dmpc.config.scenario import Agent, Change, Link, Scenario
from dmpc.config.schema import Finite, convert, join
from dmpc.config.settings import with_settings
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.model import Signals
from dmpc.problem.user_code import user_code


def build_change(keys: ChangeKeys, path: str, context: Context) -> Change:
    agents = tuple(
        replace(build_agent(name, [(join(path, f"join.{name}"), entry)], context.for_member(name)), near=entry.near)
        for name, entry in keys.join.items()
    )
    for agent in (agent for agent in agents if not is_unheard(agent.model.kind)):
        check_state_names((join(path, f"join.{agent.name}.estimation"), keys.join[agent.name].estimation), agent.states)
    links = tuple(
        link
        for number, entry in enumerate(keys.couple)
        for link in build_named_links(entry, join(path, f"couple.{number}"), context)
    )
    parted = tuple((pair.agent, pair.neighbor) for pair in keys.decouple)
    return Change(path, tuple(keys.leave), parted, agents, links, keys.set)


def apply_change(scenario: Scenario, change: Change) -> Scenario:
    """Leave, decouple, join, couple and set, in that order. The scenario given is not touched."""

    def require(name: str, agents: Mapping[str, Agent], key: str) -> None:
        if name not in agents:
            raise InputError(f"{join(change.key, key)}: {unknown('agent', name, agents)}")

    for name in change.leave:
        require(name, scenario.agents, "leave")
    for agent, neighbor in change.decouple:
        require(agent, scenario.agents, "decouple")
        if neighbor not in scenario.neighbors_of[agent]:
            raise InputError(f"{join(change.key, 'decouple')}: '{agent}' is not coupled to '{neighbor}'.")
    parted = {frozenset(pair) for pair in change.decouple}
    staying = {name: agent for name, agent in scenario.agents.items() if name not in change.leave}
    links = [
        link
        for link in scenario.links
        if link.agent in staying and link.neighbor in staying and {link.agent, link.neighbor} not in parted
    ]
    for newcomer in change.join:
        if newcomer.name in scenario.agents or any(newcomer.name == own.name for own in scenario.resources):
            raise InputError(f"{join(change.key, 'join')}: '{newcomer.name}' is already there. Choose another name.")
        if newcomer.near is not None:
            require(newcomer.near, staying, f"join.{newcomer.name}.near")
            starting_state(newcomer, staying, {newcomer.near: np.array(staying[newcomer.near].initial)})
    agents = {**staying, **{newcomer.name: newcomer for newcomer in change.join}}
    for link in change.couple:
        for name in (link.agent, link.neighbor):
            require(name, agents, "couple")
        if any(_same(link, other) for other in links):
            raise InputError(
                f"{join(change.key, 'couple')}: '{link.agent}' already has this coupling to '{link.neighbor}'. "
                "Decouple them first to replace it."
            )
    if not 0 < len(agents) <= MAX_AGENTS:
        raise InputError(f"{change.key or 'the change'}: between 1 and {MAX_AGENTS:,} agents must remain.")
    changed = replace(scenario, agents=agents, links=(*links, *change.couple))
    return with_settings(changed, change.settings, join(change.key, "set")) if change.settings else changed


def _same(link: Link, other: Link) -> bool:
    if (link.agent, link.neighbor, link.coupling.kind) != (other.agent, other.neighbor, other.coupling.kind):
        return False
    own, others = ({**one.coupling.parameters, **one.coupling.from_agents} for one in (link, other))
    return repr(own) == repr(others)


def starting_state(agent: Agent, others: Mapping[str, Agent], states: Mapping[str, np.ndarray]) -> np.ndarray:
    """Where an agent starts, given where the others are at that moment."""
    start = dict(zip(agent.states, agent.initial, strict=True))
    if agent.near is not None:
        other = Signals(dict(zip(others[agent.near].states, states[agent.near], strict=True)), "state")
        method = f"{agent.model.kind.__name__}.state_near"
        with located(agent.model.key), user_code(method):
            for name, value in agent.model.create().state_near(other).items():
                if name not in start:
                    raise InputError(f"{method} returns an {unknown('state', name, start)}")
                if name not in agent.fixed_initial:
                    start[name] = convert(Finite, value, f"{method}['{name}']", {})
    return np.array(list(start.values()))
