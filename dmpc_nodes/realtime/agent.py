"""One agent as a real-time node."""

from __future__ import annotations

import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from dmpc_msgs import msg
from rclpy.duration import Duration

from dmpc.agent.report import Fallback
from dmpc.algorithms import chosen_algorithm
from dmpc.algorithms.tolerant import TOLERANT_FORMS
from dmpc.config.scenario import Scenario
from dmpc.fleet.checking import uses_coordinator
from dmpc.protocols.realtime.contacts import uses_contacts
from dmpc.protocols.realtime.controller import RealtimeController
from dmpc.protocols.realtime.fleet_view import FleetView
from dmpc.protocols.realtime.messages import COORDINATOR, Heartbeat, Letter, Phase
from dmpc.protocols.realtime.tick_reports import Tick
from dmpc.simulation.realtime_simulation import ON_TIME
from dmpc_nodes.common import names
from dmpc_nodes.common.base import latched, report_message, unreliable
from dmpc_nodes.common.endpoints import Endpoints
from dmpc_nodes.common.map_link import MapLink
from dmpc_nodes.common.plans import PlanPublisher
from dmpc_nodes.common.ros_parameters import RosParameters
from dmpc_nodes.realtime import wire
from dmpc_nodes.realtime.diagnostics import ERROR, OK, WARN, Diagnostics, Tally
from dmpc_nodes.realtime.fleet_node import FleetNode
from dmpc_nodes.realtime.heartbeat_inbox import HeartbeatInbox
from dmpc_nodes.realtime.orders import offer_orders
from dmpc_nodes.realtime.planner_thread import PlannerThread
from dmpc_nodes.realtime.robot_link import RobotLink


class RealtimeAgentNode(FleetNode):
    """`colocated` holds the agents of this process, which get their letters without the middleware."""

    has_parameter_services = True

    def __init__(self, scenario: Scenario, name: str, colocated: dict[str, RealtimeAgentNode]) -> None:
        self._name = name
        self._colocated = colocated
        super().__init__(names.agent_node(name), scenario)
        colocated[name] = self
        self._tolerant = chosen_algorithm(scenario)[0] in TOLERANT_FORMS
        self._controller: RealtimeController | None = None
        self._thread: PlannerThread | None = None
        self._robot: RobotLink | None = None
        self._unfinished: Tick | None = None
        self._builder = ThreadPoolExecutor(max_workers=1)
        self._sending = threading.Lock()
        self._beats = self.create_publisher(msg.Heartbeat, names.HEARTBEATS, unreliable())
        self._beats_for_contacts = Endpoints(self, msg.Heartbeat, names.own_heartbeats, unreliable())
        self._reports = self.create_publisher(msg.StepReport, names.REPORTS, unreliable())
        self._members = self.create_publisher(msg.Members, names.MEMBERS, latched(1))
        self._outgoing = Endpoints(self, msg.Letter, partial(names.letter_topic, name), unreliable())
        self._incoming = Endpoints(
            self, msg.Letter, lambda peer: names.letter_topic(peer, name), unreliable(), self._on_letter
        )
        self._plans, self._diagnostics, self._tally = PlanPublisher(self, name), Diagnostics(self, name), Tally()
        offer_orders(self, names.agent_topic(name, ""), self._fleet_view, self._obey)
        self._ros_parameters = RosParameters(self, name, uses_coordinator(scenario))
        self._maps = MapLink(self, scenario, name, lambda: self._controller.mpc if self._controller else None)
        self._clock_seen = 0.0
        self._clock_moved = time.monotonic()
        self._next_check = time.monotonic() + 1
        self.follow_members()

    def command(self, values: np.ndarray, state: np.ndarray) -> float:
        assert self._robot
        self._robot.command(values, state)
        return self.now()

    def beat(self, heartbeat: Heartbeat) -> None:
        if not (self._robot and self._robot.may_command):
            return
        message = wire.beat_message(heartbeat, self.fleet)
        self._beats.publish(message)
        if self._name in self._beats_for_contacts:
            self._beats_for_contacts.publish(self._name, message)

    def send(self, receiver: str, letter: Letter) -> None:
        if receiver in self._colocated:
            self._colocated[receiver].read(letter)
            return
        with self._sending:
            if receiver in self._outgoing:
                self._outgoing.publish(receiver, wire.letter_message(letter, self.fleet))

    def read(self, letter: Letter) -> None:
        if (controller := self._controller) and (thread := self._thread):
            controller.read(letter)
            thread.wake()

    def listen(self) -> None:
        """The first agent of a process listens for all."""
        first = next(iter(self._colocated.values()), None)
        self._heartbeats: HeartbeatInbox = first._heartbeats if first else HeartbeatInbox(self)

    def follow_members(self) -> None:
        scenario = self.scenario
        name = self._name
        if self._controller and not self._controller.fleet_view.scenario.agents[name].is_in(scenario):
            self._retire()
            if name not in self.membership.expected():
                self.finish()
        if name not in scenario.agents:
            return
        peers = set(scenario.neighbors_of[name] if self._tolerant else [*scenario.agents, COORDINATOR])
        peers.update([COORDINATOR] * bool(scenario.resources))
        with self._sending:
            for topics in (self._outgoing, self._incoming):
                topics.keep(peers - {name})
        self._beats_for_contacts.keep([name] * uses_contacts(scenario))
        if self._controller is None:
            self._robot = RobotLink(self, name, lambda: self._controller)
            self._controller = RealtimeController(
                self.membership.network, name, self, self._builder.submit, time.monotonic
            )
            self._thread = PlannerThread(self._controller.planner)
        self._controller.adopt(self.membership.revision, scenario)
        assert self._robot
        self._robot.follow(scenario)
        self._ros_parameters.follow(self.membership.network)

    def poll(self) -> float:
        controller = self._controller
        thread = self._thread
        now = self.now()
        monotonic = time.monotonic()
        if controller is None or thread is None:
            return self.timing.period
        thread.raise_error()
        if self._robot and not self._robot.poll():
            return self.timing.period
        self._ros_parameters.poll()
        self._maps.poll()
        senders = controller.fleet_view.senders(now)
        self._heartbeats.listen(self._name, controller.hear, senders, self._name in self._beats_for_contacts)
        if now != self._clock_seen:
            self._clock_seen = now
            self._clock_moved = monotonic
        standing = monotonic - self._clock_moved > self.timing.state_timeout
        if standing:
            controller.stop(now)
        elif controller.fleet_view.is_over(now):
            self.finish()
        elif tick := self._unfinished:
            self._unfinished = None
            thread.wake()
            self._publish(controller, tick)
        elif now and (tick := controller.advance(now)):
            self._unfinished = tick  # the other agents of this process give their commands first
            return 0.0
        if monotonic >= self._next_check:
            self._next_check = monotonic + 1
            self._check(controller, now, standing)
        return self.until(self.now())

    def _on_letter(self, peer: str, message: msg.Letter) -> None:
        if message.sender != peer:
            self.refused["wrong sender"] += 1
        elif self.is_ours(message, peer or "the coordinator"):
            self.read(wire.read_letter(message))

    def _fleet_view(self) -> FleetView | None:
        return self._controller.fleet_view if self._controller else None

    def _obey(self) -> None:
        assert self._controller
        self._controller.obey(self.now())

    def _publish(self, controller: RealtimeController, tick: Tick) -> None:
        late = self.now() / self.timing.period - tick.step > ON_TIME
        self._tally.add(tick, controller.fleet_view.orders.running_at(tick.step), late)
        assert self._robot
        self._robot.follow_goal(controller)
        self._reports.publish(report_message(self._name, tick.step, tick.report))
        if result := controller.mpc.usable:
            self._plans.offer(self.scenario, result.task.step, result.outcome.plan)

    def _check(self, controller: RealtimeController, now: float, standing: bool) -> None:
        assert self._robot
        fleet_view = controller.fleet_view
        tick = self._tally.last
        restarted = fleet_view.beats.get(COORDINATOR)
        if self.members and restarted and restarted.revision < self.members.revision:
            self._members.publish(self.members)
        level = ERROR
        summary = self._robot.fault() or fleet_view.clocks.complaint(now)
        if not summary and (standing or tick is None):
            summary = "safe stop: the clock stands still. With use_sim_time, something must publish /clock."
        elif not summary and tick:
            idle = fleet_view.orders.phase != Phase.EMERGENCY_STOP and not fleet_view.orders.running_at(tick.step)
            summary = tick.report.fallback.label.replace("_", " ") + f": {tick.report.reason}" * bool(
                tick.report.reason
            )
            level = {Fallback.SAFE_STOP: WARN if idle else ERROR, Fallback.SHIFTED: WARN}.get(tick.report.fallback, OK)
        if level == OK and (warning := self._robot.warning() or controller.pose_warning or self._maps.warning()):
            level, summary = WARN, warning
        ages = {f"age of {peer} (s)": fleet_view.age(peer, now) for peer in sorted(controller.neighbors)}
        refused = self.refused + Counter(dict(fleet_view.refused))  # a copy, as the planner counts on its own thread
        self._diagnostics.publish(level, summary, self._tally.values() | self._robot.values() | ages, refused)

    def _retire(self) -> None:
        """The stop comes first, whatever else has gone wrong."""
        controller = self._controller
        self._controller = None
        self._unfinished = None
        self._heartbeats.leave(self._name)
        if controller and self._robot and self._thread:
            try:
                controller.stop(self.now())
                self._robot.commands.wait_for_all_acked(Duration(seconds=0.3))
            finally:
                with self._sending:
                    self._outgoing.keep(())
                self._thread.stop()
                self._robot.close()

    def halt(self) -> None:
        if self._controller:
            self._controller.stop(self.now())

    def close(self) -> None:
        self._retire()
        self._builder.shutdown(cancel_futures=True)
