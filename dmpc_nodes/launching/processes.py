"""The processes of a simulation. `dmpc launch` and the launch files both start this one list."""

from __future__ import annotations

import argparse
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from dmpc.cli.common import BAD_INPUT, scenario_from
from dmpc.cli.view import view_address
from dmpc.config.fleet_keys import HostKeys, NetworkKeys
from dmpc.config.outlines import Holding
from dmpc.config.resources import share_folder
from dmpc.config.scenario import Scenario
from dmpc.fleet.checking import checked_network, compile_ahead, uses_coordinator
from dmpc.problem.errors import InputError, located, unknown
from dmpc.view.address import has_display
from dmpc_nodes.common import names
from dmpc_nodes.common.log_files import log_arguments
from dmpc_nodes.launching.namespaces import fleet_namespace
from dmpc_nodes.launching.reach import reach_of_nodes

SIMULATOR = "simulator"
RVIZ = "rviz"
_MOST_AGENT_PROCESSES = 100


@dataclass(frozen=True)
class Process:
    name: str
    command: list[str]
    essential: bool = False  # the run cannot go on without it
    awaited: bool = False  # the run is over once all such have ended

    def ends_the_run(self, status: int) -> bool:
        return status != 0 and (self.essential or (status == BAD_INPUT and self.name != RVIZ))


@dataclass(frozen=True)
class Launch:
    processes: list[Process]
    namespace: str
    environment: dict[str, str]  # to add for each
    notes: list[str]  # for the user


def plan_launch(options: argparse.Namespace, rviz: str | None) -> Launch:
    """Check the scenario, and list what to start for the options of `dmpc launch`. `rviz` is its path, if found."""
    network = checked_network(scenario_from(options, Holding(host=options.host) if options.host else None))
    scenario = network.scenario
    reach = reach_of_nodes(scenario)
    notes = list(reach.notes)
    deployment = scenario.deployment
    host = _host(scenario, options.host)
    groups = _groups(host.agents, options.processes if options.processes is not None else host.processes)
    view = _view_arguments(options)
    host = replace(host, visualizer=True) if view else host
    compile_ahead(network)
    namespace = fleet_namespace(options, scenario, notes)
    rviz = _usable_rviz(rviz, [] if view else notes) if options.rviz and host.visualizer else None
    speed = options.speed if options.speed is not None else float(bool(rviz or view))
    if deployment.network != NetworkKeys():
        notes.append("The key 'network' is for `dmpc run`; these nodes use the real one.")
    ros_arguments = ["-r", f"__ns:={namespace}", *["-p", "use_sim_time:=true"] * options.use_sim_time]
    ros_arguments += log_arguments([], notes.append)
    simulated = host.simulator and not deployment.robots.hardware

    def node(name: str, role: str, *own: str) -> Process:
        controls = role in ("agent", "coordinator")
        essential = role == SIMULATOR or (controls and not deployment.realtime)
        awaited = role == SIMULATOR or (not simulated and (controls or not (groups or host.coordinator)))
        return Process(name, node_command(options, scenario, role, own, ros_arguments), essential, awaited)

    if options.record and not simulated:
        raise InputError("record: the simulator records, and none runs here. Use `ros2 bag record` for robots.")
    output = ["--json"] * options.json
    output += [f"--{name}={path}" for name in ("plot", "record") if (path := getattr(options, name))]
    processes = [
        *[node("coordinator", "coordinator", f"--speed={speed}")] * (host.coordinator and uses_coordinator(scenario)),
        *[node(SIMULATOR, SIMULATOR, "--spawn", f"--speed={speed}", *output)] * simulated,
        *(node(names.agent_node(group[0]), "agent", *(f"--name={agent}" for agent in group)) for group in groups),
        *[node("visualizer", "visualizer", *view)] * host.visualizer,
    ]
    if not processes:
        raise InputError(f"{scenario.source}: hosts.{options.host}: it has nothing to run. Give it agents or a role.")
    if rviz:
        processes.append(Process(RVIZ, _rviz_command(rviz, scenario, namespace)))
    return Launch(processes, namespace, reach.variables, notes)


def missing_roles(scenario: Scenario) -> dict[str, str]:
    """Those that the fleet needs and no entry of `hosts` has, each with its mend."""
    deployment = scenario.deployment
    needs = {"coordinator": uses_coordinator(scenario), SIMULATOR: not deployment.robots.hardware}
    return {
        role: f"Give one '{role}: true'{', or set robots.hardware' * (role == SIMULATOR)}."
        for role, is_needed in needs.items()
        if is_needed and not any(getattr(host, role) for host in deployment.hosts.values())
    }


def _host(scenario: Scenario, name: str | None) -> HostKeys:
    """With its agents by name. In lockstep, the simulator starts those that join later."""
    deployment = scenario.deployment
    agents = scenario.everyone if deployment.realtime else list(scenario.agents)
    if name is None:
        return HostKeys(agents=agents, coordinator=True, simulator=True, visualizer=True)
    with located(scenario.source):
        if name not in deployment.hosts:
            raise InputError(f"hosts: {unknown('host', name, deployment.hosts)}")
        for role, mend in missing_roles(scenario).items():
            raise InputError(f"hosts: none runs the {role}. {mend}")
    return replace(deployment.hosts[name], agents=[agent for agent in agents if deployment.host_of(agent) == name])


def _groups(agents: list[str], processes: int | None) -> list[list[str]]:
    """Agents that are listed together are usually neighbours, so they share a process."""
    if processes is not None and processes < 1:
        raise InputError(f"processes: there must be at least 1, not {processes}.")
    count = min(processes or len(agents), len(agents))
    if count > _MOST_AGENT_PROCESSES:
        raise InputError(
            f"{count} processes would take about 100 MB each; the limit is {_MOST_AGENT_PROCESSES}. "
            "Let agents share them with --processes, or use `dmpc run`."
        )
    return [agents[len(agents) * index // count : len(agents) * (index + 1) // count] for index in range(count)]


def _view_arguments(options: argparse.Namespace) -> list[str]:
    """For the visualizer. What would keep it from serving the view is refused here."""
    if not view_address(options):
        return []
    return ["--view", *[f"--view-address={options.view_address}"] * bool(options.view_address)]


def _usable_rviz(rviz: str | None, notes: list[str]) -> str | None:
    if not rviz:
        notes.append("RViz (rviz2) is not installed; running without it.")
    elif not has_display():
        notes.append("There is no display for RViz; running without it.")
        return None
    return rviz


def _rviz_command(rviz: str, scenario: Scenario, namespace: str) -> list[str]:
    """The views name the default namespace. The goal tool steers the first agent."""
    remaps = [
        f"{names.NAMESPACE}/{topic}:={namespace}/{topic}" for topic in (names.MARKERS, names.SCENERY, names.SHOWN_MAP)
    ]
    remaps.append(f"/goal_pose:={namespace}/{names.agent_topic(next(iter(scenario.agents)), 'goal_pose')}")
    view = ["-d", str(_view(Path(scenario.source).absolute())), "-f", scenario.deployment.robots.frame]
    return [rviz, *view, "--ros-args", *(word for remap in remaps for word in ("-r", remap))]


def node_command(
    options: argparse.Namespace, scenario: Scenario, role: str, own: Sequence[str], ros_arguments: Sequence[str]
) -> list[str]:
    """A node that runs the same scenario as this process, and ends when this process does."""
    shared = [f"--set={assignment}" for assignment in options.set]
    shared += [f"--{name}={value}" for name in ("algorithm", "agents") if (value := getattr(options, name)) is not None]
    start = [sys.executable, "-m", "dmpc_nodes", str(os.getpid()), role, str(Path(scenario.source).absolute())]
    return [*start, *shared, *own, "--ros-args", *ros_arguments]


def _view(scenario_file: Path) -> Path:
    own = scenario_file.with_suffix(".rviz")
    return own if own.is_file() else share_folder() / "config" / "default.rviz"
