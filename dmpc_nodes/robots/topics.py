"""An agent's states and inputs as the messages that its plant speaks, for both ends."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from builtin_interfaces.msg import Time
from dmpc_msgs.msg import Signals
from geometry_msgs.msg import Pose, PoseStamped, Twist, TwistStamped
from nav_msgs.msg import Odometry

from dmpc.config.scenario import Agent, Scenario
from dmpc.problem import model
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.model import Body
from dmpc.problem.robot import Robot, Velocity
from dmpc.problem.user_code import user_code
from dmpc.report.bodies import Appearance
from dmpc_nodes.common import names
from dmpc_nodes.common.base import to_message
from dmpc_nodes.common.markers import orientation


class Refused(Exception):
    """A message cannot be used, for the reason given."""


class SignalTopics:
    """For any model: plain numbers, in the order that it declares."""

    def __init__(self, scenario: Scenario, agent: Agent) -> None:
        self.state_topic, self.command_topic = (names.agent_topic(agent.name, kind) for kind in ("state", "input"))
        self._unmeasured = _unmeasured(agent)
        self.state_type: Any = Signals
        self.command_type: Any = Signals

    def state_message(self, stamp: float, state: np.ndarray, inputs: np.ndarray) -> Any:
        return Signals(stamp=_time(stamp), values=to_message(state + self._unmeasured))

    def read_state(self, message: Any, now: float, expected: Callable[[float], np.ndarray]) -> tuple[float, np.ndarray]:
        """The time of the measurement, and the state. `expected` supplies what the message does not show."""
        return _seconds(message.stamp) or now, np.frombuffer(message.values)

    def command_message(self, now: float, state: np.ndarray, inputs: np.ndarray) -> Any:
        return Signals(stamp=_time(now), values=to_message(inputs))

    def read_command(self, message: Any, state: np.ndarray) -> np.ndarray:
        return np.frombuffer(message.values)


class RobotTopics(SignalTopics):
    """For a `dmpc.Robot`: a pose in, a velocity out."""

    def __init__(self, scenario: Scenario, agent: Agent) -> None:
        keys = scenario.deployment.robots
        self.state_topic, self.command_topic = (
            topic.replace("{agent}", names.token(agent.name)) for topic in (keys.state_topic, keys.command_topic)
        )
        self.state_type = Odometry if keys.state == "odometry" else PoseStamped
        self.command_type = Twist if keys.command == "twist" else TwistStamped
        self._agent = agent
        self._frame = keys.frame
        self._period = scenario.period
        self._model = agent.model.create()
        self._appearance = Appearance(agent, 0)
        self._body_frame = f"{names.token(agent.name)}/base_link"

    def state_message(self, stamp: float, state: np.ndarray, inputs: np.ndarray) -> Any:
        message = self.state_type()
        message.header.stamp = _time(stamp)
        message.header.frame_id = self._frame
        pose = message.pose.pose if self.state_type is Odometry else message.pose
        body = self._appearance.body(state.tolist())
        pose.position.x, pose.position.y, pose.position.z = map(float, body.position)
        pose.orientation = orientation(body)
        if self.state_type is Odometry:
            message.child_frame_id = self._body_frame
            _fill(message.twist.twist, self._velocity(state, inputs, 0.0))
        return message

    def read_state(self, message: Any, now: float, expected: Callable[[float], np.ndarray]) -> tuple[float, np.ndarray]:
        stamp = _seconds(message.header.stamp) or now
        moving = self.state_type is Odometry
        pose = read_pose(message.pose.pose if moving else message.pose, message.header.frame_id, self._frame)
        velocity = _read_twist(message.twist.twist) if moving else None
        guess = expected(stamp)
        seen = self._call("measured", pose, velocity, self._states(guess))
        is_filtered = self._agent.estimation and self._agent.estimation.is_filtered
        unseen = np.full(len(guess), np.nan) if is_filtered else guess  # a filter would take its own guess for news
        return stamp, self._vector("measured", seen, self._agent.states, unseen)

    def command_message(self, now: float, state: np.ndarray, inputs: np.ndarray) -> Any:
        message = self.command_type()
        if self.command_type is TwistStamped:
            message.header.stamp = _time(now)
            message.header.frame_id = self._body_frame
        velocity = self._velocity(state, inputs, self._period)
        if math.isfinite(sum(vars(velocity).values())):
            _fill(getattr(message, "twist", message), velocity)
        return message

    def read_command(self, message: Any, state: np.ndarray) -> np.ndarray:
        velocity = _read_twist(getattr(message, "twist", message))
        inputs = self._call("inputs_for", self._states(state), velocity, self._period)
        return self._vector("inputs_for", inputs, self._agent.inputs, np.zeros(len(self._agent.inputs)))

    def _velocity(self, state: np.ndarray, inputs: np.ndarray, dt: float) -> Velocity:
        held = model.Signals(dict(zip(self._agent.inputs, inputs.tolist(), strict=True)), "input")
        velocity = self._call("velocity", self._states(state), held, dt)
        if not isinstance(velocity, Velocity):
            raise InputError(f"{self._agent.model.key}: velocity must return a dmpc.Velocity.")
        return velocity

    def _states(self, state: np.ndarray) -> model.Signals:
        return model.Signals(dict(zip(self._agent.states, state.tolist(), strict=True)), "state")

    def _call(self, method: str, *arguments: Any) -> Any:
        with located(self._agent.model.key), user_code(f"{type(self._model).__name__}.{method}"):
            return getattr(self._model, method)(*arguments)

    def _vector(self, method: str, given: Mapping[str, float], order: Sequence[str], rest: np.ndarray) -> np.ndarray:
        for name in given:
            if name not in order:
                raise InputError(f"{self._agent.model.key}: {method} returns an {unknown('signal', name, order)}")
        return np.array([given.get(name, otherwise) for name, otherwise in zip(order, rest, strict=True)], dtype=float)


def topics_for(scenario: Scenario, name: str) -> SignalTopics:
    agent = scenario.agents[name]
    return (RobotTopics if issubclass(agent.model.kind, Robot) else SignalTopics)(scenario, agent)


def read_pose(pose: Pose, frame: str, shared_frame: str) -> Body:
    if frame.lstrip("/") != shared_frame.lstrip("/"):
        raise Refused(f"pose in the frame '{frame[:40]}', while robots.frame is '{shared_frame}'")
    position = (pose.position.x, pose.position.y, pose.position.z)
    turn = pose.orientation
    norm = math.hypot(turn.x, turn.y, turn.z, turn.w)
    if not (math.isfinite(sum(position)) and 0 < norm < math.inf):
        raise Refused("pose not finite")
    x, y, z, w = (part / norm for part in (turn.x, turn.y, turn.z, turn.w))
    cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
    rotation = np.eye(3) + 2 * w * cross + 2 * cross @ cross
    return Body(position, math.atan2(rotation[1, 0], rotation[0, 0]), rotation=rotation)


def _unmeasured(agent: Agent) -> np.ndarray:
    """NaN for each state without a sensor, and 0 for the others."""
    sensors = agent.estimation.measured if agent.estimation else agent.states
    return np.array([0.0 if state in sensors else np.nan for state in agent.states])


def _read_twist(twist: Twist) -> Velocity:
    parts = twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z
    if not math.isfinite(sum(parts)):
        raise Refused("velocity not finite")
    return Velocity(*parts)


def _fill(twist: Twist, velocity: Velocity) -> None:
    twist.linear.x, twist.linear.y, twist.linear.z, twist.angular.z = map(float, vars(velocity).values())


def _time(seconds: float) -> Time:
    whole, nanoseconds = divmod(round(seconds * 1e9), 10**9)
    return Time(sec=whole, nanosec=nanoseconds)


def _seconds(stamp: Time) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)
