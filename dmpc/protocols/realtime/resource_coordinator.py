"""All that the coordinator does for resources in real time."""

from __future__ import annotations

from dmpc.agent.share_limiter import no_resting_use
from dmpc.protocols.realtime.auction import Auction
from dmpc.protocols.realtime.fleet_view import FleetView
from dmpc.protocols.realtime.messages import Letter
from dmpc.protocols.realtime.resource_letters import SHARE
from dmpc.protocols.realtime.resting_uses import RestingUses
from dmpc.protocols.realtime.share_ledger import Outgoing, ShareLedger


class ResourceCoordinator:
    """The auction makes the plans good, and the ledger makes the commands safe. Neither relies on the other."""

    def __init__(self, view: FleetView, step: int) -> None:
        """`step` is the clock's at present."""
        self._resting = RestingUses(view)
        self._ledger = ShareLedger(view, self._resting, step)
        self._auction = Auction(view, self._resting)
        self._view = view
        self._notes: set[str] = set()

    def follow_members(self) -> None:
        self._resting.follow_members()
        self._ledger.follow_members()

    def receive(self, letter: Letter) -> Outgoing:
        """Take a bid or a request for shares, and return the answers."""
        return (self._ledger if letter.operation == SHARE else self._auction).receive(letter)

    def new_notes(self) -> list[str]:
        """For the log."""
        scenario = self._view.scenario
        notes = {
            f"no shares are granted, as {name} has not been heard and its model is not on this host. "
            "Start it, let it leave, or copy its file here."
            for name in self._ledger.unknown
        }
        notes |= {
            no_resting_use(scenario.agents[name], scenario.resources[number])
            for name, number in self._ledger.not_finite
            if name in scenario.agents
        }
        before, self._notes = self._notes, notes
        return sorted(notes - before)
