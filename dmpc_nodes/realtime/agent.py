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

from dmpc.algorithms import chosen_algorithm
from dmpc.algorithms.tolerant import TOLERANT_FORMS
from dmpc.problem.scenario import Scenario
from dmpc.runtime.realtime.awareness import Awareness
from dmpc.runtime.realtime.messages import COORDINATOR, Fallback, Heartbeat, Letter, Phase
from dmpc.runtime.realtime.pilot import Pilot, Tick
from dmpc.runtime.realtime.world import ON_TIME
from dmpc_nodes import names
from dmpc_nodes.base import kept, unreliable
from dmpc_nodes.endpoints import Endpoints
from dmpc_nodes.plans import PlanPublisher
from dmpc_nodes.realtime import wire
from dmpc_nodes.realtime.diagnostics import ERROR, OK, WARN, Diagnostics, Tally
from dmpc_nodes.realtime.fleet_node import FleetNode
from dmpc_nodes.realtime.orders import offer_orders
from dmpc_nodes.realtime.planner_thread import PlannerThread
from dmpc_nodes.realtime.robot_link import RobotLink


class RealtimeAgentNode(FleetNode):
    """`housemates` holds the agents of this process, which get their letters without the middleware."""

    def __init__(self, scenario: Scenario, name: str, housemates: dict[str, RealtimeAgentNode]) -> None:
        self._name, self._housemates = name, housemates
        super().__init__(names.agent_node(name), scenario)
        housemates[name] = self
        self._tolerant = chosen_algorithm(scenario)[0] in TOLERANT_FORMS
        self._pilot: Pilot | None = None
        self._thread: PlannerThread | None = None
        self._robot: RobotLink | None = None
        self._unfinished: Tick | None = None
        self._builder, self._sending = ThreadPoolExecutor(max_workers=1), threading.Lock()
        self._beats = self.create_publisher(msg.Heartbeat, names.HEARTBEATS, unreliable())
        self._reports = self.create_publisher(msg.StepReport, names.REPORTS, unreliable())
        self._members = self.create_publisher(msg.Members, names.MEMBERS, kept(1))
        self._outgoing = Endpoints(self, msg.Letter, partial(names.letter_topic, name), unreliable())
        self._incoming = Endpoints(
            self, msg.Letter, lambda peer: names.letter_topic(peer, name), unreliable(), self._on_letter
        )
        self._plans, self._diagnostics, self._tally = PlanPublisher(self, name), Diagnostics(self, name), Tally()
        offer_orders(self, names.agent_topic(name, ""), self._awareness, self._obey)
        self._clock_seen, self._clock_moved, self._next_check = 0.0, time.monotonic(), time.monotonic() + 1
        self.follow_members()

    def command(self, values: np.ndarray, state: np.ndarray) -> float:
        assert self._robot
        self._robot.command(values, state)
        return self.now()

    def beat(self, heartbeat: Heartbeat) -> None:
        self._beats.publish(wire.beat_message(heartbeat, self.fleet))

    def send(self, receiver: str, letter: Letter) -> None:
        if receiver in self._housemates:
            self._housemates[receiver].read(letter)
            return
        with self._sending:
            if receiver in self._outgoing:
                self._outgoing.publish(receiver, wire.letter_message(letter, self.fleet))

    def read(self, letter: Letter) -> None:
        if (pilot := self._pilot) and (thread := self._thread):
            pilot.read(letter)
            thread.wake()

    def listen(self) -> None:
        """The first agent of a process listens for all."""
        if not self._housemates:
            super().listen()

    def hear(self, message: msg.Heartbeat) -> None:
        if pilots := [node._pilot for name, node in self._housemates.items() if node._pilot and name != message.sender]:
            try:
                beat, now = wire.read_beat(message), self.now()
            except ValueError:
                self.refused["wrong size"] += 1
            else:
                for pilot in pilots:
                    pilot.hear(beat, now)

    def follow_members(self) -> None:
        scenario, name = self.scenario, self._name
        if self._pilot and scenario.agents.get(name) is not self._pilot.awareness.scenario.agents[name]:
            self._retire()
            later = scenario.events[self.membership.events_taken :]
            if name not in {*scenario.agents, *(agent.name for _, change in later for agent in change.join)}:
                self.finish()
        if name not in scenario.agents:
            return
        peers = set(scenario.neighbors_of[name] if self._tolerant else [*scenario.agents, COORDINATOR])
        with self._sending:
            for topics in (self._outgoing, self._incoming):
                topics.keep(peers - {name})
        if self._pilot is None:
            self._robot = RobotLink(self, name, lambda: self._pilot)
            self._pilot = Pilot(self.membership.network, name, self, self._builder.submit, time.monotonic)
            self._thread = PlannerThread(self._pilot.planner)
        self._pilot.adopt(self.membership.revision, scenario)

    def poll(self) -> float:
        pilot, thread, now, monotonic = self._pilot, self._thread, self.now(), time.monotonic()
        if pilot is None or thread is None:
            return self.timing.period
        thread.raise_error()
        if now != self._clock_seen:
            self._clock_seen, self._clock_moved = now, monotonic
        standing = monotonic - self._clock_moved > self.timing.state_timeout
        if standing:
            pilot.stop(now)
        elif pilot.awareness.is_over(now):
            self.finish()
        elif tick := self._unfinished:
            self._unfinished = None
            thread.wake()
            self._publish(pilot, tick)
        elif now and (tick := pilot.advance(now)):
            self._unfinished = tick  # the other agents of this process give their commands first
            return 0.0
        if monotonic >= self._next_check:
            self._next_check = monotonic + 1
            self._check(pilot, now, standing)
        return self.until(self.now())

    def _on_letter(self, peer: str, message: msg.Letter) -> None:
        if message.sender != peer:
            self.refused["wrong sender"] += 1
        elif self.is_ours(message, peer or "the coordinator"):
            self.read(wire.read_letter(message))

    def _awareness(self) -> Awareness | None:
        return self._pilot.awareness if self._pilot else None

    def _obey(self) -> None:
        assert self._pilot
        self._pilot.obey(self.now())

    def _publish(self, pilot: Pilot, tick: Tick) -> None:
        late = self.now() / self.timing.period - tick.step > ON_TIME
        self._tally.add(tick, pilot.awareness.orders.running_at(tick.step), late)
        self._reports.publish(wire.tick_message(self._name, tick))
        if result := pilot.planner.usable:
            self._plans.offer(self.scenario, result.step, result.outcome.plan)

    def _check(self, pilot: Pilot, now: float, standing: bool) -> None:
        assert self._robot
        awareness, tick = pilot.awareness, self._tally.last
        while pilot.planner.notes:
            self.get_logger().error(pilot.planner.notes.popleft())
        restarted = awareness.beats.get(COORDINATOR)
        if self.members and restarted and restarted.revision < self.members.revision:
            self._members.publish(self.members)
        level, summary = ERROR, self._robot.mismatch()
        if not summary and (standing or tick is None):
            summary = "safe stop: the clock stands still."
        elif not summary and tick:
            idle = awareness.orders.phase != Phase.EMERGENCY_STOP and not awareness.orders.running_at(tick.step)
            summary = tick.fallback.label.replace("_", " ") + f": {tick.report.reason}" * bool(tick.report.reason)
            level = {Fallback.SAFE_STOP: WARN if idle else ERROR, Fallback.SHIFTED: WARN}.get(tick.fallback, OK)
        ages = {f"age of {peer} (s)": awareness.age(peer, now) for peer in sorted(pilot.neighbors)}
        refused = self.refused + Counter(dict(awareness.refused))  # a copy, as the planner counts on its own thread
        self._diagnostics.publish(level, summary, self._tally.values() | ages, refused)

    def _retire(self) -> None:
        """The stop comes first, whatever else has gone wrong."""
        pilot, self._pilot, self._unfinished = self._pilot, None, None
        if pilot and self._robot and self._thread:
            try:
                pilot.stop(self.now())
                self._robot.commands.wait_for_all_acked(Duration(seconds=0.3))
            finally:
                with self._sending:
                    self._outgoing.keep(())
                self._thread.stop()
                self._robot.close()

    def halt(self) -> None:
        if self._pilot:
            self._pilot.stop(self.now())

    def close(self) -> None:
        self._retire()
        self._builder.shutdown(cancel_futures=True)
