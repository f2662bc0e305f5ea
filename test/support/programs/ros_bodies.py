"""Waits until the visualizer has drawn five frames with predictions, and prints whom the last one names."""

import json

import rclpy
from visualization_msgs.msg import MarkerArray

rclpy.init()
node = rclpy.create_node("bodies")
frames = []
node.create_subscription(MarkerArray, "/dmpc/markers", lambda message: frames.append(message.markers), 1)
while sum(any(marker.ns == "predictions" for marker in frame) for frame in frames) < 5:
    rclpy.spin_once(node)
print(json.dumps([marker.text for marker in frames[-1] if marker.ns == "names"]))
