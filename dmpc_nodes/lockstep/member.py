"""A node that follows the coordinator's changes of members, if there is a coordinator."""

from __future__ import annotations

import sys
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Generic, TypeVar

from dmpc_msgs.msg import Members, Presence, Step

from dmpc.config.scenario import Scenario
from dmpc.fleet.checking import uses_coordinator
from dmpc.fleet.roster import Roster
from dmpc.problem.errors import InputError
from dmpc.transcription.network import Network
from dmpc_nodes.common import names
from dmpc_nodes.common.base import IDLE, DmpcNode, latched
from dmpc_nodes.common.fleet_tag import fleet_tag
from dmpc_nodes.common.specs import read_members

Prepared = TypeVar("Prepared")


class MemberNode(DmpcNode, Generic[Prepared]):
    """Prepares each proposal on a thread of its own while the loop runs on, and holds it until a step names it."""

    def __init__(self, node_name: str, scenario: Scenario, member_name: str) -> None:
        super().__init__(node_name)
        self.step: Step | None = None  # the coordinator's latest
        self.revision = -1  # the one in effect here
        self._member_name = member_name
        self.fleet = fleet_tag(scenario)
        self._roster = Roster(scenario)
        self._network = Network(scenario)
        self._prepared: dict[int, tuple[Network, Prepared]] = {}
        self._proposal: Members | None = None
        self._work: tuple[int, Network, Future[Prepared]] | None = None
        self._worker = ThreadPoolExecutor(max_workers=1)
        sys.setswitchinterval(5e-4)  # or each message would wait 5 ms for the preparing thread
        self.coordinated = uses_coordinator(scenario)
        self.create_subscription(Step, names.STEP, self._on_step, latched())
        if self.coordinated:
            self._presence = self.create_publisher(Presence, names.PRESENCE, latched(2))
            self.create_subscription(Members, names.MEMBERS, self._on_members, latched(1))

    def start_alone(self) -> None:
        """Without a coordinator the members are the scenario's, and each node names its own steps."""
        self._prepared[0] = self._network, self.prepare(self._network)
        self.update_topics()
        self.name_step(0)

    def name_step(self, number: int) -> None:
        self.step = Step(phase=Step.RUNNING, step=number, revision=0)
        self.proceed()

    @property
    def network(self) -> Network:
        return self._network

    @property
    def scenario(self) -> Scenario:
        return self._network.scenario

    def concerns_me(self, scenario: Scenario) -> bool:
        """Called with each proposal. One that does not concern this node is neither prepared nor answered."""
        return True

    def prepare(self, network: Network) -> Prepared:
        """The slow part of a change. It runs on another thread, so it must not touch ROS."""
        raise NotImplementedError

    def update_topics(self) -> None:
        """Open and close topics for the present members and those in `pending`."""
        raise NotImplementedError

    def proceed(self) -> None:
        """Do whatever has become possible."""
        raise NotImplementedError

    def pending(self) -> list[tuple[Network, Prepared]]:
        return list(self._prepared.values())

    def take_revision(self) -> Prepared:
        """Take up the members that the current step names, and return what was prepared for them."""
        assert self.step is not None
        self.revision = self.step.revision
        self._network, prepared = self._prepared[self.revision]
        self._prepared = {revision: entry for revision, entry in self._prepared.items() if revision > self.revision}
        return prepared

    def revision_is_due(self) -> bool:
        return self.step is not None and self.step.revision in self._prepared

    def announce_end(self) -> None:
        if self.coordinated:
            self._presence.publish(Presence(agent=self._member_name, fleet=self.fleet, finished=True))
        else:
            self.create_publisher(Step, names.STEP, latched()).publish(Step(phase=Step.FINISHED))

    def _on_step(self, message: Step) -> None:
        if message.phase == Step.FINISHED:
            self.finish()
        elif message.phase == Step.RUNNING:
            self.step = message
            self.proceed()
            self.look_for_proposal()

    def _on_members(self, message: Members) -> None:
        if self.is_ours(message, "the coordinator"):
            self._proposal = message
            self.look_for_proposal()
        else:  # so that it can say so too
            self._answer(-1)

    def look_for_proposal(self) -> None:
        """A proposal builds on a revision that may not have taken effect here yet."""
        proposal = self._proposal
        if proposal is None or self._work or self.done or proposal.base_revision in self._prepared:
            return
        self._proposal = None
        self._prepared.clear()
        self._roster.keep_only(self.scenario)
        try:
            scenario = self._roster.scenario(read_members(proposal))
        except InputError as error:
            self._answer(proposal.revision, error)
            return
        if self.concerns_me(scenario):
            network = self._network.changed(scenario)
            self._work = proposal.revision, network, self._worker.submit(self.prepare, network)

    def poll(self) -> float:
        if self._work and self._work[2].done():
            (revision, network, work) = self._work
            self._work = None
            try:
                self._prepared[revision] = network, work.result()
            except InputError as error:
                self._answer(revision, error)
            else:
                self.update_topics()
                self._answer(revision)
            self.look_for_proposal()
        return IDLE

    def _answer(self, revision: int, error: InputError | None = None) -> None:
        if error and revision == 0:
            raise error
        self._presence.publish(
            Presence(agent=self._member_name, fleet=self.fleet, revision=revision, error=str(error or ""))
        )

    def close(self) -> None:
        self._worker.shutdown()
