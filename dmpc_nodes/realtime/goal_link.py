"""A robot's goals as topics: those that come, the reports on them, and the copy that outlives the agent."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from dmpc_msgs import msg
from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path

from dmpc.protocols.realtime.controller import RealtimeController
from dmpc.robots.goals import GoalReport, GoalRequest, GoalState, GoalTracker, KeptGoal
from dmpc.robots.transforms import NoTransform, Refused
from dmpc_nodes.common import names
from dmpc_nodes.common.base import latched, to_message
from dmpc_nodes.realtime.fleet_node import FleetNode
from dmpc_nodes.robots.measurements import Measurements
from dmpc_nodes.robots.topics import read_pose, to_seconds, to_time

_TO_KEEP = "goals_to_keep"
_KEPT = "kept_goal"


class GoalLink:
    def __init__(
        self,
        node: FleetNode,
        name: str,
        measurements: Measurements,
        controller: Callable[[], RealtimeController | None],
    ) -> None:
        self.tracker = GoalTracker(node.scenario, name, self._request, self._report, self._keep)
        self._node = node
        self._name = name
        self._measurements = measurements
        self._controller = controller
        self._waiting: tuple[float, float, list[tuple[str, Any]]] | None = None  # since when, its stamp, its poses
        self._said: GoalReport | None = None
        self._status = node.create_publisher(msg.GoalStatus, names.agent_topic(name, "goal_status"), latched(1))
        self._to_keep: Any = None  # made at the first goal
        self._subscriptions = [
            node.create_subscription(PoseStamped, names.agent_topic(name, "goal_pose"), self._on_goal, 1),
            node.create_subscription(Path, names.agent_topic(name, "path"), self._on_goal, 1),
            node.create_subscription(msg.KeptGoal, names.agent_topic(name, _KEPT), self._on_kept, latched(1)),
        ]

    def update(self, controller: RealtimeController) -> None:
        now = self._node.now()
        self._place_goal(now)
        self.tracker.update(now, controller.located(now), controller.mpc.previewer.model, controller.is_running(now))

    def close(self) -> None:
        for publisher in filter(None, (self._status, self._to_keep)):
            self._node.destroy_publisher(publisher)
        for subscription in self._subscriptions:
            self._node.destroy_subscription(subscription)

    def _on_goal(self, message: PoseStamped | Path) -> None:
        """Planners often leave the frames of a path's poses empty, or the path's own."""
        now = self._node.now()
        stamped = getattr(message, "poses", [message])
        poses = [(message.header.frame_id or own.header.frame_id, read_pose(own.pose)) for own in stamped]
        self._waiting = self._waiting[0] if self._waiting else now, to_seconds(message.header.stamp) or now, poses
        self._place_goal(now)

    def _place_goal(self, now: float) -> None:
        """It waits for its transform for as long as one counts."""
        if not self._waiting:
            return
        since, stamp, poses = self._waiting
        try:
            if not poses:
                raise Refused("empty path")
            self.tracker.send(stamp, self._measurements.in_shared_frame(poses, now))
        except Refused as reason:
            if isinstance(reason, NoTransform) and 0 <= now - since < self._node.scenario.deployment.robots.tf_timeout:
                return
            self._measurements.count_refusal(str(reason))
            self._report(GoalReport(stamp, GoalState.ABORTED, reason=f"{reason}."))
        self._waiting = None

    def _request(self, request: GoalRequest) -> None:
        if controller := self._controller():
            controller.goals.offer(request)

    def _report(self, report: GoalReport) -> None:
        self._status.publish(
            msg.GoalStatus(
                goal_stamp=to_time(report.stamp),
                status=int(report.state),
                distance_remaining=report.remaining,
                navigation_time=report.seconds,
                reason=report.reason,
            )
        )
        if report.state == GoalState.ABORTED and not (self._said and self._said.reason == report.reason):
            self._node.get_logger().error(f"a goal has failed: {report.reason}")
        self._said = report if report.state != GoalState.EXECUTING else self._said

    def _keep(self, kept: KeptGoal) -> None:
        self._to_keep = self._to_keep or self._node.create_publisher(msg.KeptGoal, _TO_KEEP, latched(1))
        self._to_keep.publish(
            msg.KeptGoal(
                fleet=self._node.fleet,
                agent=self._name,
                stamp=kept.stamp,
                status=int(kept.state),
                poses=to_message(kept.poses),
                setting=kept.setting,
            )
        )

    def _on_kept(self, message: msg.KeptGoal) -> None:
        if self._node.is_ours(message, "the coordinator"):
            try:
                poses = np.frombuffer(message.poses).reshape(-1, 4, 4)
                self.tracker.restore(KeptGoal(message.stamp, GoalState(message.status), poses, message.setting))
            except ValueError:
                self._node.refused["wrong size"] += 1


class GoalKeeper:
    """In the coordinator. It holds each agent's last word on its goal, for that agent's next process."""

    def __init__(self, node: FleetNode) -> None:
        self._node = node
        self._publishers: dict[Any, Any] = {}  # by the agent's identity, so that a namesake who joins starts afresh
        node.create_subscription(msg.KeptGoal, _TO_KEEP, self._on_goal, latched(len(node.scenario.everyone) + 16))

    def follow_members(self) -> None:
        for agent in [agent for agent in self._publishers if not agent.is_in(self._node.scenario)]:
            self._node.destroy_publisher(self._publishers.pop(agent))

    def _on_goal(self, message: msg.KeptGoal) -> None:
        node = self._node
        if node.is_ours(message, message.agent) and (agent := node.scenario.agents.get(message.agent)):
            if agent.identity not in self._publishers:
                topic = names.agent_topic(agent.name, _KEPT)
                self._publishers[agent.identity] = node.create_publisher(msg.KeptGoal, topic, latched(1))
            self._publishers[agent.identity].publish(message)
