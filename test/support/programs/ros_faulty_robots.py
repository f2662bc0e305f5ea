"""Robots that each have the fault that they are named for, as arguments. It prints how many commands have come."""

import math
import sys
from contextlib import suppress

import rclpy
from dmpc_msgs.msg import Signals
from geometry_msgs.msg import Twist
from nav_msgs.msg import OccupancyGrid, Odometry
from rclpy.duration import Duration
from rosgraph_msgs.msg import Clock
from stand_in_robot import LASTING, PERIOD, Base, TurtleBot

SKEWS = {"ahead": 2.0, "behind": -3.0}
EVERY = {"slow": 12, "stalling": 45}  # periods


def serve_map(node, name):
    """On /NAME/map."""
    grid = OccupancyGrid(data=[0] * 400)
    grid.header.frame_id = "floor" if name == "map_askew" else "map"
    grid.info.width, grid.info.height, grid.info.resolution = 20, 20, 0.5
    publisher = node.create_publisher(OccupancyGrid, f"/{name}/map", 1 if name == "map_volatile" else LASTING)
    if name != "map_idle":
        publisher.publish(grid)


class RarelyLocalized(TurtleBot):
    corrections = 0

    def _correct(self):
        self.corrections += 1
        if self.corrections % 6 == 1:  # every 3 s
            super()._correct()


def main(*names):
    rclpy.init()
    node = rclpy.create_node("robots")
    bases = {}
    kinds = {name: RarelyLocalized if name == "turtle_rare" else TurtleBot for name in names if "turtle" in name}
    turtles = {name: kind(node, name, 3 + 4j + 9 * names.index(name), 1.5) for name, kind in kinds.items()}
    for name in (name for name in names if name.startswith("map_")):
        serve_map(node, name)
    if twisted := turtles.get("turtle_twisted"):  # it drives by itself, since a twist of zero is right in any frame
        twisted.has_fixed_twist = True
        twisted.speed, twisted.odom_heading = 0.3, 1.5
        twisted.respond = lambda seconds, now: None
    for number, name in enumerate(name for name in names if name not in ("absent", "latched", "short", *turtles)):
        state = "pose" if name == "posed" else "odometry"
        command = "twist_stamped" if name == "stamped" else "twist"
        place = -5.0 if name.startswith("twin") else 2.0 * number
        bases[name] = Base(node, "elsewhere/moved" if name == "moved" else name, state, command, place, 1.0, 0.0)
        bases[name].sensor = name if name in ("nan", "silent") else "good"
    if "unplaced" in bases:
        bases["unplaced"].frame = "odom"
    node.create_publisher(Twist, "/dmpc/driven/cmd_vel", 1)
    node.create_publisher(Odometry, "/dmpc/doubled/odom", 1)
    node.create_subscription(Twist, "/dmpc/latched/cmd_vel", lambda message: None, LASTING)
    short = node.create_publisher(Signals, "/dmpc/agents/short/state", 1)
    skewed_clock = node.create_publisher(Clock, "/clock", 1)
    ticks = 0

    def tick():
        nonlocal ticks
        ticks += 1
        now = node.get_clock().now()
        skewed_clock.publish(Clock(clock=(now + Duration(seconds=0.7)).to_msg()))
        short.publish(Signals(values=[math.pi]))
        if "flaky" in bases:
            bases["flaky"].sensor = "nan" if ticks % 50 else "good"
        for name, base in bases.items():
            if ticks % EVERY.get(name, 2) == 0:
                base.advance(0.0, (now + Duration(seconds=SKEWS.get(name, 0.0))).to_msg())

    node.create_timer(PERIOD, tick)
    print("ready", flush=True)
    with suppress(KeyboardInterrupt):
        rclpy.spin(node)
    print(sum(len(base.commands) - 1 for base in bases.values()) + sum(len(bot.sequence) for bot in turtles.values()))


if __name__ == "__main__":
    main(*sys.argv[1:])
