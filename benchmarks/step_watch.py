"""A node that notes the time at given steps of a lockstep run, and each process's processor time and memory.

Once it has found the coordinator, it asks for the steps and the processes' ids as JSON. It prints a JSON row for each.
"""

import json
import os
import time
from pathlib import Path

import rclpy
from dmpc_msgs.msg import Step
from rclpy.experimental import EventsExecutor
from rclpy.qos import qos_profile_sensor_data


def seconds(pid):
    return 1e-9 * sum(int(path.read_text().split()[0]) for path in Path(f"/proc/{pid}/task").glob("*/schedstat"))


def megabytes(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20


def on_step(message):
    if steps and message.step >= steps[0]:
        del steps[0]
        usage = {"seconds": [*map(seconds, pids)], "megabytes": [*map(megabytes, pids)]}
        print(json.dumps({"step": message.step, "time": time.monotonic(), **usage}), flush=True)


rclpy.init()
node = rclpy.create_node("step_watch")
subscription = node.create_subscription(Step, "/dmpc/step", on_step, qos_profile_sensor_data)
executor = EventsExecutor()
executor.add_node(node)
while not subscription.get_publisher_count():
    time.sleep(0.01)
steps, pids = json.loads(input("listening\n"))
while steps:
    executor.spin_once(timeout_sec=1)
