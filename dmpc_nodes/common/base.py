"""What the nodes share: quality of service, and spinning until done or told to stop."""

from __future__ import annotations

import gc
import inspect
import logging
import re
import signal
import time
from array import array
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import fields
from typing import Any

import numpy as np
import rclpy
from dmpc_msgs.msg import StepReport
from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.signals import SignalHandlerOptions

from dmpc.agent.report import Fallback, Report
from dmpc.cli.common import DONE
from dmpc.problem.errors import InputError
from dmpc.solvers.base import Status
from dmpc_nodes.common.executor import Executor, FairExecutor
from dmpc_nodes.common.fleet_tag import mismatch
from dmpc_nodes.common.log_files import log_arguments
from dmpc_nodes.common.names import NAMESPACE

LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
FROM_EVERYONE = 1024  # queue depth on a topic that all agents publish to
IDLE = 0.05  # s, the longest wait between two polls
_MOST_COMPLAINTS = 100
_LONGEST_TEARDOWN = 30  # s
_ROS_ARGUMENTS = "Write them as -r FROM:=TO or -p NAME:=VALUE, and put dmpc's own options before --ros-args."
_REPORTED = [field.name for field in fields(Report)]
_stops: list[int] = []  # the signals that have come


class _Stopped(Exception):
    """A signal has come before the nodes were all there."""


def latched(depth: int = 8) -> QoSProfile:
    """Reliable, and held for subscribers that come later, so that nodes may start in any order."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def unreliable(depth: int = 16) -> QoSProfile:
    """The middleware's own resending takes hundreds of milliseconds, which is longer than real-time news is news."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)


def read_report(message: Any) -> Report:
    values = {name: getattr(message, name) for name in _REPORTED}
    values["status"] = Status(min(message.status, max(Status)))
    values["fallback"] = Fallback(min(message.fallback, max(Fallback)))
    values["estimate"] = message.estimate.tolist()
    values["prices"] = message.prices.tolist()
    return Report(**values)


def report_message(agent: str, step: int, report: Report) -> StepReport:
    return StepReport(agent=agent, step=step, **vars(report))


def to_message(values: np.ndarray) -> array[float]:
    return array("d", np.asarray(values, dtype=float).tobytes())


class DmpcNode(Node):
    has_parameter_services = False  # each service is more for every other node to discover

    def __init__(self, name: str) -> None:
        try:
            super().__init__(name, namespace=NAMESPACE, start_parameter_services=self.has_parameter_services)
        except ParameterException as error:  # such as use_sim_time:=1
            raise InputError(f"--ros-args: {error.args[0]}. Give it a value of that type.") from None
        self.done = False
        self.fleet = ""
        self.refused: Counter[str] = Counter()  # messages, by reason
        self._said: set[str] = set()

    def say_once(self, complaint: str) -> None:
        if complaint not in self._said and len(self._said) < _MOST_COMPLAINTS:
            self._said.add(complaint)
            self.get_logger().error(complaint)

    def is_ours(self, message: Any, sender: str) -> bool:
        if message.fleet == self.fleet:
            return True
        self.refused["another scenario or protocol"] += 1
        self.say_once(mismatch(sender, message.fleet, self.fleet))
        return False

    def destroy_subscription(self, subscription: Any) -> bool:
        subscription.callback = lambda message: None  # the events executor still delivers what it has queued
        return bool(super().destroy_subscription(subscription))

    def finish(self) -> None:
        self.done = True

    def stamp(self) -> Any:
        return self.get_clock().now().to_msg()

    def poll(self) -> float:
        """Called after every callback. Return the seconds after which to be called even without one."""
        return IDLE

    def halt(self) -> None:
        """Stop the robot. This comes before any node of the process closes, however the run ends."""

    def conclude(self) -> int:
        """Last words after spinning. Return the exit status."""
        return DONE

    def close(self) -> None:
        """Release what ROS does not know of."""


def spin_until(node: DmpcNode, is_reached: Callable[[], bool], seconds: float) -> bool:
    """Serve one node alone, while `spin` is still creating the others. Return False if the seconds run out."""
    end = time.monotonic() + seconds
    executor = FairExecutor()
    executor.add_node(node)
    try:
        while not is_reached() and time.monotonic() < end:
            if _stops:
                raise _Stopped
            executor.spin_once(timeout_sec=IDLE)
    finally:
        executor.remove_node(node)
    return is_reached()


def _start_ros(arguments: list[str]) -> None:
    try:
        rclpy.init(args=["dmpc", "--ros-args", *arguments], signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:  # rclpy's own classes for these are not public
        if type(error).__name__ != "UnknownROSArgsError" and not re.search("parse|Enclave", str(error)):
            raise
        why = re.split(r"\. Error: |, at \S+:\d+", str(error))[0].removeprefix("failed to initialize rcl: ")
        raise InputError(f"--ros-args: ROS refuses them: {why.rstrip('.')}. {_ROS_ARGUMENTS}") from None


def spin(create: Callable[[], Sequence[DmpcNode]], ros_arguments: list[str]) -> int:
    _stops.clear()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, frame: _stops.append(received))
    ros_arguments = [*log_arguments(ros_arguments, logging.getLogger("dmpc").warning), *ros_arguments]
    _start_ros(ros_arguments)
    try:
        nodes = create()
        executor = Executor()
        inspect.getmodule(inspect.currentframe())  # as rclpy's logger does; the first such call outlasts a sample
        gc.freeze()  # a full collection over everything imported would take longer than a sample
        with ExitStack() as ending:
            for node in nodes:
                executor.add_node(node)
                ending.callback(node.destroy_node)
            # Fast DDS can spin for ever as it is taken down, and an orphan has no launcher to end it. SIGALRM does.
            ending.callback(signal.alarm, _LONGEST_TEARDOWN)
            ending.callback(executor.shutdown)
            for end in [node.close for node in nodes] + [node.finish for node in nodes] + [node.halt for node in nodes]:
                ending.callback(end)
            while not _stops and (waits := [node.poll() for node in nodes if not node.done]):
                executor.spin_once(timeout_sec=max(min(IDLE, *waits), 1e-5))
            return max(node.conclude() for node in nodes)
    except _Stopped:
        return DONE
    finally:
        rclpy.try_shutdown()
        signal.alarm(0)
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, signal.SIG_IGN)  # a launcher's late signal must not change the exit status
