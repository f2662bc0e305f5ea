"""When the fleet may start, take the next step, and change its members.

A change is first proposed under a new revision number. Every node prepares for it while the loop runs on, and says so.
It takes effect at the first step after that, or for a timed event at that event's step.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dmpc.config.scenario import Scenario
from dmpc.fleet.membership import Membership
from dmpc.fleet.reducer import Reducer
from dmpc.fleet.roster import Keys, Roster
from dmpc.problem.errors import InputError
from dmpc.transcription.network import Network

PLANT = ""  # stands in for a name; no agent has it
NOTICE = 5.0  # simulated seconds by which a timed event is proposed ahead


class Phase(IntEnum):
    WAITING = 0
    RUNNING = 1
    FINISHED = 2


class Busy(Exception):
    """Another change is under way; the request may be repeated."""


@dataclass
class Proposal:
    revision: int
    network: Network
    unready: set[str]
    due: int | None = None  # the step of a timed event, for which the loop waits
    withdrawal: str = ""  # if set, why the previous proposal gave way to this one


class Coordination:
    def __init__(self, scenario: Scenario) -> None:
        self.roster = Roster(scenario)
        self.network = Network(scenario)
        self._reducer = Reducer()
        self.phase = Phase.WAITING
        self.step = -1
        self.revision = -1
        self.proposal: Proposal | None = Proposal(0, self.network, {PLANT, *scenario.agents}, due=0)
        self.notes: list[str] = []  # for the log
        self._proposed = Membership(self.network)  # as the newest proposal has it
        self._unreported: set[str] = set()

    @property
    def scenario(self) -> Scenario:
        return self.network.scenario

    @property
    def awaited(self) -> list[str]:
        """Those who hold up the next step."""
        proposal = self.proposal
        late = proposal.unready if proposal and proposal.due is not None and proposal.due <= self.step + 1 else set()
        return sorted(name or "the simulator" for name in self._unreported | late)

    @property
    def may_advance(self) -> bool:
        return not self.awaited and self.phase != Phase.FINISHED and self.step + 1 < self.scenario.steps

    def arrive(self, name: str, revision: int, error: str = "") -> None:
        """A node is ready for a revision, or says why it cannot be."""
        who = name or "the simulator"
        if self.proposal and revision == self.proposal.revision:
            if error:
                self.withdraw(f"{who} cannot take it: {error}")
            else:
                self.proposal.unready.discard(name)

    def finish(self) -> None:
        self.phase = Phase.FINISHED

    def report(self, name: str, step: int) -> None:
        if step == self.step:
            self._unreported.discard(name)

    def reduce(
        self, sender: str, step: int, iteration: int, operation: str, values: np.ndarray, hops: int = 0
    ) -> tuple[np.ndarray, int] | None:
        """Return the result and its hops, once every member has contributed."""
        members = self.scenario.agents
        if sender not in members:
            return None
        total = self._reducer.add((step, iteration), sender, operation, values, len(members), hops)
        return None if total is None else (total, self._reducer.hops((step, iteration)))

    def request(self, request: Keys) -> int:
        """Propose a change from the network and return its revision. A bad one raises, and changes nothing."""
        if self.proposal:
            raise Busy
        try:
            self._proposed.request(self.roster.admit(request))
        except InputError:
            self.roster.keep_only(self.scenario)
            raise
        return self._propose().revision

    def withdraw(self, reason: str) -> None:
        self.notes.append(f"the change is withdrawn, because {reason}")
        self._proposed.restore(self._proposed.revision + 1, self._proposed.events_taken, self.scenario)
        self._propose().withdrawal = reason

    def advance(self) -> None:
        self.phase = Phase.RUNNING
        self.step += 1
        proposal = self.proposal
        if proposal and not proposal.unready and self.step >= (proposal.due or 0):
            self.revision = proposal.revision
            self.network = proposal.network
            self.proposal = None
            self.roster.keep_only(self.scenario)
        self._unreported = set(self.scenario.agents)
        notice = 1 if self.proposal else max(NOTICE / self.scenario.period, 1)
        if self._proposed.is_event_due(self.step + notice) and not (self.proposal and self.proposal.due is not None):
            self._propose_events()

    def _propose_events(self) -> None:
        """An event keeps its step, so a request that is still not ready gives way to it."""
        overtaken = self.proposal
        due = self._proposed.later_events[0][0]
        self._proposed.network = self.network
        self.notes += self._proposed.take_events(due)
        proposal = self._propose()
        proposal.due = due
        if overtaken:
            proposal.withdrawal = "a timed event fell due before every node was ready"
            self.notes.append(f"the change is withdrawn, because {proposal.withdrawal}")

    def _propose(self) -> Proposal:
        proposed = self._proposed
        unready = {PLANT, *self.scenario.agents, *proposed.scenario.agents}
        self.proposal = Proposal(proposed.revision, proposed.network, unready)
        return self.proposal
