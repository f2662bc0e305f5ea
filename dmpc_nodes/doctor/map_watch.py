"""Listening for a map as an agent that navigates would."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from nav_msgs.msg import OccupancyGrid
from rclpy.qos import DurabilityPolicy, ReliabilityPolicy

from dmpc.config.scenario import Agent, Scenario
from dmpc.doctor.findings import Finding, Level
from dmpc.problem.errors import InputError
from dmpc_nodes.common.base import DmpcNode, latched
from dmpc_nodes.common.map_link import read_grid
from dmpc_nodes.doctor.topic_ends import node_names
from dmpc_nodes.robots.topics import for_agent


def map_watches(node: DmpcNode, scenario: Scenario, agents: Iterable[Agent], host: str) -> list[MapWatch]:
    """One for each topic."""
    template = scenario.navigation.map_topic if scenario.navigation else ""
    subjects = {
        for_agent(template, agent.name): agent.name if "{agent}" in template else host
        for agent in agents
        if agent.keeps_clear
    }
    return [MapWatch(node, scenario, topic, subject) for topic, subject in subjects.items()]


class MapWatch:
    def __init__(self, node: DmpcNode, scenario: Scenario, topic: str, subject: str) -> None:
        assert scenario.navigation
        self._node = node
        self._subject = subject
        self._topic = node.resolve_topic_name(topic)
        self._frame = scenario.deployment.robots.frame
        self._has_file = scenario.map is not None
        self._is_expected = not self._has_file and scenario.navigation.names_map_topic
        self._newest: OccupancyGrid | None = None
        node.create_subscription(OccupancyGrid, topic, self._on_map, latched(1))

    @property
    def has_settled(self) -> bool:
        """Whether there is no map to wait for."""
        if self._newest is not None:
            return True
        ends = self._node.get_publishers_info_by_topic(self._topic)
        return all(map(_unfitness, ends)) if ends else not self._is_expected

    def finding(self) -> Finding:
        if self._newest is not None:
            return self._judged(self._newest)
        topic = self._topic
        ends = self._node.get_publishers_info_by_topic(topic)
        if ends and all(map(_unfitness, ends)):
            text = f"{node_names(ends[:1])} publishes {topic} as {_unfitness(ends[0])}, so no agent would get the map."
            mend = "Publish an OccupancyGrid, reliable and transient local, or set navigation.map_topic."
            return self._said("error", text, mend)
        if ends:
            text = f"{node_names(ends)} has a publisher of {topic}, but no map came."
            return self._said("error", text, "Give the map server a map, and activate it.")
        if self._has_file:
            return self._said("ok", f"nobody publishes {topic}, so the map is the scenario's file.")
        text = f"nobody publishes {topic} and the scenario has no map, so robots would know of no walls."
        mend = "Start the map server, correct navigation.map_topic, or name a file under map."
        return self._said("warning", text, mend) if self._is_expected else self._said("ok", text)

    def _judged(self, message: OccupancyGrid) -> Finding:
        try:
            read_grid(message, self._frame)
        except InputError as error:
            why, _, mend = str(error).partition(". ")
            return self._said("error", f"the map on {self._topic} is refused: {why}.", mend or "Correct its publisher.")
        size = f"{message.info.width} by {message.info.height} cells of {message.info.resolution:.3g} m"
        return self._said("ok", f"{self._topic} has a map of {size}.")

    def _said(self, level: Level, text: str, mend: str = "") -> Finding:
        return Finding("map", self._subject, level, text, mend)

    def _on_map(self, message: OccupancyGrid) -> None:
        self._newest = message  # reading it now would show as a gap in the robots' measurements


def _unfitness(end: Any) -> str:
    """What keeps a publisher from reaching an agent, if anything."""
    if (kind := end.topic_type.rpartition("/")[2]) != OccupancyGrid.__name__:
        return str(kind)
    if end.qos_profile.durability == DurabilityPolicy.VOLATILE:
        return "volatile"
    return "best effort" if end.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT else ""
