"""Announcing a claim on a robot or a role, and ending the node if another was there first."""

from __future__ import annotations

import os
import socket
import time

from dmpc_msgs import msg

from dmpc.problem.errors import InputError
from dmpc.robots.claims import Claim, Claimant
from dmpc_nodes.common.base import unreliable
from dmpc_nodes.realtime.fleet_node import FleetNode


class ClaimLink:
    """Only for hardware. A second simulation has robots of its own."""

    def __init__(
        self, node: FleetNode, topic: str, what: str, mend: str = "To replace that one, end it first."
    ) -> None:
        """`what` is what the holder does, for the message."""
        self._node = node
        self._what = what
        self._mend = mend
        self._claimant: Claimant | None = None
        if node.scenario.deployment.robots.hardware:
            who = f"{node.get_fully_qualified_name()} (process {os.getpid()} on {socket.gethostname()})"
            self._claimant = Claimant(Claim(who, time.time()), time.monotonic())
            self._publisher = node.create_publisher(msg.Claim, topic, unreliable())
            self._subscription = node.create_subscription(msg.Claim, topic, self._hear, unreliable())

    @property
    def is_held(self) -> bool:
        return self._claimant is None or self._claimant.may_command

    def poll(self) -> bool:
        """Return whether the claim is held. Raises InputError once it is lost."""
        if claimant := self._claimant:
            if claimant.rival:
                raise InputError(
                    f"{claimant.rival.who[:200]} already {self._what}, so this node does nothing and ends. {self._mend}"
                )
            if claim := claimant.poll(time.monotonic()):
                self._publisher.publish(msg.Claim(**vars(claim)))
        return self.is_held

    def close(self) -> None:
        if self._claimant:
            self._node.destroy_publisher(self._publisher)
            self._node.destroy_subscription(self._subscription)

    def _hear(self, message: msg.Claim) -> None:
        assert self._claimant
        self._claimant.hear(Claim(message.who, message.started, message.is_held))
