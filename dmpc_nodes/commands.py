"""`dmpc launch` and `dmpc node`. ROS is imported only once a node is to run."""

from __future__ import annotations

import argparse
import shutil
import sys
from contextlib import ExitStack, redirect_stdout
from typing import Any

from dmpc.cli import common
from dmpc.problem.errors import InputError, unknown
from dmpc.runtime.checking import uses_coordinator
from dmpc.runtime.results import RunResult
from dmpc_nodes.environment import enter_ros_environment, ros_environment, simulation_settings
from dmpc_nodes.processes import node_command, plan_launch
from dmpc_nodes.spawner import Spawner
from dmpc_nodes.supervisor import supervise


def add_launch(verbs: Any) -> None:
    parser = verbs.add_parser("launch", help="run the closed loop as ROS 2 nodes")
    add_launch_arguments(parser)
    parser.set_defaults(handler=_launch)


def add_launch_arguments(parser: argparse.ArgumentParser) -> None:
    common.add_scenario_arguments(parser)
    common.add_output_arguments(parser)
    parser.add_argument("--no-rviz", dest="rviz", action="store_false", help="do not open RViz")
    _add_speed(parser, "default: 1 with RViz, else 0")


def add_node(verbs: Any) -> None:
    parser = verbs.add_parser("node", help="run one ROS 2 node; nodes may start in any order")
    parser.add_argument("role", choices=("agent", "coordinator", "simulator", "visualizer"))
    common.add_scenario_arguments(parser)
    parser.add_argument("--name", help="which agent this is")
    parser.add_argument("--joining", action="store_true", help="the agent waits for `dmpc join` to name it")
    parser.add_argument("--spawn", action="store_true", help="the simulator starts a process for each agent that joins")
    common.add_output_arguments(parser)
    _add_speed(parser, "for the coordinator, or the simulator where there is none; default: 1")
    parser.add_argument("--ros-args", nargs=argparse.REMAINDER, default=[], help="passed on to ROS")
    parser.set_defaults(handler=_node)


def _add_speed(parser: argparse.ArgumentParser, default: str) -> None:
    def speed(text: str) -> float:
        if not 0 <= float(text) < 1e6:
            raise ValueError(text)
        return float(text)

    meaning = "simulated seconds per real second at most, or 0 for no limit"
    parser.add_argument("--speed", metavar="FACTOR", type=speed, help=f"{meaning} ({default})")


def _launch(options: argparse.Namespace) -> int:
    with common.stdout_reserved():
        launch = plan_launch(options, shutil.which("rviz2"))
    environment = {**ros_environment(), **simulation_settings()}
    for note in launch.notes:
        print(f"dmpc: {note}", file=sys.stderr)
    return supervise(launch.processes, environment)


def _node(options: argparse.Namespace) -> int:
    enter_ros_environment()
    with common.stdout_reserved() as result_stream, ExitStack() as bar:
        scenario = common.scenario_from(options)
        known = [*scenario.agents, *(agent.name for _, change in scenario.events for agent in change.join)]
        if options.role == "agent" and not (options.name in known or (options.name and options.joining)):
            raise InputError(f"--name: {unknown('agent', options.name or '', known)} For a newcomer, add --joining.")
        if options.role == "coordinator" and not uses_coordinator(scenario):
            raise InputError(
                "this scenario runs without a coordinator. To have one, give all nodes --set coordinator=true."
            )
        speed = 1.0 if options.speed is None else options.speed

        from dmpc_nodes.base import DmpcNode, spin

        def present(result: RunResult) -> int:
            bar.close()
            with redirect_stdout(result_stream):
                return common.present(result, scenario, options)

        def create() -> DmpcNode:
            if options.role == "agent":
                from dmpc_nodes.agent import AgentNode

                return AgentNode(scenario, options.name)
            if options.role == "coordinator":
                from dmpc_nodes.coordinator import CoordinatorNode

                return CoordinatorNode(scenario, speed)
            if options.role == "simulator":
                from dmpc_nodes.simulator import SimulatorNode

                def newcomer(name: str) -> list[str]:
                    return node_command(options, scenario, "agent", [f"--name={name}", "--joining"], options.ros_args)

                progress = bar.enter_context(common.progress_bar(scenario))
                return SimulatorNode(scenario, progress, present, Spawner(newcomer) if options.spawn else None, speed)
            from dmpc_nodes.visualizer import VisualizerNode

            return VisualizerNode(scenario)

        return spin(create, options.ros_args)
