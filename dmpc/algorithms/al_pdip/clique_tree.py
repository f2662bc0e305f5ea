"""The clique tree of a coupling graph. Every agent computes the same one from the scenario."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary

from dmpc.config.scenario import Scenario


@dataclass(eq=False)
class Clique:
    agents: frozenset[str]
    parent: Clique | None = field(repr=False)
    children: list[Clique] = field(default_factory=list, repr=False)

    @property
    def members(self) -> list[str]:
        """The agents whose terms it holds: those that its parent lacks. Each agent is a member of one clique."""
        return sorted(self.agents - self.parent.agents if self.parent else self.agents)

    @property
    def host(self) -> str:
        return self.members[0]

    def members_below(self) -> set[str]:
        """Its own members and those of all its descendants."""
        cliques = [self]
        for clique in cliques:
            cliques += clique.children
        return {name for clique in cliques for name in clique.members}


_TREES: WeakKeyDictionary[Scenario, dict[str, Clique]] = WeakKeyDictionary()


def cliques_by_member(scenario: Scenario) -> dict[str, Clique]:
    if scenario not in _TREES:
        _TREES[scenario] = {name: clique for clique in clique_forest(scenario.neighbors_of) for name in clique.members}
    return _TREES[scenario]


def clique_forest(neighbors: Mapping[str, Sequence[str]]) -> list[Clique]:
    """The maximal cliques of a chordal embedding, parents first, in one tree for each connected part."""
    import networkx as nx  # here, so that the other methods do not pay for it
    from networkx.algorithms.approximation import treewidth_min_fill_in

    # Sets of numbers, unlike sets of names, are ordered alike in every process.
    names = sorted(neighbors)
    numbers = {name: number for number, name in enumerate(names)}
    graph = nx.Graph({numbers[name]: sorted(numbers[other] for other in neighbors[name]) for name in names})
    forest: list[Clique] = []
    for part in sorted(map(sorted, nx.connected_components(graph))):
        _, tree = treewidth_min_fill_in(nx.Graph({node: list(graph[node]) for node in part}))
        _keep_maximal(tree)
        root = min(nx.center(tree, usebounds=len(tree) > 1), key=sorted)
        cliques = {root: Clique(frozenset(names[number] for number in root), None)}
        for above, bag in _edges_by_level(tree, root):
            agents = frozenset(names[number] for number in bag)
            parent = cliques[above]
            while parent.parent and agents & parent.agents <= parent.parent.agents:
                parent = parent.parent  # as high as it can hang, which keeps the tree shallow
            cliques[bag] = Clique(agents, parent)
            parent.children.append(cliques[bag])
        forest += cliques.values()
    return forest


def _edges_by_level(tree: Any, root: frozenset[int]) -> list[tuple[frozenset[int], frozenset[int]]]:
    """Breadth first, with siblings in a fixed order, which NetworkX 2.4 cannot be asked for."""
    edges = [(root, bag) for bag in sorted(tree[root], key=sorted)]
    for above, bag in edges:  # it grows meanwhile
        edges += [(bag, below) for below in sorted(tree[bag], key=sorted) if below != above]
    return edges


def _keep_maximal(tree: Any) -> None:
    """Contract each bag of a tree decomposition into a neighbour that contains it."""
    for bag in sorted(tree, key=lambda bag: (len(bag), sorted(bag))):
        if larger := [other for other in tree[bag] if bag < other]:
            heir = min(larger, key=sorted)
            tree.add_edges_from([(heir, other) for other in tree[bag] if other != heir])
            tree.remove_node(bag)
