"""An agent's messages as ROS topics."""

from __future__ import annotations

from collections.abc import Callable, Collection
from functools import partial

import numpy as np
from dmpc_msgs.msg import CouplingValues, Reduction
from rclpy.node import Node

from dmpc.algorithms.requests import Operation
from dmpc.runtime.conversation import TOTALS
from dmpc_nodes import names
from dmpc_nodes.base import kept, to_message
from dmpc_nodes.endpoints import Endpoints


class RosTransport:
    def __init__(self, node: Node, agent: str, deliver: Callable[[str, int, int, np.ndarray], None]) -> None:
        """`deliver` gets each message's sender, step, iteration and values."""

        def receive(sender: str, message: CouplingValues | Reduction) -> None:
            deliver(sender, message.step, message.iteration, np.frombuffer(message.values))

        self._agent = agent
        self._outgoing = Endpoints(node, CouplingValues, partial(names.coupling_topic, agent), kept())
        self._incoming = Endpoints(
            node, CouplingValues, lambda peer: names.coupling_topic(peer, agent), kept(), receive
        )
        self._contributions = node.create_publisher(Reduction, names.CONTRIBUTIONS, kept())
        node.create_subscription(Reduction, names.TOTALS, partial(receive, TOTALS), kept())

    def connect(self, peers: Collection[str]) -> None:
        self._outgoing.keep(peers)
        self._incoming.keep(peers)

    def send(self, receiver: str, step: int, iteration: int, values: np.ndarray) -> None:
        message = CouplingValues(sender=self._agent, step=step, iteration=iteration, values=to_message(values))
        self._outgoing.publish(receiver, message)

    def contribute(self, step: int, iteration: int, operation: Operation, values: np.ndarray) -> None:
        self._contributions.publish(
            Reduction(
                sender=self._agent, step=step, iteration=iteration, operation=operation, values=to_message(values)
            )
        )
