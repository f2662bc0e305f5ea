"""Whom each agent of a large fleet must hear. The coordinator works that out, as it alone hears everyone."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from dmpc.agent.whereabouts import Whereabouts
from dmpc.config.scenario import Scenario
from dmpc.fleet.checking import uses_coordinator
from dmpc.fleet.link_index import link_index
from dmpc.fleet.proximity import HYSTERESIS, close_pairs
from dmpc.navigation.intent import MOST_HEEDED, notice_range
from dmpc.protocols.realtime.setups import needs_whole_graph

_SMALL_FLEET = 6  # agents, for whom hearing everyone costs less than the coordinator's lists
_NOTICE = 1.25  # times the distance at which two agents matter to each other; it gives them time to connect
_LASTING = 1.15  # times that again, for two that are contacts already
_SPARE_CONTACTS = 3


def uses_contacts(scenario: Scenario) -> bool:
    """Whether agents hear only their contacts, once the fleet has started."""
    return len(scenario.agents) > _SMALL_FLEET and uses_coordinator(scenario) and not needs_whole_graph(scenario)


class ContactSearch:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._index = link_index(scenario)
        self._fixed = {name: self._index.fixed_neighbors(name) for name in scenario.agents}
        self._near: set[tuple[str, str]] = set()
        self._heeded: dict[str, set[str]] = {}

    def contacts(self, places: Mapping[str, Whereabouts], unheard: Collection[str]) -> dict[str, set[str]]:
        """By agent: its neighbours, those that could come near it before silence stops them, and the `unheard`.

        An agent that the coordinator does not hear may be driving on by the word of all others, so all must hear it.
        """
        contacts = {name: fixed.union(unheard) for name, fixed in self._fixed.items()}
        self._near = self._near_pairs(places)
        for name, nearest in self._crowds(places).items():
            contacts[name].update(nearest)
        for one, other in self._near:
            contacts[one].add(other)
            contacts[other].add(one)
        for name in unheard:
            contacts[name].discard(name)
        return contacts

    def _crowds(self, places: Mapping[str, Whereabouts]) -> dict[str, set[str]]:
        """For each agent that navigates, the few whose intents it heeds. They last a little longer than that."""
        agents = self._scenario.agents
        names = [name for name, agent in agents.items() if agent.keeps_clear and name in places]
        if not (names and self._scenario.navigation):
            return {}
        from scipy.spatial import KDTree

        points = [places[name].state[agents[name].position[:2]] for name in names]
        within = notice_range(self._scenario.navigation.min_distance)
        distances, numbers = KDTree(points).query(points, list(range(2, MOST_HEEDED + _SPARE_CONTACTS + 2)))
        self._heeded = {
            name: {
                names[number]
                for rank, (distance, number) in enumerate(zip(*nearest, strict=True))
                if distance < _LASTING * within
                and ((rank < MOST_HEEDED and distance < within) or names[number] in self._heeded.get(name, ()))
            }
            - {name}
            for name, *nearest in zip(names, distances.tolist(), numbers.tolist(), strict=True)
        }
        return self._heeded

    def _near_pairs(self, places: Mapping[str, Whereabouts]) -> set[tuple[str, str]]:
        agents = self._scenario.agents
        limit = self._scenario.deployment.min_distance or 0.0
        link_range = HYSTERESIS * self._index.longest_range
        names = [name for name, agent in agents.items() if agent.position and name in places]
        if not (names and (limit or link_range)):
            return set()
        points = np.zeros((len(names), 3))
        centres = np.zeros((len(names), 3))
        radii = np.zeros(len(names))
        for row, name in enumerate(names):
            axes = agents[name].position
            points[row, : len(axes)] = centres[row, : len(axes)] = places[name].state[axes]
            if limit:
                centres[row, : len(axes)], radii[row] = places[name].extent
        offset = np.linalg.norm(centres - points, axis=1).max()
        pairs = close_pairs(points, _NOTICE * _LASTING * max(2 * (radii.max() + offset) + limit, link_range))
        ones, others = pairs.T
        # Distances, as shares of those at which a link holds and at which the guard may step in.
        with np.errstate(divide="ignore", invalid="ignore"):
            by_link = np.linalg.norm(points[ones] - points[others], axis=1) / link_range
            by_guard = np.linalg.norm(centres[ones] - centres[others], axis=1) / (radii[ones] + radii[others] + limit)
        named = ((names[one], names[other]) for one, other in pairs.tolist())
        return {
            pair
            for pair, share in zip(named, np.fmin(by_link, by_guard).tolist(), strict=True)
            if share < _NOTICE * (_LASTING if pair in self._near else 1)
        }
