"""An agent's states and inputs as the messages that its plant speaks, for both ends."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from dmpc_msgs.msg import Signals
from geometry_msgs.msg import Pose, TransformStamped, Twist

from dmpc.config.scenario import Agent, Scenario
from dmpc.problem.errors import located
from dmpc.problem.robot import Robot, Velocity
from dmpc.report.bodies import Appearance
from dmpc.robots.adapter import RobotAdapter, is_finite
from dmpc.robots.localization import Reading
from dmpc.robots.transforms import Refused
from dmpc_nodes.common import names
from dmpc_nodes.common.base import to_message
from dmpc_nodes.common.markers import orientation
from dmpc_nodes.robots.message_types import message_type


class SignalTopics:
    """For any model: plain numbers, in the order that it declares."""

    def __init__(self, scenario: Scenario, agent: Agent) -> None:
        self.state_topic, self.command_topic = (names.agent_topic(agent.name, kind) for kind in ("state", "input"))
        self._unmeasured = _unmeasured(agent)
        self.state_type: Any = Signals

    @property
    def command_type(self) -> Any:
        return Signals

    def state_message(self, stamp: float, state: np.ndarray, inputs: np.ndarray) -> Any:
        return Signals(stamp=to_time(stamp), values=to_message(state + self._unmeasured))

    def command_message(self, now: float, state: np.ndarray, inputs: np.ndarray) -> Any:
        return Signals(stamp=to_time(now), values=to_message(inputs))

    def read_command(self, message: Any, state: np.ndarray) -> np.ndarray:
        return np.frombuffer(message.values)


class RobotTopics(SignalTopics):
    """For a `dmpc.Robot`: a pose in, a velocity out."""

    def __init__(self, scenario: Scenario, agent: Agent) -> None:
        keys = self._keys = scenario.deployment.robots
        self.tf_topic = for_agent(keys.tf_topic, agent.name)
        self.state_topic = self.tf_topic if keys.state == "tf" else for_agent(keys.state_topic, agent.name)
        self.command_topic = for_agent(keys.command_topic, agent.name)
        with located(scenario.source):
            self.state_type = message_type("state", keys.state)
        self._source = scenario.source
        self.base_frame = keys.base_frame and for_agent(keys.base_frame, agent.name)
        self.adapter = RobotAdapter(scenario, agent.name)
        self._appearance = Appearance(agent, 0)
        self._own_frame = self.base_frame or f"{names.token(agent.name)}/" * (keys.state != "tf") + "base_link"

    @cached_property
    def command_type(self) -> Any:
        """The coordinator never asks, so its machine need not have the package."""
        with located(self._source):
            return message_type("command", self._keys.command)

    def state_message(self, stamp: float, state: np.ndarray, inputs: np.ndarray) -> Any:
        kind = self._keys.state
        message = TransformStamped() if kind == "tf" else self.state_type()
        message.header.stamp = to_time(stamp)
        message.header.frame_id = self._keys.frame
        body = self._appearance.body(state.tolist())
        if kind in ("odometry", "tf"):
            message.child_frame_id = self._own_frame
        if kind == "tf":
            place = message.transform.translation
            place.x, place.y, place.z = map(float, body.position)
            message.transform.rotation = orientation(body)
            return self.state_type(transforms=[message])
        pose = message.pose if kind == "pose" else message.pose.pose
        pose.position.x, pose.position.y, pose.position.z = map(float, body.position)
        pose.orientation = orientation(body)
        if kind == "odometry":
            _fill(message.twist.twist, self.adapter.velocity(state, inputs))
        return message

    def reading(self, message: Any, now: float) -> Reading:
        """From any kind of measurement but TF."""
        kind = self._keys.state
        header = message.header
        pose = read_pose(message.pose if kind == "pose" else message.pose.pose)
        if kind != "odometry":
            return Reading(to_seconds(header.stamp) or now, header.frame_id, pose)
        twist = _parts(message.twist.twist)
        return Reading(to_seconds(header.stamp) or now, header.frame_id, pose, message.child_frame_id, twist)

    def command_message(self, now: float, state: np.ndarray, inputs: np.ndarray) -> Any:
        message = self.command_type()
        if self._keys.command.endswith("stamped"):
            message.header.stamp = to_time(now)
            message.header.frame_id = self._own_frame
        velocity = self.adapter.command_for(state, inputs)
        if self._keys.command.startswith("twist"):
            _fill(getattr(message, "twist", message), velocity)
        else:  # the other fields are limits, and 0 leaves them to the base
            drive = getattr(message, "drive", message)
            drive.speed = float(velocity.forward)
            drive.steering_angle = float(velocity.steering or 0.0)
        return message

    def read_command(self, message: Any, state: np.ndarray) -> np.ndarray:
        if self._keys.command.startswith("twist"):
            forward, sideways, upward, _, _, turn = _parts(getattr(message, "twist", message))
            command = Velocity(forward, sideways, upward, turn)
        else:
            drive = getattr(message, "drive", message)
            command = Velocity(drive.speed, steering=drive.steering_angle)
        if not is_finite(command):
            raise Refused("velocity not finite")
        return self.adapter.inputs_for(command, state)


def topics_for(scenario: Scenario, name: str) -> SignalTopics:
    agent = scenario.agents[name]
    return (RobotTopics if issubclass(agent.model.kind, Robot) else SignalTopics)(scenario, agent)


def for_agent(template: str, agent: str) -> str:
    return template.replace("{agent}", names.token(agent))


def read_pose(pose: Pose) -> tuple[float, ...]:
    """As `pose_matrix` takes it."""
    place, turn = pose.position, pose.orientation
    return place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w


def _unmeasured(agent: Agent) -> np.ndarray:
    """NaN for each state without a sensor, and 0 for the others."""
    sensors = agent.estimation.measured if agent.estimation else agent.states
    return np.array([0.0 if state in sensors else np.nan for state in agent.states])


def _parts(twist: Twist) -> tuple[float, ...]:
    return twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.x, twist.angular.y, twist.angular.z


def _fill(twist: Twist, velocity: Velocity) -> None:
    parts = velocity.forward, velocity.sideways, velocity.upward, velocity.turn
    twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z = map(float, parts)


def to_time(seconds: float) -> Time:
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def to_seconds(stamp: Time) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)
