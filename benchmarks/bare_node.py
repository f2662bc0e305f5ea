"""A plain rclpy node that only sends and awaits what a dmpc node would, for ros_iteration.py.

Its arguments are its name and a JSON file: the floats on each link, and for each step a 0 for each exchange and the
number of floats for each reduction.
"""

import json
import sys
from array import array
from collections import Counter
from pathlib import Path

import rclpy
from dmpc_msgs.msg import CouplingValues, Reduction, Signals, Step, StepReport
from rclpy.experimental import EventsExecutor
from rclpy.qos import DurabilityPolicy, QoSProfile

name, traffic = sys.argv[1], json.loads(Path(sys.argv[2]).read_text())
links, steps = traffic["links"], traffic["steps"]
rclpy.init(signal_handler_options=rclpy.SignalHandlerOptions.NO)
node = rclpy.create_node(name, namespace="/dmpc", start_parameter_services=False)
reductions = {size: Reduction(values=array("d", [0] * size)) for size in set().union(*steps)}
quality, arrived = QoSProfile(depth=64, durability=DurabilityPolicy.TRANSIENT_LOCAL), Counter()


def publisher(kind, topic):
    return node.create_publisher(kind, topic, quality).publish


def listen(kind, *topics):
    for topic in topics:
        node.create_subscription(kind, topic, lambda message, topic=topic: hear(topic), quality)
    return topics


def hear(topic):
    global awaited
    arrived[topic] += 1
    while awaited is not None and all(arrived[topic] >= count for topic, count in awaited.items()):
        arrived.subtract(awaited)
        awaited = next(program, None)


def agent():
    outgoing = [
        (publisher(CouplingValues, f"{name}/to/{peer}"), CouplingValues(sender=name, values=array("d", [0] * size)))
        for peer, size in links[name].items()
    ]
    incoming = dict.fromkeys(listen(CouplingValues, *(f"{peer}/to/{name}" for peer in links[name])), 1)
    start = dict.fromkeys(listen(Step, "step") + listen(Signals, f"{name}/state"), 1)
    totals = dict.fromkeys(listen(Reduction, "totals"), 1)
    contribute, command = publisher(Reduction, "contributions"), publisher(Signals, f"{name}/input")
    report = publisher(StepReport, "reports")
    for sizes in steps:
        yield start
        for size in sizes:
            for publish, message in [(contribute, reductions[size])] if size else outgoing:
                publish(message)
            yield totals if size else incoming
        command(Signals(values=[0.0]))
        report(StepReport(agent=name))


def coordinator():
    announce, answer = publisher(Step, "step"), publisher(Reduction, "totals")
    listen(Reduction, "contributions"), listen(StepReport, "reports")
    for step, sizes in enumerate(steps):
        announce(Step(phase=Step.RUNNING, step=step))
        for size in filter(None, sizes):
            yield {"contributions": len(links)}
            answer(reductions[size])
        yield {"reports": len(links)}


def simulator():
    states = [publisher(Signals, f"{agent}/state") for agent in links]
    answers = dict.fromkeys(listen(Signals, *(f"{agent}/input" for agent in links)), 1)
    listen(StepReport, "reports"), listen(Step, "step")
    for _ in steps:
        for publish in states:
            publish(Signals(values=[0.0, 0.0]))
        yield answers


program = {"coordinator": coordinator, "simulator": simulator}.get(name, agent)()
awaited = next(program)
executor = EventsExecutor()
executor.add_node(node)
while True:
    executor.spin_once(timeout_sec=1)
