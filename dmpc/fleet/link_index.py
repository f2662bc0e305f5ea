"""A scenario's links by agent, so that nobody has to go through all of them."""

from __future__ import annotations

from collections.abc import Iterable
from weakref import WeakKeyDictionary

from dmpc.config.scenario import Link, Scenario


class LinkIndex:
    """A ranged link holds only within its range. All others are fixed."""

    def __init__(self, scenario: Scenario) -> None:
        self.fixed = [link for link in scenario.links if link.within is None]
        self.longest_range = max((link.within or 0.0 for link in scenario.links), default=0.0)
        self.fixed_of: dict[str, list[Link]] = {name: [] for name in scenario.agents}  # in both directions
        self.ranged_of: dict[str, dict[str, list[Link]]] = {name: {} for name in scenario.agents}  # and by peer
        self._link_numbers = {link: number for number, link in enumerate(scenario.links)}
        self._agent_numbers = {name: number for number, name in enumerate(scenario.agents)}
        for link in scenario.links:
            for end, peer in (link.ends, link.ends[::-1]):
                if link.within is None:
                    self.fixed_of[end].append(link)
                else:
                    self.ranged_of[end].setdefault(peer, []).append(link)

    def fixed_neighbors(self, name: str) -> set[str]:
        return {end for link in self.fixed_of[name] for end in link.ends} - {name}

    def ranged_links(self, name: str, peers: Iterable[str]) -> list[Link]:
        by_peer = self.ranged_of[name]
        return self.links_in_order(link for peer in peers for link in by_peer.get(peer, ()))

    def links_in_order(self, links: Iterable[Link]) -> list[Link]:
        """Each once, as in the scenario."""
        return sorted(set(links), key=self._link_numbers.__getitem__)

    def agents_in_order(self, names: Iterable[str]) -> list[str]:
        return sorted(set(names), key=self._agent_numbers.__getitem__)


_indices: WeakKeyDictionary[Scenario, LinkIndex] = WeakKeyDictionary()


def link_index(scenario: Scenario) -> LinkIndex:
    """The agents of one process share it."""
    if scenario not in _indices:
        _indices[scenario] = LinkIndex(scenario)
    return _indices[scenario]
