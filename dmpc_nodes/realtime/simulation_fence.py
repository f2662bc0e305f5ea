"""Keeping a simulation off real robots, whose topics it shares if they are absolute."""

from __future__ import annotations

import time

from dmpc.problem.errors import InputError
from dmpc.robots.claims import PROBATION
from dmpc_nodes.realtime.fleet_node import FleetNode

_LOOK_PERIOD = 0.25  # s
_UNKNOWN = "_NODE_NAMESPACE_UNKNOWN_"  # the middleware finds an endpoint before it learns whose that is


class SimulationFence:
    """A robot is whatever both publishes the state and takes the commands, from outside the fleet's namespace."""

    def __init__(self, node: FleetNode, state_topic: str, command_topic: str) -> None:
        """The topics are those after remapping."""
        self._node = node
        self._state_topic, self._command_topic = state_topic, command_topic
        is_shared = not command_topic.startswith(node.get_namespace().rstrip("/") + "/")
        self._is_needed = is_shared and not node.scenario.deployment.robots.hardware
        self.is_held = not self._is_needed
        self._began = self._next_look = time.monotonic()

    def poll(self) -> bool:
        """Return whether the node may publish. Raises InputError if a robot is there."""
        now = time.monotonic()
        if not self._is_needed or now < self._next_look:
            return self.is_held
        self._next_look = now + _LOOK_PERIOD
        node = self._node
        publishers, subscribers = (
            {end.node_namespace: end.node_name for end in ends if end.node_namespace != node.get_namespace()}
            for ends in (
                node.get_publishers_info_by_topic(self._state_topic),
                node.get_subscriptions_info_by_topic(self._command_topic),
            )
        )
        if not (publishers and subscribers):
            self.is_held = self.is_held or now - self._began >= PROBATION
        elif publishers.keys() - {_UNKNOWN} and (known := subscribers.keys() - {_UNKNOWN}):
            namespace = min(known)
            raise InputError(
                f"robots.hardware: it is false, but {namespace.rstrip('/')}/{subscribers[namespace]} takes commands on "
                f"{self._command_topic}, as a real robot or another simulation does. So this node does nothing and "
                "ends. Set the key to true to drive that robot. To simulate, leave out robots.state_topic, "
                "robots.command_topic and robots.tf_topic."
            )
        return self.is_held

    def close(self) -> None:
        """It has no endpoints of its own."""
