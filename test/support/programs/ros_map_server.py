"""Prints the map that the visualizer shows, serves another on /map, and prints what it shows then."""

import json

import rclpy
from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, QoSProfile

LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)

rclpy.init()
node = rclpy.create_node("map_server")
shown = []
node.create_subscription(OccupancyGrid, "/dmpc/shown_map", shown.append, LATCHED)
publisher = node.create_publisher(OccupancyGrid, "/map", LATCHED)
while not shown:
    rclpy.spin_once(node)
moved = OccupancyGrid(header=shown[0].header, info=shown[0].info, data=[0, 0, 0, 100, *[0] * 8])
publisher.publish(moved)
while len(shown) < 2:
    rclpy.spin_once(node)
print(json.dumps([[it.header.frame_id, it.info.width, it.info.origin.position.x, list(it.data)] for it in shown]))
