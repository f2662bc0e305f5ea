"""An agent's messages as ROS topics."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Collection
from functools import partial

import numpy as np
from dmpc_msgs.msg import CouplingValues, Reduction

from dmpc.algorithms.requests import Operation, is_finite
from dmpc.protocols.conversation import TOTALS
from dmpc_nodes.common import names
from dmpc_nodes.common.base import DmpcNode, latched, to_message
from dmpc_nodes.common.endpoints import Endpoints

Deliver = Callable[[str, int, int, np.ndarray, int], None]  # gets a message's sender, step, iteration, values and hops


class ColocatedAgents:
    """The agents of one process. Their messages to each other bypass the middleware."""

    def __init__(self, agents: Collection[str]) -> None:
        self.agents = agents
        self.receivers: dict[str, Deliver] = {}
        self.queue: deque[tuple[str, str, int, int, np.ndarray, int]] = deque()

    def pass_on(self) -> None:
        while self.queue:
            receiver, *message = self.queue.popleft()
            self.receivers[receiver](*message)  # type: ignore[arg-type]


class RosTransport:
    def __init__(self, node: DmpcNode, agent: str, deliver: Deliver, colocated: ColocatedAgents) -> None:
        def receive(sender: str, message: CouplingValues | Reduction) -> None:
            values = np.frombuffer(message.values)
            if message.sender != sender or not is_finite(values):
                node.refused["wrong sender, or not finite"] += 1
                node.say_once(f"a message from {sender or 'the coordinator'} is refused: wrong sender, or not finite.")
            elif sender == TOTALS or node.is_ours(message, sender):
                deliver(sender, message.step, message.iteration, values, message.hops)

        self.colocated = colocated
        colocated.receivers[agent] = deliver
        self._agent = agent
        self._message = CouplingValues(fleet=node.fleet, sender=agent)
        self._share = Reduction(sender=agent)
        self._outgoing = Endpoints(node, CouplingValues, partial(names.coupling_topic, agent), latched())
        self._incoming = Endpoints(
            node, CouplingValues, lambda peer: names.coupling_topic(peer, agent), latched(), receive
        )
        self._contributions = node.create_publisher(Reduction, names.CONTRIBUTIONS, latched())
        node.create_subscription(Reduction, names.TOTALS, partial(receive, TOTALS), latched())

    def connect(self, peers: Collection[str]) -> None:
        elsewhere = [peer for peer in peers if peer not in self.colocated.agents]
        self._outgoing.keep(elsewhere)
        self._incoming.keep(elsewhere)

    def send(self, receiver: str, step: int, iteration: int, values: np.ndarray, hops: int) -> None:
        if receiver in self.colocated.agents:
            self.colocated.queue.append((receiver, self._agent, step, iteration, values, hops))
            return
        message = self._message
        message.step = step
        message.iteration = iteration
        message.hops = hops
        message.values = to_message(values)
        self._outgoing.publish(receiver, message)

    def contribute(self, step: int, iteration: int, operation: Operation, values: np.ndarray, hops: int) -> None:
        share = self._share
        share.step = step
        share.iteration = iteration
        share.operation = operation
        share.hops = hops
        share.values = to_message(values)
        self._contributions.publish(share)
