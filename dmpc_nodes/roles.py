"""The nodes for each role and mode. Each is imported only where it runs, which keeps an agent's process small."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from dmpc.cli import common
from dmpc.config.scenario import Scenario
from dmpc.recording.recorder import Recorder
from dmpc.simulation.results import RunResult
from dmpc_nodes.common.base import DmpcNode
from dmpc_nodes.launching.processes import node_command
from dmpc_nodes.launching.spawner import Spawner


def create_nodes(
    options: argparse.Namespace,
    scenario: Scenario,
    present: Callable[[RunResult, Recorder | None], int],
    cleanup: ExitStack,
) -> Sequence[DmpcNode]:
    speed = 1.0 if options.speed is None else options.speed
    if options.role == "agent":
        return _agents(scenario, list(dict.fromkeys(options.name)))
    if options.role == "coordinator":
        return [_coordinator(scenario, speed)]
    if options.role == "visualizer":
        from dmpc_nodes.common.visualizer import VisualizerNode

        return [VisualizerNode(scenario)]

    def newcomer(name: str) -> list[str]:
        return node_command(options, scenario, "agent", [f"--name={name}", "--joining"], options.ros_args)

    from dmpc_nodes.lockstep.simulator import SimulatorNode
    from dmpc_nodes.realtime.simulator import RealtimeSimulatorNode

    progress = cleanup.enter_context(common.progress_bar(scenario))
    spawner = Spawner(newcomer) if options.spawn else None
    arguments = scenario, progress, lambda result: present(result, recorder), spawner
    node = RealtimeSimulatorNode(*arguments) if scenario.deployment.realtime else SimulatorNode(*arguments, speed)
    recorder: Recorder | None = common.recorder_for(node.simulation, options)
    return [node]


def _agents(scenario: Scenario, names: list[str]) -> Sequence[DmpcNode]:
    if scenario.deployment.realtime:
        from dmpc_nodes.realtime.agent import RealtimeAgentNode

        if not scenario.deployment.robots.hardware:
            os.nice(5)  # planners use whatever time there is, and a simulator that falls behind stops them all
        colocated: dict[str, Any] = {}
        return [RealtimeAgentNode(scenario, name, colocated) for name in names]
    from dmpc_nodes.lockstep.agent import AgentNode
    from dmpc_nodes.lockstep.transport import ColocatedAgents

    together = ColocatedAgents(frozenset(names))
    return [AgentNode(scenario, name, together) for name in names]


def _coordinator(scenario: Scenario, speed: float) -> DmpcNode:
    if scenario.deployment.realtime:
        from dmpc_nodes.realtime.coordinator import RealtimeCoordinatorNode

        return RealtimeCoordinatorNode(scenario)
    from dmpc_nodes.lockstep.coordinator import CoordinatorNode

    return CoordinatorNode(scenario, speed)
