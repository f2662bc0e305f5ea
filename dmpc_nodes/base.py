"""What the nodes share: quality of service, and spinning until done or told to stop."""

from __future__ import annotations

import signal
from array import array
from collections.abc import Callable
from typing import Any

import numpy as np
import rclpy
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from dmpc.cli.common import DONE
from dmpc_nodes.names import NAMESPACE

try:
    from rclpy.experimental import EventsExecutor as Executor  # a third of the cost per message
except ImportError:
    Executor = SingleThreadedExecutor

LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
FROM_EVERYONE = 1024  # queue depth on a topic that all agents publish to


def kept(depth: int = 8) -> QoSProfile:
    """Reliable, and held for subscribers that come later, so that nodes may start in any order."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def to_message(values: np.ndarray) -> array[float]:
    return array("d", np.asarray(values, dtype=float).tobytes())


class DmpcNode(Node):
    def __init__(self, name: str) -> None:
        super().__init__(name, namespace=NAMESPACE, start_parameter_services=False)
        self.done = False

    def finish(self) -> None:
        self.done = True

    def stamp(self) -> Any:
        return self.get_clock().now().to_msg()

    def poll(self) -> None:
        """Called after every callback, and at least 20 times a second."""

    def conclude(self) -> int:
        """Last words after spinning. Return the exit status."""
        return DONE

    def close(self) -> None:
        """Release what ROS does not know of."""


def spin(create: Callable[[], DmpcNode], ros_arguments: list[str]) -> int:
    stops: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, frame: stops.append(received))
    rclpy.init(args=["dmpc", "--ros-args", *ros_arguments], signal_handler_options=SignalHandlerOptions.NO)
    try:
        node = create()
        executor = Executor()
        executor.add_node(node)
        try:
            while not (node.done or stops):
                executor.spin_once(timeout_sec=0.05)
                node.poll()
            return node.conclude()
        finally:
            node.finish()
            node.close()
            executor.shutdown()
            node.destroy_node()
    finally:
        rclpy.try_shutdown()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)  # a launcher's late signal must not change the exit status
