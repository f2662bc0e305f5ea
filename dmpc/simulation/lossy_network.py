"""A seeded network that loses, delays, repeats and reorders, and the queue of events that it runs on."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable
from random import Random

from dmpc.config.fleet_keys import NetworkKeys, OutageKeys
from dmpc.protocols.realtime.messages import COORDINATOR


class LossyNetwork:
    def __init__(self, keys: NetworkKeys, seed: int) -> None:
        self.now = 0.0
        self._keys = keys
        self._random = Random(f"{seed}/network")
        self._events: list[tuple[float, int, Callable[[], None]]] = []
        self._run_time = 0.0
        self._order = itertools.count()
        self._outages: list[tuple[str, set[str]]] = []

    def at(self, time: float, action: Callable[[], None]) -> None:
        heapq.heappush(self._events, (time, next(self._order), action))

    def run_until(self, time: float) -> None:
        while self._events and self._events[0][0] <= time:
            due, _, action = heapq.heappop(self._events)
            self.now = max(self.now, due)
            action()
        self.now = time

    def set_run_time(self, time: float) -> None:
        """An outage comes once, although a fleet that was killed whole begins its run anew."""
        time = self._run_time = max(self._run_time, time)
        self._outages = [
            (outage.kind, _victims(outage))
            for outage in self._keys.outages
            if outage.at <= time + 1e-9 < outage.at + outage.seconds
        ]

    def is_killed(self, name: str) -> bool:
        return any(kind == "kill" and name in victims for kind, victims in self._outages)

    def is_cut(self, one: str, other: str) -> bool:
        return any(kind == "cut" and (one in victims) != (other in victims) for kind, victims in self._outages)

    def carry(self, sender: str, receiver: str, deliver: Callable[[], None]) -> None:
        keys = self._keys
        draw = self._random.random
        if not (self._outages and self.is_cut(sender, receiver)) and draw() >= keys.loss:
            for _ in range(1 + (draw() < keys.repeat)):
                self.at(self.now + keys.latency + keys.jitter * draw(), deliver)


def _victims(outage: OutageKeys) -> set[str]:
    return {*outage.agents, *[COORDINATOR] * outage.coordinator}
