"""The processes of a simulation. `dmpc launch` and the launch files both start this one list."""

from __future__ import annotations

import argparse
import fcntl
import itertools
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from dmpc.cli.common import scenario_from
from dmpc.problem.errors import InputError
from dmpc.problem.resources import share_folder
from dmpc.problem.scenario import Scenario
from dmpc.runtime.checking import checked_network, compile_ahead, uses_coordinator
from dmpc.solvers.cache import cache_folder
from dmpc_nodes import names

SIMULATOR = "simulator"
RVIZ = "rviz"
_MOST_AGENT_PROCESSES = 100
_claims: list[IO[str]] = []  # held until this process ends


@dataclass(frozen=True)
class Process:
    name: str
    command: list[str]

    @property
    def essential(self) -> bool:
        """Whether the run cannot go on without it."""
        return self.name not in (RVIZ, "visualizer")


@dataclass(frozen=True)
class Launch:
    processes: list[Process]
    notes: list[str]  # for the user


def plan_launch(options: argparse.Namespace, rviz: str | None) -> Launch:
    """Check the scenario, and list what to start for the options of `dmpc launch`. `rviz` is its path, if found."""
    network = checked_network(scenario_from(options))
    scenario = network.scenario
    if len(scenario.agents) > _MOST_AGENT_PROCESSES:
        raise InputError(
            f"{len(scenario.agents)} agents would be as many processes of about 100 MB each; the limit is "
            f"{_MOST_AGENT_PROCESSES}. Use fewer, or `dmpc run`."
        )
    compile_ahead(network)
    namespace = _free_namespace()
    notes = [f"Another simulation uses {names.NAMESPACE}, so this one is in {namespace}."] * (
        namespace != names.NAMESPACE
    )
    rviz = rviz if options.rviz else None
    if options.rviz and not rviz:
        notes.append("RViz (rviz2) is not installed; running without it.")
    elif rviz and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        notes.append("There is no display for RViz; running without it.")
        rviz = None
    speed = options.speed if options.speed is not None else float(bool(rviz))

    def node(name: str, role: str, *own: str) -> Process:
        return Process(name, node_command(options, scenario, role, own, ["-r", f"__ns:={namespace}"]))

    output = ["--json"] * options.json + [f"--plot={options.plot}"] * bool(options.plot)
    processes = [
        *[node("coordinator", "coordinator", f"--speed={speed}")] * uses_coordinator(scenario),
        node(SIMULATOR, "simulator", "--spawn", f"--speed={speed}", *output),
        *(node(names.agent_node(agent), "agent", f"--name={agent}") for agent in scenario.agents),
        node("visualizer", "visualizer"),
    ]
    if rviz:
        remaps = [f"{names.NAMESPACE}/{topic}:={namespace}/{topic}" for topic in (names.MARKERS, names.SCENERY)]
        view = ["-d", str(_view(Path(scenario.source).absolute()))]
        processes.append(Process(RVIZ, [rviz, *view, "--ros-args", *(word for r in remaps for word in ("-r", r))]))
    return Launch(processes, notes)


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


def _free_namespace() -> str:
    """Two simulations on the same topics would read each other's messages."""
    for number in itertools.count(1):
        claim = (cache_folder("running") / f"{os.environ.get('ROS_DOMAIN_ID') or 0}-{number}").open("w")
        try:
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            claim.close()
        else:
            _claims.append(claim)
            break
    return names.NAMESPACE if number == 1 else f"{names.NAMESPACE}_{number}"
