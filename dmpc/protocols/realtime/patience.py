"""How long to wait for a peer's answer before going on without it."""

from __future__ import annotations

from collections import defaultdict, deque
from functools import partial

_REMEMBERED = 8  # steps
_SPARE = 1.5  # times the time of one hop


class Patience:
    """Agents begin a step together, so the first letter of each shows how long a hop takes.

    Going on before an answer can have come would only repeat work, and fill the network.
    """

    def __init__(self, least: float, most: float) -> None:
        self.seconds = self._least = least
        self._most = max(most, least)
        self._hops: dict[str, deque[float]] = defaultdict(partial(deque, maxlen=_REMEMBERED))
        self._began = 0.0
        self._unheard: set[str] = set()

    def begin_step(self, peers: set[str], now: float) -> None:
        for gone in self._hops.keys() - peers:
            del self._hops[gone]
        slowest = max(map(min, self._hops.values()), default=0.0)  # the least of each, as a lost letter makes one long
        self.seconds = min(max(_SPARE * slowest, self._least), self._most)
        self._began = now
        self._unheard = peers

    def hear(self, peer: str, now: float) -> None:
        """A letter of this step has come."""
        if peer in self._unheard:
            self._unheard.remove(peer)
            self._hops[peer].append(now - self._began)
