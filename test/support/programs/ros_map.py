"""A map server's part: a wall comes between a simulated rover and its goal, and then gets a door."""

import sys
from array import array

import numpy as np
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.qos import DurabilityPolicy, QoSProfile
from ros_user import User, running

user = User()
places = []
maps = user.node.create_publisher(
    OccupancyGrid, "/map", QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
)
user.node.create_subscription(Odometry, "/dmpc/rover0/odom", lambda own: places.append(own.pose.pose.position), 10)


def publish(has_door, frame="map"):
    """Its rows go along y, as it is turned by a right angle. The wall is at x = 1, and the door at y = 0.4 to 1.4."""
    cells = np.zeros((80, 80), np.int8)
    cells[39:41] = 100
    cells[39:41, 48:68] = 100 * (not has_door)
    grid = OccupancyGrid(data=array("b", cells.tobytes()))
    grid.header.frame_id = frame
    grid.info.width, grid.info.height, grid.info.resolution = 80, 80, 0.05
    origin = grid.info.origin
    origin.position.x, origin.position.y, origin.orientation.z, origin.orientation.w = 3.0, -2.0, 0.5**0.5, 0.5**0.5
    maps.publish(grid)


publish(has_door=False)
options = ["--agents=1", "--set=mode=realtime", "--set=duration=600", "--set=groups.rover.params.goal=[0, 0]"]
with running("launch", "crossing", *options, "--no-rviz", *sys.argv[1:]) as (_, said):
    user.hears("rover0", "a goal cannot be reached")
    publish(has_door=True, frame="odom")
    user.until("refuses a map", lambda: "it is in the frame 'odom'" in said())
    assert min(place.x for place in places) > 1.25
    publish(has_door=True)
    user.until("passes the door", lambda: places[-1].x < 0.6)
assert all(0.63 < place.y < 1.17 for place in places if abs(place.x - 1) < 0.05)
