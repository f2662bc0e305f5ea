"""The heartbeats that the agents of one process listen to. Each is decoded once, for all who want it."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from typing import Any

from dmpc_msgs import msg

from dmpc.protocols.realtime.messages import COORDINATOR, Heartbeat
from dmpc_nodes.common import names
from dmpc_nodes.common.base import unreliable
from dmpc_nodes.common.endpoints import Endpoints
from dmpc_nodes.realtime import wire
from dmpc_nodes.realtime.fleet_node import FleetNode

Hear = Callable[[Heartbeat, float], None]  # gets a heartbeat and the time
_DISCOVERY = 2.0  # s for which a new subscription may be deaf


class HeartbeatInbox:
    def __init__(self, node: FleetNode) -> None:
        self._node = node
        self._listeners: dict[str, tuple[Hear, frozenset[str] | None, bool]] = {}
        self._everyone_until = math.inf  # on the monotonic clock
        quality = unreliable(4 * len(node.scenario.agents) + 16)
        self._everyone = Endpoints(node, msg.Heartbeat, str, quality, self._on_beat)
        self._contacts = Endpoints(node, msg.Heartbeat, names.own_heartbeats, unreliable(), self._on_beat)
        self._briefings = Endpoints(node, msg.Heartbeat, names.briefings, unreliable(), self._on_beat)

    def listen(self, name: str, hear: Hear, senders: frozenset[str] | None, is_briefed: bool) -> None:
        """`senders` is None for everyone. The coordinator sends an agent that `is_briefed` heartbeats of its own."""
        if self._listeners.get(name) != (hear, senders, is_briefed):
            self._listeners[name] = hear, senders, is_briefed
            self._subscribe()
        if time.monotonic() > self._everyone_until:
            self._everyone_until = math.inf
            self._everyone.keep(())

    def leave(self, name: str) -> None:
        self._listeners.pop(name, None)

    def _subscribe(self) -> None:
        wanted = [senders for _, senders, _ in self._listeners.values()]
        self._briefings.keep([name for name, (_, _, is_briefed) in self._listeners.items() if is_briefed])
        if None in wanted:
            self._everyone.keep([names.HEARTBEATS])
            self._everyone_until = math.inf
        else:
            self._contacts.keep(frozenset[str]().union(*filter(None, wanted)) - {COORDINATOR})
            if names.HEARTBEATS in self._everyone:
                self._everyone_until = min(self._everyone_until, time.monotonic() + _DISCOVERY)

    def _on_beat(self, _: str, message: Any) -> None:
        node = self._node
        sender = message.sender
        hearers = [
            hear
            for name, (hear, senders, _) in self._listeners.items()
            if name != sender and (senders is None or sender in senders) and message.receiver in ("", name)
        ]
        if hearers and node.is_ours(message, sender or "the coordinator"):
            try:
                beat = wire.read_beat(message)
            except ValueError:
                node.refused["wrong size"] += 1
            else:
                now = node.now()
                for hear in hearers:
                    hear(beat, now)
