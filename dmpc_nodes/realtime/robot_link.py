"""An agent's topics towards its own robot: measurements and commands."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from std_srvs.srv import Trigger

from dmpc.config.scenario import Scenario
from dmpc.protocols.realtime.controller import RealtimeController
from dmpc_nodes.common import names
from dmpc_nodes.realtime.claim_link import ClaimLink
from dmpc_nodes.realtime.fleet_node import FleetNode
from dmpc_nodes.realtime.goal_link import GoalLink
from dmpc_nodes.realtime.simulation_fence import SimulationFence
from dmpc_nodes.robots.measurements import Measurements
from dmpc_nodes.robots.topics import RobotTopics, topics_for


class RobotLink:
    def __init__(self, node: FleetNode, name: str, controller: Callable[[], RealtimeController | None]) -> None:
        self._node = node
        self._name = name
        self._controller = controller
        self._measurements = Measurements(node, node.scenario, name, self._expected, self._measure)
        topics = self._measurements.topics
        # Reliable, since a base that asks for that would not hear a best-effort publisher.
        self.commands = node.create_publisher(topics.command_type, topics.command_topic, 1)
        self._claims = self._claims_on(self._measurements.subscriptions[0].topic_name, self.commands.topic_name)
        self._goals: GoalLink | None = None
        if isinstance(topics, RobotTopics):
            self._goals = GoalLink(node, name, self._measurements, controller)
            self._service = node.create_service(Trigger, names.agent_topic(name, "accept_pose"), self._accept_pose)

    def _claims_on(self, state_topic: str, command_topic: str) -> list[ClaimLink | SimulationFence]:
        node = self._node
        keys = node.scenario.deployment.robots
        claims: list[ClaimLink | SimulationFence] = [
            ClaimLink(node, f"{command_topic}/dmpc_claim", f"commands {command_topic}"),
            SimulationFence(node, state_topic, command_topic),
        ]
        # The file alone cannot tell, as each process may remap the topic.
        if (
            isinstance(self._measurements.topics, RobotTopics)
            and keys.state != "tf"
            and "{agent}" not in keys.state_topic
        ):
            mend = "Give each robot a topic of its own: write {agent} in robots.state_topic."
            claims.append(ClaimLink(node, f"{state_topic}/dmpc_claim", f"steers by {state_topic}", mend))
        return claims

    @property
    def may_command(self) -> bool:
        return all(claim.is_held for claim in self._claims)

    def poll(self) -> bool:
        """Return whether it `may_command`. Raises InputError if the robot turns out to be another's."""
        for claim in self._claims:
            claim.poll()
        return self.may_command

    def follow(self, scenario: Scenario) -> None:
        """Parameters such as a wheelbase change what a message means."""
        self._measurements.topics = topics_for(scenario, self._name)

    def command(self, values: np.ndarray, state: np.ndarray) -> None:
        if self.may_command:
            self.commands.publish(self._measurements.topics.command_message(self._node.now(), state, values))

    def follow_goal(self, controller: RealtimeController) -> None:
        """Call once a sample."""
        if self._goals:
            self._goals.update(controller)

    def close(self) -> None:
        self._node.destroy_publisher(self.commands)
        self._measurements.close()
        for claim in self._claims:
            claim.close()
        if self._goals:
            self._goals.close()
            self._node.destroy_service(self._service)

    def fault(self) -> str:
        """What keeps the robot from being measured or commanded."""
        return self._mismatch() or self._measurements.fault(self._node.now())

    def warning(self) -> str:
        if not self._measurements.localization.twist_frame.is_fixed:
            return ""
        return (
            f"the twist on {self._measurements.subscriptions[0].topic_name} is in the fixed frame, and is turned into "
            "the robot's. Have the driver publish it in child_frame_id."
        )

    def values(self) -> dict[str, object]:
        """For the diagnostics."""
        offset = self._measurements.clocks.offset(self._measurements.sender, self._node.now())
        values: dict[str, object] = {} if offset is None else {"robot's stamps ahead by (s)": offset}
        if self._measurements.localization.twist_frame.is_fixed:
            values["twist"] = "in the fixed frame"
        if self._goals and (report := self._goals.tracker.latest):
            values |= {"goal": report.state.name.lower(), "distance remaining (m)": report.remaining}
        return values

    def _mismatch(self) -> str:
        """ROS is silent when two ends of a topic differ in type."""
        node = self._node
        topics = self._measurements.topics
        state_topic = self._measurements.subscriptions[0].topic_name
        for key, topic, kind, ends in (
            ("command", self.commands.topic_name, topics.command_type, node.get_subscriptions_info_by_topic),
            ("state", state_topic, topics.state_type, node.get_publishers_info_by_topic),
        ):
            for end in ends(topic):
                if (theirs := end.topic_type.rpartition("/")[2]) != kind.__name__:
                    return (
                        f"{end.node_name} has {topic} as {theirs}, and this agent as {kind.__name__}. Set robots.{key}."
                    )
        return ""

    def _accept_pose(self, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        controller = self._controller()
        if controller and controller.doubt:
            controller.accept_pose()
            response.success = True
        else:
            response.message = "its pose is not in doubt."
        return response

    def _expected(self, time: float) -> np.ndarray | None:
        controller = self._controller()
        return controller.expected(time) if controller else None

    def _measure(self, stamp: float, state: np.ndarray, now: float) -> None:
        if controller := self._controller():
            controller.measure(stamp, state, now)
