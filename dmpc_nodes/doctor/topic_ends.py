"""Who is at the other end of a robot's topics, as the middleware's graph tells."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from difflib import get_close_matches
from typing import Any

from rclpy.node import Node
from rclpy.qos import DurabilityPolicy

from dmpc.doctor.findings import Finding
from dmpc_nodes.robots.message_types import choice_for
from dmpc_nodes.robots.topics import RobotTopics, SignalTopics


def state_findings(node: Node, name: str, topics: SignalTopics, taken: Collection[str]) -> Iterator[Finding]:
    topic = node.resolve_topic_name(topics.state_topic)
    ends = node.get_publishers_info_by_topic(topic)
    is_tf = topics.state_type.__name__ == "TFMessage"
    if not ends:
        mend = _where_else(node, topics, topic, "state", "tf_topic" if is_tf else "state_topic", taken)
        yield Finding("topic", name, "error", f"nobody publishes {topic}.", mend)
    elif wrong := _wrong_type(name, topics, topic, ends, topics.state_type, "state"):
        yield wrong
    elif len(ends) > 1 and not is_tf:
        mend = "Give each robot a topic of its own, with {agent} in robots.state_topic, or stop the other publishers."
        yield Finding("topic", name, "error", f"{len(ends)} publishers share {topic}: {node_names(ends)}.", mend)
    else:
        yield Finding("topic", name, "ok", f"{topic} comes from {node_names(ends)} as {topics.state_type.__name__}.")


def command_findings(node: Node, name: str, topics: SignalTopics, taken: Collection[str]) -> Iterator[Finding]:
    topic = node.resolve_topic_name(topics.command_topic)
    ends = node.get_subscriptions_info_by_topic(topic)
    if not ends:
        mend = _where_else(node, topics, topic, "command", "command_topic", taken)
        yield Finding("topic", name, "error", f"nobody listens to {topic}.", mend)
    elif wrong := _wrong_type(name, topics, topic, ends, topics.command_type, "command"):
        yield wrong
    elif all(end.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL for end in ends):
        text = f"{node_names(ends)} asks for a transient local {topic}, so it would hear no command."
        yield Finding("topic", name, "error", text, "Have it subscribe as volatile.")
    else:
        yield Finding("topic", name, "ok", f"{topic} goes to {node_names(ends)} as {topics.command_type.__name__}.")
    if rivals := node.get_publishers_info_by_topic(topic):
        mend = "Unless that is this fleet's agent, stop it, or put a multiplexer before the base."
        yield Finding("topic", name, "warning", f"{node_names(rivals)} already publishes {topic}.", mend)


def _wrong_type(name: str, topics: SignalTopics, topic: str, ends: list[Any], kind: Any, key: str) -> Finding | None:
    for end in ends:
        if (theirs := end.topic_type.rpartition("/")[2]) != kind.__name__:
            choice = choice_for(key, theirs) if isinstance(topics, RobotTopics) else None
            mend = f"Set robots.{key} to {choice}." if choice else f"Have that node use {kind.__name__}."
            text = f"{node_names([end])} has {topic} as {theirs}, and the scenario as {kind.__name__}."
            return Finding("type", name, "error", text, mend)
    return None


def _where_else(node: Node, topics: SignalTopics, topic: str, key: str, topic_key: str, taken: Collection[str]) -> str:
    """A topic that is `taken` by another robot is never suggested."""
    start = "Start the robot's driver, with this ROS_DOMAIN_ID and within access.reach."
    if not isinstance(topics, RobotTopics):
        return start
    count = node.count_publishers if key == "state" else node.count_subscribers
    fitting = [
        other
        for other, kinds in node.get_topic_names_and_types()
        if other not in taken and count(other) and any(choice_for(key, kind.rpartition("/")[2]) for kind in kinds)
    ]
    likeliest = get_close_matches(topic, fitting, n=3, cutoff=0.3)
    return f"{start} Or set robots.{topic_key}" + (f"; there is {', '.join(likeliest)}." if likeliest else ".")


def node_names(ends: list[Any]) -> str:
    return ", ".join(sorted({f"{end.node_namespace.rstrip('/')}/{end.node_name}" for end in ends})[:5])
