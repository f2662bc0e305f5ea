"""The nodes for each role and mode. Each is imported only where it runs, which keeps an agent's process small."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from dmpc.cli import common
from dmpc.cli.view import view_address
from dmpc.config.scenario import Scenario
from dmpc.fleet.absence import absent_parts
from dmpc.fleet.checking import checked_network, compile_ahead, uses_coordinator
from dmpc.recording.recorder import Recorder
from dmpc.simulation.results import RunResult
from dmpc_nodes.common import names
from dmpc_nodes.common.base import DmpcNode
from dmpc_nodes.common.outline_exchange import OutlineExchange, has_own_classes
from dmpc_nodes.launching.processes import node_command
from dmpc_nodes.launching.spawner import Spawner


def create_nodes(
    options: argparse.Namespace,
    scenario: Scenario,
    present: Callable[[RunResult, Recorder | None], int],
    cleanup: ExitStack,
) -> Sequence[DmpcNode]:
    if not has_own_classes(scenario):
        return _of_role(options, scenario, present, cleanup)
    exchange = _exchanged_outlines(options, scenario)
    if absent_parts(scenario):  # a launcher could check only a part
        network = checked_network(exchange.scenario, to_solve=options.role == "agent")
        if options.role == "agent":
            compile_ahead(network)
    return [*_of_role(options, exchange.scenario, present, cleanup), exchange]


def _exchanged_outlines(options: argparse.Namespace, scenario: Scenario) -> OutlineExchange:
    agents = options.name if options.role == "agent" else []
    # In lockstep, the agents of timed events have no process yet.
    later = {agent.name for _, change in scenario.events for agent in change.join if options.role == "simulator"}
    name = names.agent_node(agents[0]) if agents else options.role
    exchange = OutlineExchange(scenario, name, {*agents, *later}, agents)
    partners: list[str] = []
    if not (scenario.deployment.realtime or uses_coordinator(scenario)):  # nobody else would refuse a mismatch
        neighbors = [peer for agent in agents for peer in scenario.neighbors_of.get(agent, ())]
        partners = list(scenario.agents) if options.role == "simulator" else neighbors
    exchange.wait(partners)
    return exchange


def _of_role(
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

        return [VisualizerNode(scenario, view_address(options))]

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


def _agents(scenario: Scenario, agents: list[str]) -> Sequence[DmpcNode]:
    if scenario.deployment.realtime:
        from dmpc_nodes.realtime.agent import RealtimeAgentNode

        if not scenario.deployment.robots.hardware:
            os.nice(5)  # planners use whatever time there is, and a simulator that falls behind stops them all
            # They share cores, and each message would otherwise interrupt whoever is computing.
            os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
        colocated: dict[str, Any] = {}
        return [RealtimeAgentNode(scenario, name, colocated) for name in agents]
    from dmpc_nodes.lockstep.agent import AgentNode
    from dmpc_nodes.lockstep.transport import ColocatedAgents

    together = ColocatedAgents(frozenset(agents))
    return [AgentNode(scenario, name, together) for name in agents]


def _coordinator(scenario: Scenario, speed: float) -> DmpcNode:
    if scenario.deployment.realtime:
        from dmpc_nodes.realtime.coordinator import RealtimeCoordinatorNode

        return RealtimeCoordinatorNode(scenario)
    from dmpc_nodes.lockstep.coordinator import CoordinatorNode

    return CoordinatorNode(scenario, speed)
