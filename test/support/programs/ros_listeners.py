"""Prints how many nodes listen to some topics, once only the coordinator and the simulator listen to all heartbeats."""

import json
import time

import rclpy

rclpy.init()
node = rclpy.create_node("counter")
topics = [
    "heartbeats",
    "agents/oscillator0/heartbeats",
    "agents/oscillator2/heartbeats",
    "agents/oscillator0/briefings",
]
deadline = time.monotonic() + 90
while True:
    counts = [node.count_subscribers(f"/dmpc/{topic}") for topic in topics]
    if (counts[0] == 2 and all(counts)) or time.monotonic() > deadline:
        break
    time.sleep(0.1)
print(json.dumps(counts))
