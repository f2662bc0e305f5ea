"""Couplings that hold only between agents that are near each other."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import lru_cache

import numpy as np

from dmpc.config.scenario import Link
from dmpc.fleet.link_index import LinkIndex, link_index
from dmpc.transcription.network import Network

_PREPARED_NEIGHBORS = 4
HYSTERESIS = 1.1  # times its range, to which a link lasts in realtime mode
_FEW_POINTS = 32  # for which a tree is not worth importing


def in_range(links: Iterable[Link], positions: Mapping[str, np.ndarray], lasting: Collection[str] = ()) -> list[Link]:
    """Those of the links that hold at these positions. One without a range always does.

    A link to one of the agents in `lasting` holds a little farther, so that it does not flicker.
    """
    points = {name: position.tolist() for name, position in positions.items()}

    def holds(link: Link, within: float) -> bool:
        if link.agent not in points or link.neighbor not in points:
            return False
        lasts = link.agent in lasting or link.neighbor in lasting
        return math.dist(points[link.agent], points[link.neighbor]) < within * (HYSTERESIS if lasts else 1)

    return [link for link in links if link.within is None or holds(link, link.within)]


def close_pairs(points: np.ndarray, distance: float) -> np.ndarray:
    """Rows of two numbers, the lesser first, of the points that are at most that far apart."""
    if len(points) <= _FEW_POINTS:
        return np.argwhere(np.triu(np.linalg.norm(points[:, None] - points, axis=2) <= distance, 1))
    from scipy.spatial import KDTree

    return np.asarray(KDTree(points).query_pairs(distance, output_type="ndarray"))


class Proximity:
    """The network of the links that are in range. Every agent gets the same from the same positions."""

    def __init__(self, network: Network) -> None:
        self._network = self._active = network
        self._links: list[Link] | None = None
        self._index = link_index(network.scenario)
        self._names = tuple(name for name, peers in self._index.ranged_of.items() if peers)

    def network_at(self, positions: Mapping[str, np.ndarray]) -> Network:
        """The same object as last time, unless the graph has changed."""
        links = _links_at(self._index, self._names, tuple(positions[name].tobytes() for name in self._names))
        if links != self._links:
            self._links = links
            self._active = _with_links(self._network, links)
        return self._active


@lru_cache(maxsize=1)
def _links_at(index: LinkIndex, names: tuple[str, ...], packed: tuple[bytes, ...]) -> list[Link]:
    """The agents of one process ask the same, one after another."""
    positions = {name: np.frombuffer(values) for name, values in zip(names, packed, strict=True)}
    points = np.zeros((len(names), 3))
    for point, position in zip(points, positions.values(), strict=True):
        point[: len(position)] = position
    pairs = close_pairs(points, (1 + 1e-9) * index.longest_range).tolist()
    candidates = (link for one, other in pairs for link in index.ranged_of[names[one]].get(names[other], ()))
    return index.links_in_order([*index.fixed, *in_range(candidates, positions)])


def likely_networks(network: Network, agent: str) -> Iterator[Network]:
    """With none to a few of the agent's optional neighbours in range, to compile ahead for."""
    links = network.scenario.links
    fixed = {end for link in links if link.within is None and agent in link.ends for end in link.ends}
    optional = dict.fromkeys(link.neighbor for link in network.scenario.links_of[agent] if link.within is not None)
    # Any will do as long as they are not neighbours already, which is the usual case.
    candidates = sorted(optional, key=lambda name: name in fixed)
    for count in range(min(len(candidates), _PREPARED_NEIGHBORS) + 1):
        pairs = [{agent, other} for other in candidates[:count]]
        yield _with_links(network, (link for link in links if link.within is None or set(link.ends) in pairs))


def _with_links(network: Network, links: Iterable[Link]) -> Network:
    return network.changed(replace(network.scenario, links=tuple(links)))
