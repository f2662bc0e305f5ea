"""One controller for each robot. A newcomer listens before it commands, and gives way to one that is there."""

from __future__ import annotations

from dataclasses import dataclass, replace

PROBATION = 2.0  # s, in which the middleware must have found any rival
_CATCHING_UP = 0.3  # s of reading what has come meanwhile, if the node was busy for most of that
_PERIOD = 0.25  # s between two announcements
_LONGEST_POLL = 0.1  # s


@dataclass(frozen=True)
class Claim:
    who: str  # the node, its process and its machine
    started: float  # on that machine's wall clock, which only settles a tie
    is_held: bool = False

    def outranks(self, other: Claim) -> bool:
        return (not self.is_held, self.started, self.who) < (not other.is_held, other.started, other.who)


class Claimant:
    """Times are on a monotonic clock."""

    def __init__(self, claim: Claim, now: float) -> None:
        self.claim = claim
        self.rival: Claim | None = None  # to whom it has lost, for good
        self._began = self._polled = now
        self._listened = 0.0
        self._next = now

    @property
    def may_command(self) -> bool:
        return self.claim.is_held and not self.rival

    def hear(self, other: Claim) -> None:
        """Its own come back too, and never outrank it. Two containers may agree in `who`."""
        if other.outranks(self.claim):
            self.rival = other

    def poll(self, now: float) -> Claim | None:
        """Return what to announce, if it is time to."""
        self._listened += min(now - self._polled, _LONGEST_POLL)
        self._polled = now
        if self.rival:
            return None
        if not self.claim.is_held and now - self._began >= PROBATION and self._listened >= _CATCHING_UP:
            self.claim = replace(self.claim, is_held=True)
        elif now < self._next:
            return None
        self._next = now + _PERIOD
        return self.claim
