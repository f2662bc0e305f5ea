"""Finding every fault that can be found without solving, and compiling ahead of need."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from dmpc.algorithms import chosen_algorithm
from dmpc.problem.changes import apply_change
from dmpc.problem.errors import InputError, located
from dmpc.problem.scenario import Scenario
from dmpc.runtime.previewer import Previewer
from dmpc.transcription.network import Network


def checked_network(scenario: Scenario) -> Network:
    """Check the scenario as it starts, and as each of its events leaves it."""
    chosen_algorithm(scenario)
    network = check_network(Network(scenario))
    for later in later_networks(network):
        check_network(later)
    return network


def check_network(network: Network) -> Network:
    horizon = network.scenario.horizon
    times = horizon.dt * np.arange(horizon.steps + 1)
    for problem in network.problems():
        with located(network.scenario.source):
            Previewer(problem.agent).references(np.tile(problem.agent.initial, (len(times), 1)), times)
    return network


def later_networks(network: Network) -> Iterator[Network]:
    """The network after each timed event."""
    left_at: dict[str, int] = {}
    for step, change in network.scenario.events:
        with located(network.scenario.source):
            left_at |= dict.fromkeys(change.leave, step)
            if again := [agent.name for agent in change.join if left_at.get(agent.name) == step]:
                raise InputError(f"{change.key}.join: '{again[0]}' leaves in the same step. Let it rejoin later.")
            network = network.changed(apply_change(network.scenario, change))
        yield network


def compile_ahead(network: Network) -> None:
    """Put the kernels that timed events will need into the cache."""
    kind, options = chosen_algorithm(network.scenario)
    for later in later_networks(network) if not kind.centralized else ():
        for name in later.scenario.agents:
            if name not in network.scenario.agents or kind.basis(later, name, options) != kind.basis(
                network, name, options
            ):
                kind(later, name, options)
        network = later
