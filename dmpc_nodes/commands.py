"""`dmpc launch` and `dmpc node`. ROS is imported only once a node is to run."""

from __future__ import annotations

import argparse
import os
import shutil
import sys
from contextlib import ExitStack, redirect_stdout
from typing import Any

from dmpc.cli import common
from dmpc.cli.view import add_view_arguments
from dmpc.config.outlines import Holding
from dmpc.config.scenario import Scenario
from dmpc.fleet.checking import uses_coordinator
from dmpc.problem.errors import InputError, unknown
from dmpc.recording.recorder import Recorder
from dmpc.simulation.results import RunResult
from dmpc_nodes.common import names
from dmpc_nodes.launching.environment import enter_ros_environment, ros_environment
from dmpc_nodes.launching.processes import plan_launch
from dmpc_nodes.launching.reach import reach_of_nodes
from dmpc_nodes.launching.supervisor import supervise


def add_launch(verbs: Any) -> None:
    parser = verbs.add_parser("launch", help="run the closed loop as ROS 2 nodes")
    add_launch_arguments(parser)
    parser.set_defaults(handler=_launch)


def add_launch_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_scenario_arguments(parser)
    common.add_output_arguments(parser)
    common.add_record_argument(parser)
    add_view_arguments(parser)
    parser.add_argument("--no-rviz", dest="rviz", action="store_false", help="do not open RViz")
    parser.add_argument("--host", metavar="NAME", help="start only the nodes that the scenario puts on this host")
    parser.add_argument("--processes", metavar="N", type=int, help="how many the agents share (default: one each)")
    parser.add_argument("--namespace", help=f"of the nodes and their topics (default: {names.NAMESPACE})")
    parser.add_argument("--use-sim-time", action="store_true", help="follow /clock")
    _add_speed(parser, "default: 1 with RViz or --view, else 0")
    parser.set_defaults(outer_namespace="")


def add_node(verbs: Any) -> None:
    parser = verbs.add_parser("node", help="run one ROS 2 node; nodes may start in any order")
    parser.add_argument("role", choices=("agent", "coordinator", "simulator", "visualizer"))
    common.add_scenario_arguments(parser)
    parser.add_argument("--name", action="append", help="which agent this is; repeat it for several in one process")
    parser.add_argument("--joining", action="store_true", help="the agent waits for `dmpc join` to name it")
    parser.add_argument("--spawn", action="store_true", help="the simulator starts a process for each agent that joins")
    common.add_output_arguments(parser)
    common.add_record_argument(parser)
    add_view_arguments(parser, "the visualizer serves a view for the browser")
    _add_speed(parser, "for the coordinator, or the simulator where there is none; default: 1")
    parser.add_argument("--launched", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--ros-args", nargs=argparse.REMAINDER, default=[], help="passed on to ROS")
    parser.set_defaults(handler=_node)


def _add_speed(parser: argparse.ArgumentParser, default: str) -> None:
    def speed(text: str) -> float:
        if not 0 <= float(text) < 1e6:
            raise ValueError(text)
        return float(text)

    meaning = "in lockstep, simulated seconds per real second at most, or 0 for no limit"
    parser.add_argument("--speed", metavar="FACTOR", type=speed, help=f"{meaning} ({default})")


def _launch(options: argparse.Namespace) -> int:
    with common.stdout_reserved():
        launch = plan_launch(options, shutil.which("rviz2"))
    environment = {**ros_environment(), **launch.environment}
    _say(launch.notes)
    return supervise(launch.processes, environment)


def _say(notes: list[str]) -> None:
    for note in notes:
        print(f"dmpc: {note}", file=sys.stderr)


def _node(options: argparse.Namespace) -> int:
    enter_ros_environment()
    with common.stdout_reserved() as result_stream, ExitStack() as cleanup:
        holding = Holding(agents=frozenset(options.name or () if options.role == "agent" else ()))
        scenario = common.scenario_from(options, None if options.role == "simulator" else holding)
        _check_role(options, scenario)
        reach = reach_of_nodes(scenario)
        os.environ.update(reach.variables)
        if not options.launched:  # a launcher says these once, for all its nodes
            _say(reach.notes)

        from dmpc_nodes.common.base import spin
        from dmpc_nodes.roles import create_nodes

        def present(result: RunResult, recorder: Recorder | None) -> int:
            cleanup.close()
            with redirect_stdout(result_stream):
                return common.present(result, scenario, options, recorder)

        return spin(lambda: create_nodes(options, scenario, present, cleanup), _with_enclave(options))


def _check_role(options: argparse.Namespace, scenario: Scenario) -> None:
    for name in options.name or [""] if options.role == "agent" else ():
        if not (name in scenario.everyone or (name and options.joining)):
            raise InputError(f"--name: {unknown('agent', name, scenario.everyone)} For a newcomer, add --joining.")
    if (options.view or options.view_address) and options.role != "visualizer":
        raise InputError("--view: the visualizer serves the view. Give this to `dmpc node visualizer`.")
    if options.role == "coordinator" and not uses_coordinator(scenario):
        raise InputError(
            "this scenario runs without a coordinator. To have one, give all nodes --set coordinator=true."
        )


def _with_enclave(options: argparse.Namespace) -> list[str]:
    """SROS2 looks up a process's keys and permissions by its enclave."""
    arguments: list[str] = options.ros_args
    if {"--enclave", "-e"} & set(arguments):
        return arguments
    remapped = [word.partition(":=")[2] for word in arguments if word.startswith("__ns:=")]
    node = names.agent_node(options.name[0]) if options.role == "agent" else options.role
    return ["--enclave", f"{next(iter(remapped), names.NAMESPACE).rstrip('/')}/{node}", *arguments]
