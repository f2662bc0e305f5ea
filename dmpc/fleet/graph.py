"""Who is planned with, given who is there, who is near whom, and who has been dropped."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmpc.agent.whereabouts import Whereabouts
from dmpc.config.scenario import Agent, Link, Scenario
from dmpc.config.shared_resources import Resource
from dmpc.fleet.link_index import link_index
from dmpc.fleet.proximity import in_range
from dmpc.fleet.resting import beside_resting


@dataclass(frozen=True)
class Graph:
    agents: tuple[Agent, ...]
    links: tuple[Link, ...]
    resting: tuple[tuple[Link, Agent, tuple[float, ...]], ...]  # couplings to a dropped agent, and its state
    resources: tuple[Resource, ...] = ()

    def scenario(self, base: Scenario) -> Scenario:
        agents = {}
        for agent in self.agents:
            own = tuple(entry for entry in self.resting if agent.name in entry[0].ends)
            agents[agent.name] = beside_resting(agent, own) if own else agent
        return replace(base, agents=agents, links=self.links, resources=self.resources)

    def neighbors_of(self, name: str) -> set[str]:
        return {end for link in self.links if name in link.ends for end in link.ends} - {name}

    def signature_between(self, one: str, other: str) -> int:
        return _signature(link for link in self.links if {one, other} == set(link.ends))

    @cached_property
    def signature(self) -> int:
        names = repr([agent.name for agent in self.agents]).encode()
        return zlib.crc32(names, _signature([*self.links, *(link for link, _, _ in self.resting)]))


def current_graph(scenario: Scenario, places: Mapping[str, Whereabouts], only_for: str | None) -> Graph:
    """With `only_for`, just that agent's links and its neighbours' fixed ones, whose far ends it need not know of."""
    index = link_index(scenario)
    candidates = []
    for name in places.keys() & (places if only_for is None else {only_for}):
        candidates += [*index.fixed_of[name], *index.ranged_links(name, places[name].near)]
    if only_for is not None:  # a link holds if either end finds the other near
        candidates += index.ranged_links(only_for, (peer for peer, place in places.items() if only_for in place.near))
    links = []
    resting = []
    for link in index.links_in_order(candidates):
        own, other = places.get(link.agent), places.get(link.neighbor)
        if own is None or other is None or (own.dropped and other.dropped):
            continue
        if not (own.dropped or other.dropped):
            links.append(link)
        elif (agent := scenario.agents[(gone := own if own.dropped else other).agent]).position:
            resting.append((link, agent, tuple(gone.state.tolist())))
    dropped = {name for name, place in places.items() if place.dropped}
    names = places.keys() - dropped
    if only_for is not None:
        farther = (link for own in links for end in own.ends for link in index.fixed_of[end])
        links += (link for link in list(farther) if only_for not in link.ends and dropped.isdisjoint(link.ends))
        names = {only_for, *(end for link in links for end in link.ends)}
    agents = tuple(scenario.agents[name] for name in index.agents_in_order(names))
    return Graph(agents, tuple(index.links_in_order(links)), tuple(resting), scenario.resources)


def nearby(scenario: Scenario, states: Mapping[str, np.ndarray], name: str, was: tuple[str, ...]) -> tuple[str, ...]:
    """Those of the agents in `states` that are within the range of a link to this one. `was` is the last answer."""
    links = link_index(scenario).ranged_links(name, states)
    positions = {end: states[end][scenario.agents[end].position] for end in states} if links else {}
    return tuple(dict.fromkeys(end for link in in_range(links, positions, was) for end in link.ends if end != name))


def _signature(links: Iterable[Link]) -> int:
    return zlib.crc32(repr(sorted((*link.ends, link.coupling.kind.__name__) for link in links)).encode())
