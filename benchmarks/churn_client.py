"""A user's node: lets carts join and leave, and prints what it saw. Its arguments are how many, and pids to watch."""

import json
import re
import signal
import sys
from pathlib import Path

import rclpy
from dmpc_msgs.msg import AgentSpec, CouplingSpec, Parameter, Step, StepReport
from dmpc_msgs.srv import Change

PATIENCE = 120  # s for one change, after which SIGALRM ends this program
cycles, *pids = map(int, sys.argv[1:])
rclpy.init()
node = rclpy.create_node("churn")
client = node.create_client(Change, "/dmpc/change")
revisions, reports = set(), {}
node.create_subscription(Step, "/dmpc/step", lambda step: revisions.add(step.revision), 1000)
node.create_subscription(StepReport, "/dmpc/reports", lambda r: reports.setdefault(r.agent, []).append(r.step), 10000)


def change(**parts):
    signal.alarm(PATIENCE)
    while True:
        call = client.call_async(Change.Request(**parts))
        rclpy.spin_until_future_complete(node, call)
        if not call.result().busy:
            break
    assert call.result().accepted, call.result().reason
    while call.result().revision not in revisions:
        rclpy.spin_once(node)


def kilobytes():
    return [int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) for pid in pids]


signal.alarm(PATIENCE)
while not (revisions and client.service_is_ready()):  # a server that has not found this client yet drops its answer
    rclpy.spin_once(node, timeout_sec=0.1)
memory = []
for cycle in range(cycles):
    name = "regular" if cycle % 2 else f"guest{cycle}"
    change(
        join=[AgentSpec(name=name, model="Cart", initial=[Parameter(name="position", values=[3.0])])],
        couple=[
            CouplingSpec(
                agent=name,
                neighbor="right",
                model="Spring",
                mutual=True,
                params=[Parameter(name="stiffness", values=[0.001 * (1 + cycle)])],
            )
        ],
    )
    change(leave=[name])
    if cycle in (3 * cycles // 10, cycles - 1):
        memory.append(kilobytes())
print(json.dumps({"memory": memory, "steps": {name: reports[name] for name in ("left", "right")}}))
node.destroy_node()
rclpy.shutdown()
