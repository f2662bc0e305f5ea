"""The coordinator as a real-time node."""

from __future__ import annotations

import time

import numpy as np
from dmpc_msgs import msg
from dmpc_msgs.srv import Change

from dmpc.algorithms import chosen_algorithm
from dmpc.algorithms.tolerant import TOLERANT_FORMS
from dmpc.config.scenario import Scenario
from dmpc.problem.errors import InputError
from dmpc.protocols.realtime.contacts import uses_contacts
from dmpc.protocols.realtime.coordinator import RealtimeCoordinator
from dmpc.protocols.realtime.messages import COORDINATOR
from dmpc_nodes.common import names
from dmpc_nodes.common.base import latched, unreliable
from dmpc_nodes.common.endpoints import Endpoints
from dmpc_nodes.common.specs import members_message, read_request
from dmpc_nodes.realtime import wire
from dmpc_nodes.realtime.claim_link import ClaimLink
from dmpc_nodes.realtime.diagnostics import ERROR, OK, WARN, Diagnostics
from dmpc_nodes.realtime.fleet_node import FleetNode
from dmpc_nodes.realtime.goal_link import GoalKeeper
from dmpc_nodes.realtime.orders import offer_orders
from dmpc_nodes.robots.measurements import Measurements

_PATIENCE = 15.0  # s before saying who is being waited for


class RealtimeCoordinatorNode(FleetNode):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__("coordinator", scenario)
        self._coordinator = RealtimeCoordinator(scenario)
        self._fleet_view = self._coordinator.fleet_view
        self._tolerant = chosen_algorithm(scenario)[0] in TOLERANT_FORMS
        self._beats = self.create_publisher(msg.Heartbeat, names.HEARTBEATS, unreliable())
        self._briefings = Endpoints(self, msg.Heartbeat, names.briefings, unreliable())
        self._members = self.create_publisher(msg.Members, names.MEMBERS, latched(1))
        self._steps = self.create_publisher(msg.Step, names.STEP, latched())
        self._outgoing = Endpoints(self, msg.Letter, lambda name: names.letter_topic(COORDINATOR, name), unreliable())
        self._incoming = Endpoints(
            self, msg.Letter, lambda name: names.letter_topic(name, COORDINATOR), unreliable(), self._on_letter
        )
        self._watched: dict[str, Measurements] = {}
        self._goals = GoalKeeper(self)
        self._claim = ClaimLink(self, "dmpc_claim", "coordinates this fleet")
        self._diagnostics = Diagnostics(self, "coordinator")
        self.create_service(Change, names.CHANGE, self._on_change)
        offer_orders(self, "", lambda: self._fleet_view, lambda: self._beat(self.now()))
        self._half_step = 0
        self._started = time.monotonic()
        self._next_check = self._started + 1
        self.follow_members()

    def hear(self, message: msg.Heartbeat) -> None:
        try:
            beat = wire.read_beat(message)
        except ValueError:
            self.refused["wrong size"] += 1
        else:
            if self._coordinator.hear(beat, self.now()):
                self._beat(self.now())

    def follow_members(self) -> None:
        self._goals.follow_members()
        self._coordinator.adopt(self.membership.revision, self.scenario)
        self._briefings.keep(self.scenario.agents if uses_contacts(self.scenario) else ())
        for topics in (self._outgoing, self._incoming):
            topics.keep(() if self._tolerant and not self.scenario.resources else self.scenario.agents)

    def poll(self) -> float:
        if not self._claim.poll():
            return self.timing.period
        now = self.now()
        half_step = self._fleet_view.step_at(2 * now)
        if self._fleet_view.is_over(now):
            self.finish()
        elif half_step != self._half_step:
            self._half_step = half_step
            self._beat(now)
            if self._is_up_to_date() and self.membership.is_event_due(self._run_step(now)):
                self._coordinator.notes.extend(self.membership.take_events(self._run_step(now)))
                self._announce(now)
        if time.monotonic() >= self._next_check:
            self._next_check = time.monotonic() + 1
            self._check(now)
        return self.until(self.now())

    def _run_step(self, now: float) -> int:
        return self._fleet_view.orders.run_step_at(self._fleet_view.step_at(now))

    def _beat(self, now: float) -> None:
        for beat in self._coordinator.advance(now) if self._claim.is_held else ():
            message = wire.beat_message(beat, self.fleet)
            if beat.receiver:
                self._briefings.publish(beat.receiver, message)
            else:
                self._beats.publish(message)

    def _is_up_to_date(self) -> bool:
        """After a restart, the agents have yet to tell it who the members are."""
        revisions = [beat.revision for beat in self._fleet_view.beats.values()]
        return bool(revisions) and max(revisions) <= self.membership.revision

    def _on_letter(self, name: str, message: msg.Letter) -> None:
        if message.sender != name:
            self.refused["wrong sender"] += 1
        elif self.is_ours(message, name) and self._claim.is_held:
            last = None
            for receiver, answer in self._coordinator.answers(wire.read_letter(message)):
                if answer is not last:  # a total goes to everyone
                    last, reply = answer, wire.letter_message(answer, self.fleet)
                self._outgoing.publish(receiver, reply)

    def _on_change(self, request: Change.Request, response: Change.Response) -> Change.Response:
        if not self._is_up_to_date():
            response.busy = True
            response.reason = "the coordinator has not heard from the agents yet."
            return response
        try:
            self.membership.request(self.roster.admit(read_request(request)))
        except InputError as error:
            response.reason = str(error)
        else:
            response.accepted = True
            response.revision = self.membership.revision
            self._announce(self.now())
        self.roster.keep_only(self.scenario)
        return response

    def _announce(self, now: float) -> None:
        revision = self.membership.revision
        step = self._run_step(now)
        members = self.roster.members(self.scenario)
        self._members.publish(
            members_message(members, fleet=self.fleet, revision=revision, events_taken=self.membership.events_taken)
        )
        self._steps.publish(
            msg.Step(phase=msg.Step.RUNNING, step=step, time=step * self.timing.period, revision=revision)
        )
        self.follow_members()

    def _check(self, now: float) -> None:
        fleet_view = self._fleet_view
        silent = self._coordinator.silent(now)
        while self._coordinator.notes:
            self.get_logger().warning(self._coordinator.notes.popleft())
        for name in self._watched.keys() - set(silent):
            self._watched.pop(name).close()
        for name in set(silent) - self._watched.keys():
            try:
                self._watched[name] = self._watch(name)
            except InputError as error:
                self.say_once(f"robots whose agents are silent cannot be watched: {error}")
        level = OK
        summary = fleet_view.orders.phase.name.lower().replace("_", " ")
        if complaint := fleet_view.clocks.complaint(now):
            level, summary = ERROR, complaint
        elif missing := fleet_view.missing():
            level = ERROR if time.monotonic() - self._started > _PATIENCE else WARN
            summary = f"still waiting for {', '.join(missing[:10])}"
        elif silent:
            level = WARN
            summary = f"silent: {', '.join(silent[:10])}"
        dropped = [name for name, place in fleet_view.places.items() if place.dropped]
        values = {"members": len(self.scenario.agents), "dropped": ", ".join(dropped), "run step": self._run_step(now)}
        self._diagnostics.publish(level, summary, values, self.refused + fleet_view.refused)

    def _watch(self, name: str) -> Measurements:
        def expected(stamp: float) -> np.ndarray | None:
            place = self._fleet_view.places.get(name)
            return place.state if place else None

        def sight(stamp: float, state: np.ndarray, now: float) -> None:
            self._coordinator.sight(name, stamp, state)

        return Measurements(self, self.scenario, name, expected, sight)
