"""An agent's messages as ROS topics."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from dmpc_msgs.msg import CouplingValues, Reduction
from rclpy.node import Node

from dmpc.algorithms.requests import Operation
from dmpc.runtime.conversation import Conversation
from dmpc_nodes import names
from dmpc_nodes.base import kept, to_message


class RosTransport:
    def __init__(self, node: Node, agent: str) -> None:
        self._node, self._agent = node, agent
        self._publishers: dict[str, Any] = {}
        self._contributions = node.create_publisher(Reduction, names.CONTRIBUTIONS, kept())

    def connect(self, peers: Iterable[str], conversation: Conversation[Any], advance: Callable[[], None]) -> None:
        """Open a topic to and from each peer. `advance` is called after each message."""

        def from_peer(peer: str, message: CouplingValues) -> None:
            conversation.receive(peer, message.step, message.iteration, np.frombuffer(message.values))
            advance()

        def from_coordinator(message: Reduction) -> None:
            conversation.receive_total(message.step, message.iteration, np.frombuffer(message.values))
            advance()

        node = self._node
        node.create_subscription(Reduction, names.TOTALS, from_coordinator, kept())
        for peer in peers:
            self._publishers[peer] = node.create_publisher(
                CouplingValues, names.coupling_topic(self._agent, peer), kept()
            )
            node.create_subscription(
                CouplingValues, names.coupling_topic(peer, self._agent), partial(from_peer, peer), kept()
            )

    def send(self, receiver: str, step: int, iteration: int, values: np.ndarray) -> None:
        message = CouplingValues(sender=self._agent, step=step, iteration=iteration, values=to_message(values))
        self._publishers[receiver].publish(message)

    def contribute(self, step: int, iteration: int, operation: Operation, values: np.ndarray) -> None:
        self._contributions.publish(
            Reduction(
                sender=self._agent, step=step, iteration=iteration, operation=operation, values=to_message(values)
            )
        )
