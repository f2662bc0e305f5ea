"""An agent's topics towards its own robot: measurements, commands and goals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from dmpc.config.scenario import Scenario
from dmpc.problem.model import Body
from dmpc.protocols.realtime.controller import RealtimeController
from dmpc_nodes.common import names
from dmpc_nodes.common.base import LATEST
from dmpc_nodes.realtime.fleet_node import FleetNode
from dmpc_nodes.robots.topics import Refused, RobotTopics, read_pose, topics_for


class RobotLink:
    def __init__(self, node: FleetNode, name: str, controller: Callable[[], RealtimeController | None]) -> None:
        self._node = node
        self._name = name
        self._controller = controller
        self._topics = topics = topics_for(node.scenario, name)
        self._frame = node.scenario.deployment.robots.frame
        # Reliable, since a base that asks for that would not hear a best-effort publisher.
        self.commands = node.create_publisher(topics.command_type, topics.command_topic, 1)
        self._subscriptions = [node.create_subscription(topics.state_type, topics.state_topic, self._on_state, LATEST)]
        if isinstance(topics, RobotTopics):
            self._subscriptions += [
                node.create_subscription(PoseStamped, names.agent_topic(name, "goal_pose"), self._on_goal, 1),
                node.create_subscription(Path, names.agent_topic(name, "path"), self._on_goal, 1),
            ]

    def follow(self, scenario: Scenario) -> None:
        """Parameters such as a wheelbase change what a message means."""
        self._topics = topics_for(scenario, self._name)

    def command(self, values: np.ndarray, state: np.ndarray) -> None:
        self.commands.publish(self._topics.command_message(self._node.now(), state, values))

    def close(self) -> None:
        self._node.destroy_publisher(self.commands)
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def mismatch(self) -> str:
        """ROS is silent when two ends of a topic differ in type."""
        node = self._node
        for key, topic, kind, ends in (
            ("command", self.commands.topic_name, self._topics.command_type, node.get_subscriptions_info_by_topic),
            ("state", self._subscriptions[0].topic_name, self._topics.state_type, node.get_publishers_info_by_topic),
        ):
            for end in ends(topic):
                if (theirs := end.topic_type.rpartition("/")[2]) != kind.__name__:
                    return (
                        f"{end.node_name} has {topic} as {theirs}, and this agent as {kind.__name__}. Set robots.{key}."
                    )
        return ""

    def _on_state(self, message: Any) -> None:
        if controller := self._controller():
            now = self._node.now()
            try:
                controller.measure(*self._topics.read_state(message, now, controller.expected), now)
            except Refused as reason:
                self._refuse("a measurement", reason)

    def _on_goal(self, message: PoseStamped | Path) -> None:
        try:
            poses = getattr(message, "poses", [message])
            waypoints: Sequence[Body] = [read_pose(p.pose, message.header.frame_id, self._frame) for p in poses]
            if not waypoints:
                raise Refused("empty path")
        except Refused as reason:
            self._refuse("a goal", reason)
        else:
            if controller := self._controller():
                controller.planner.goals.append(waypoints)

    def _refuse(self, what: str, reason: Refused) -> None:
        self._node.refused[str(reason).partition(" '")[0]] += 1
        self._node.say_once(f"{what} is refused: {reason}.")
