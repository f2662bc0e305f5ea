"""Building an agent's part of the algorithm for each graph, without holding up the loop."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from typing import Any

from dmpc.agent.part import AlgorithmPart, build_part
from dmpc.algorithms import chosen_algorithm
from dmpc.algorithms.tolerant import TOLERANT_FORMS
from dmpc.algorithms.tolerant.base import Tolerant
from dmpc.config.scenario import Scenario
from dmpc.fleet.graph import Graph
from dmpc.fleet.proximity import likely_networks
from dmpc.transcription.network import Network

_MOST_KEPT = 16


@dataclass(frozen=True)
class Setup:
    """What an agent plans with while one graph holds."""

    graph: Graph
    part: AlgorithmPart
    tolerant: Tolerant | None  # the algorithm's form that can do without messages, if it has one


Submit = Callable[[Callable[[], Any]], Future[Any]]


def at_once(build: Callable[[], Any]) -> Future[Any]:
    future: Future[Any] = Future()
    future.set_result(build())
    return future


def needs_whole_graph(scenario: Scenario) -> bool:
    """Whether an agent's problem rests on couplings that are not its own."""
    kind, options = chosen_algorithm(scenario)
    return kind not in TOLERANT_FORMS or bool(getattr(options, "approximate", ()))


class SetupCache:
    def __init__(self, network: Network, name: str, submit: Submit) -> None:
        self.rebuilds = -1
        self._network = network
        self._name = name
        self._submit = submit
        self._form = TOLERANT_FORMS.get(chosen_algorithm(network.scenario)[0])
        self._kept: dict[Graph, Setup] = {}
        self._current: Setup | None = None
        self._building: Future[Setup] | None = None
        self.needs_whole_graph = needs_whole_graph(network.scenario)
        for candidate in likely_networks(network, name):  # so that the kernels are compiled before the start
            build_part(candidate, name)

    def setup_for(self, graph: Graph, scenario: Scenario) -> Setup | None:
        """The last one that was ready, until that for `graph` is."""
        if graph in self._kept and self._kept[graph].part.network.is_outdated(self._name):
            del self._kept[graph]
        if graph not in self._kept and self._building is None:
            self._building = self._submit(lambda: self._build(graph, scenario))
        if self._building and self._building.done():
            built = self._building.result()
            self._building = None
            self._kept[built.graph] = built
        if graph in self._kept and self._kept[graph] is not self._current:
            self.rebuilds += not (self._current and self._current.part.algorithm is self._kept[graph].part.algorithm)
            self._current = self._kept[graph] = self._kept.pop(graph)
        while len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return self._current

    def _build(self, graph: Graph, scenario: Scenario) -> Setup:
        network = self._network.changed(graph.scenario(scenario))
        current = self._current if self._form else None
        part = build_part(network, self._name, current.part if current else None)
        if current and part.algorithm is current.part.algorithm:
            return Setup(graph, part, current.tolerant)
        lag = math.ceil(scenario.deployment.timing.max_age / scenario.horizon.dt)
        return Setup(graph, part, self._form(part.algorithm, network, lag) if self._form else None)
