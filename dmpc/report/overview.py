"""What a scenario holds: its graph, its sizes, and the algorithms that fit."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping

from dmpc.algorithms import ALGORITHMS
from dmpc.config.scenario import Scenario
from dmpc.report.integration import integration_entries
from dmpc.report.scales import scale_entries
from dmpc.report.text import abridged, counted, listing, table
from dmpc.transcription.network import Network
from dmpc.transcription.resource_use import resources_used

_MOST_AGENTS_LISTED = 12


def overview(network: Network, refusals: Mapping[str, str]) -> str:
    verdicts = {
        name: f"no: {reason.removeprefix('algorithm.name: ')}" if reason else f"fits: {ALGORITHMS[name].summary}"
        for name, reason in refusals.items()
    }
    scenario = network.scenario
    parts = [listing("Run", _run(scenario)), listing("Graph", _graph(scenario)), _sizes(network)]
    parts += [listing("Resources", _resources(network))] if scenario.resources else []
    parts.append(listing("Scales", scale_entries(network)))
    parts += [listing("Integration", entries)] if (entries := integration_entries(network)) else []
    return "\n\n".join([*parts, listing("Algorithms", verdicts)])


def _run(scenario: Scenario) -> dict[str, str]:
    mode = "realtime" if scenario.deployment.realtime else "lockstep"
    entries = {
        "algorithm": scenario.algorithm,
        "horizon": f"{counted(scenario.horizon.steps, 'interval')} of {scenario.horizon.dt:g} s",
        "closed loop": f"{counted(scenario.steps, 'step')} of {scenario.period:g} s, in {mode}",
    }
    if route := scenario.route:
        shape = "closed" if route.closed else "open"
        entries["route"] = f"{route.length:.2f} m, {shape}, {counted(len(route.waypoints), 'waypoint')}"
    if floor := scenario.map:
        height, width = floor.cells.shape
        entries["map"] = f"{width} by {height} cells of {floor.resolution:g} m, {1 - floor.blocked.mean():.0%} free"
    if scenario.navigation:
        count = sum(agent.keeps_clear for agent in scenario.agents.values())
        entries["navigation"] = f"{counted(count, 'agent')}, {scenario.navigation.min_distance:g} m apart"
    if scenario.events:
        entries["events"] = "at " + abridged([f"{step * scenario.period:g} s" for step, _ in scenario.events])
    return entries


def _graph(scenario: Scenario) -> dict[str, str]:
    import networkx

    neighbors = scenario.neighbors_of
    graph = networkx.Graph(neighbors)
    parts = networkx.number_connected_components(graph)
    kinds = Counter(
        link.coupling.kind.__name__ + (f" within {link.within:g} m" if link.within else "") for link in scenario.links
    )
    entries = {
        "in all": f"{counted(len(neighbors), 'agent')}, {counted(graph.number_of_edges(), 'pair')} of neighbours, "
        f"{'connected' if parts == 1 else f'{parts} separate parts'}, diameter {max(scenario.diameters.values())}",
        "with couplings": ", ".join(f"{count} {kind}" for kind, count in kinds.items()) or "none",
    }
    for name in list(neighbors)[:_MOST_AGENTS_LISTED]:
        entries[f"{name} with"] = abridged(neighbors[name]) or "nobody"
    if len(neighbors) > _MOST_AGENTS_LISTED:
        entries["..."] = f"{counted(len(neighbors) - _MOST_AGENTS_LISTED, 'more agent')}"
    return entries


def _resources(network: Network) -> dict[str, str]:
    scenario = network.scenario
    used = {problem.agent.name: resources_used(scenario, problem) for problem in network.problems()}
    return {
        resource.name: f"used at the start by {abridged([name for name in used if number in used[name]]) or 'nobody'}"
        for number, resource in enumerate(scenario.resources)
    }


def _sizes(network: Network) -> str:
    alike: dict[tuple[str, ...], list[str]] = defaultdict(list)
    for problem in network.problems():
        agent = problem.agent
        steps = network.scenario.horizon.steps
        signals = [len(agent.states), len(agent.inputs), len(problem.copied_states) + len(problem.copied_inputs)]
        sizes = (*signals, len(problem.equations.total.rows), steps * sum(signals))
        alike[(agent.model.kind.__name__, *map(str, sizes))].append(agent.name)
    header = ["agents", "model", "states", "inputs", "copies", "constraints", "variables"]
    return "Sizes\n" + table([header, *([abridged(names, 3), *sizes] for sizes, names in alike.items())], left=2)
