"""Holds the simulator back just as an agent leaves, and prints whether that agent waited. Takes the carts' scenario."""

import json
import sys

import rclpy
from rclpy.executors import SingleThreadedExecutor

import dmpc
from dmpc_nodes.lockstep.agent import AgentNode
from dmpc_nodes.lockstep.coordinator import CoordinatorNode
from dmpc_nodes.lockstep.simulator import SimulatorNode
from dmpc_nodes.lockstep.transport import ColocatedAgents

LEAVES_AT_STEP = 4

scenario = dmpc.load(sys.argv[1], overrides={"duration": 0.5, "events": [{"at": 0.2, "leave": ["left"]}]})
rclpy.init()
leaver, other = (AgentNode(scenario, name, ColocatedAgents({name})) for name in ("left", "right"))
simulator = SimulatorNode(scenario, lambda step, steps: None, lambda result: 0, None, speed=0)
executors = {node: SingleThreadedExecutor() for node in (leaver, other, CoordinatorNode(scenario, speed=0), simulator)}
for node, executor in executors.items():
    executor.add_node(node)


def spin_until(condition, without=None):
    while not condition():
        for node, executor in executors.items():
            if node is not without and not node.done:
                node.poll()
                executor.spin_once(timeout_sec=0.001)


spin_until(lambda: simulator.revision == 0)
spin_until(simulator.pending, without=other)  # the loop stands still until the simulator is ready for the change
spin_until(lambda: simulator.simulation.step == LEAVES_AT_STEP - 1)
spin_until(lambda: leaver.step.step == LEAVES_AT_STEP, without=simulator)
gone = leaver.done
spin_until(lambda: leaver.done and simulator.simulation.finished)
print(json.dumps({"gone while the plant lags": gone, "status": simulator.simulation.result().status}))
for node in executors:
    node.destroy_node()
rclpy.shutdown()
