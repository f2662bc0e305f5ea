"""Sends a rover's commands and reports while the real-time simulator is held up, and prints what it made of them."""

import json
import time

import rclpy
from dmpc_msgs.msg import StepReport
from geometry_msgs.msg import Twist

import dmpc
from dmpc.runtime.realtime.messages import Orders, Phase
from dmpc_nodes.base import Executor
from dmpc_nodes.realtime.simulator import RealtimeSimulatorNode

rclpy.init()
scenario = dmpc.load("crossing", agents=1, overrides={"mode": "realtime", "realtime.command_timeout": 0.2})
simulator, executor = RealtimeSimulatorNode(scenario, lambda step, steps: None, lambda result: 0, None), Executor()
executor.add_node(simulator)
commands = simulator.create_publisher(Twist, "rover0/cmd_vel", 1)
reports = simulator.create_publisher(StepReport, "reports", 10)
while not (commands.get_subscription_count() and reports.get_subscription_count()):
    time.sleep(0.01)
world = simulator.simulation
start = world.plant.states["rover0"][0]
world.orders = Orders(1, Phase.RUNNING, int(time.time() / scenario.period))
executor.spin_once(timeout_sec=0.01)
simulator.poll()

for speed in (0.5, 0.2):
    message = Twist()
    message.linear.x = speed
    commands.publish(message)
    step = int(time.time() / scenario.period) + 1
    reports.publish(StepReport(agent="rover0", step=step, has_plan=True, fallback=StepReport.SHIFTED))
    time.sleep(0.4)
executor.spin_once(timeout_sec=0.01)
simulator.poll()
driven, shifted = abs(world.plant.states["rover0"][0] - start), world.result().realtime.commands["shifted"]
print(json.dumps({"driven": driven, "speed": world.inputs["rover0"][0], "shifted": shifted}))
executor.shutdown()
simulator.destroy_node()
rclpy.shutdown()
