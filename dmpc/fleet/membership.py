"""Who the members are, as requests and timed events change that."""

from __future__ import annotations

from dmpc.config.changes import apply_change
from dmpc.config.scenario import Change, Scenario
from dmpc.fleet.checking import checked_change
from dmpc.problem.errors import InputError
from dmpc.transcription.network import Network


class Membership:
    """Each change raises the `revision` by one."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self.revision = 0
        self.events_taken = 0

    @property
    def scenario(self) -> Scenario:
        return self.network.scenario

    @property
    def later_events(self) -> tuple[tuple[int, Change], ...]:
        return self.scenario.events[self.events_taken :]

    def expected(self) -> set[str]:
        """The members, and those that a later event brings in."""
        return {*self.scenario.agents, *(agent.name for _, change in self.later_events for agent in change.join)}

    def restore(self, revision: int, events_taken: int, scenario: Scenario) -> None:
        self.network = self.network.changed(scenario)
        self.revision = revision
        self.events_taken = events_taken

    def request(self, change: Change) -> None:
        """A bad change raises, and does nothing."""
        self.network = checked_change(self.network, change, self.later_events)
        self.revision += 1

    def is_event_due(self, run_step: float) -> bool:
        return self.events_taken < len(self.scenario.events) and self.scenario.events[self.events_taken][0] <= run_step

    def take_events(self, run_step: int) -> list[str]:
        """Apply the timed events that are due, as one change. Return a complaint for each that cannot be."""
        complaints = []
        self.revision += self.is_event_due(run_step)
        while self.is_event_due(run_step):
            try:
                self.network = self.network.changed(apply_change(self.scenario, self.later_events[0][1]))
            except InputError as error:  # it built on an earlier change that did not come about
                complaints.append(f"an event is skipped: {error}")
            self.events_taken += 1
        return complaints
