"""The real-time closed loop in one process, on a simulated clock. Computing takes no time on it; messages do."""

from __future__ import annotations

import logging
import math
from functools import partial

import numpy as np

from dmpc.config.scenario import Agent, Change
from dmpc.fleet.checking import uses_coordinator
from dmpc.fleet.membership import Membership
from dmpc.protocols.realtime.controller import RealtimeController
from dmpc.protocols.realtime.coordinator import RealtimeCoordinator
from dmpc.protocols.realtime.messages import COORDINATOR, Heartbeat, Letter, Phase
from dmpc.protocols.realtime.setups import at_once
from dmpc.simulation.lossy_network import LossyNetwork
from dmpc.simulation.realtime_simulation import RealtimeSimulation
from dmpc.transcription.network import Network

_LONGEST_START = 20  # times max_age


class RealtimeLoop:
    def __init__(self, network: Network) -> None:
        scenario = network.scenario
        self.simulation = RealtimeSimulation(network)
        self.channel = LossyNetwork(scenario.deployment.network, scenario.seed)
        self.nodes: dict[str, _SimulatedNode] = {}
        self.coordinator: RealtimeCoordinator | None = None
        self._membership = Membership(network)
        self._coordinated = uses_coordinator(scenario)
        self._timing = scenario.deployment.timing
        self._half_steps = 0
        self._hear_everyone: list[str] = []
        self._listeners: dict[str, list[str]] = {}  # by sender, those who have it as a contact
        self._start_and_end_nodes()

    def step(self) -> None:
        simulation = self.simulation
        step = self.simulation.step
        while simulation.step == step and not simulation.finished:
            self._half_step()
            if not simulation.orders.serial and self.channel.now > _LONGEST_START * self._timing.max_age:
                simulation.failure = (
                    "the fleet did not start, because its agents do not hear each other. Lower network.loss."
                )

    def apply(self, change: Change) -> None:
        self._membership.request(change)
        self.simulation.change(self._membership.network)

    def _half_step(self) -> None:
        simulation = self.simulation
        now = self._half_steps * self._timing.period / 2
        self._half_steps += 1
        self.channel.run_until(now)
        simulation.advance_to(now)
        if simulation.finished:
            return
        run_step = simulation.orders.run_step_at(self._half_steps // 2 - 1 + self._half_steps % 2)
        if simulation.step:
            self.channel.set_run_time(run_step * self._timing.period)
        if self.coordinator and self._membership.is_event_due(run_step):
            for complaint in self._membership.take_events(run_step):
                logging.getLogger("dmpc").warning("%s: %s", simulation.scenario.source, complaint)
            simulation.change(self._membership.network)
        self._start_and_end_nodes()
        self._subscribe(now)
        for name, node in self.nodes.items():
            if measurement := self._measurement(name):
                node.controller.measure(*measurement, now)
            node.advance(now)
            if not simulation.scenario.deployment.autostart and not simulation.orders.serial:
                self._start(node, now)
            simulation.orders = max(simulation.orders, node.controller.fleet_view.orders)
        if self.coordinator:
            for name in self.coordinator.silent(now):
                is_seen = name in simulation.plant.states and not self.channel.is_cut(name, COORDINATOR)
                if is_seen and (measurement := self._measurement(name)):
                    self.coordinator.sight(name, *measurement)
            self._coordinate(self.coordinator, now)

    def _measurement(self, name: str) -> tuple[float, np.ndarray] | None:
        reading = self.simulation.reading(name)
        return reading and (reading[0], self.simulation.plant.sensors[name].shown(reading[1]))

    @staticmethod
    def _start(node: _SimulatedNode, now: float) -> None:
        """Nobody could call the service."""
        if not node.controller.fleet_view.missing():
            node.controller.fleet_view.order(Phase.RUNNING, now)

    def _start_and_end_nodes(self) -> None:
        """One that was killed comes back knowing nothing."""
        network = self._membership.network
        revision = self._membership.revision
        self.nodes = {
            name: self._running(agent) or _SimulatedNode(self, network, name)
            for name, agent in network.scenario.agents.items()
            if not self.channel.is_killed(name)
        }
        wanted = self._coordinated and not self.channel.is_killed(COORDINATOR)
        self.coordinator = (self.coordinator or RealtimeCoordinator(network.scenario)) if wanted else None
        if self.coordinator and self.coordinator.fleet_view.revision != revision:
            self.coordinator.adopt(revision, network.scenario)
        for name, node in self.nodes.items():
            if node.controller.fleet_view.revision != revision and not self.channel.is_cut(name, COORDINATOR):
                node.controller.adopt(revision, network.scenario)

    def _running(self, agent: Agent) -> _SimulatedNode | None:
        """One of the same name may have left just before."""
        node = self.nodes.get(agent.name)
        return node if node and agent.is_in(node.controller.fleet_view.scenario) else None

    def _subscribe(self, now: float) -> None:
        self._hear_everyone = []
        self._listeners = {}
        for name, node in self.nodes.items():
            senders = node.controller.fleet_view.senders(now)
            if senders is None:
                self._hear_everyone.append(name)
            for sender in (senders or set()) - {COORDINATOR}:
                self._listeners.setdefault(sender, []).append(name)

    def _coordinate(self, coordinator: RealtimeCoordinator, now: float) -> None:
        for beat in coordinator.advance(now):
            self.broadcast(beat)

    def broadcast(self, beat: Heartbeat) -> None:
        listeners = *self._hear_everyone, *self._listeners.get(beat.sender, ()), COORDINATOR
        for name in (beat.receiver,) if beat.receiver else listeners:
            if name != beat.sender:
                self.channel.carry(beat.sender, name, partial(self._hear, name, beat))

    def post(self, receiver: str, letter: Letter) -> None:
        self.channel.carry(letter.sender, receiver, partial(self._read, receiver, letter))

    def _hear(self, name: str, beat: Heartbeat) -> None:
        if name in self.nodes:
            self.nodes[name].controller.hear(beat, self.channel.now)
        elif name == COORDINATOR and self.coordinator and self.coordinator.hear(beat, self.channel.now):
            self._coordinate(self.coordinator, self.channel.now)

    def _read(self, name: str, letter: Letter) -> None:
        if name in self.nodes:
            self.nodes[name].controller.read(letter)
            self.nodes[name].work()
        elif name == COORDINATOR and self.coordinator:
            for receiver, answer in self.coordinator.answers(letter):
                if receiver in self.nodes:
                    self.post(receiver, answer)


class _SimulatedNode:
    """One agent's node."""

    def __init__(self, loop: RealtimeLoop, network: Network, name: str) -> None:
        self._loop = loop
        self._name = name
        self._alarm = math.inf
        self.controller = RealtimeController(network, name, self, at_once, lambda: loop.channel.now)

    def advance(self, now: float) -> None:
        if tick := self.controller.advance(now):
            self._loop.simulation.note(self._name, tick)
            self.work()

    def work(self) -> None:
        due = self.controller.planner.work(self._loop.channel.now)
        if due < self._alarm:
            self._alarm = due
            self._loop.channel.at(due, partial(self._wake, due))

    def _wake(self, due: float) -> None:
        if due == self._alarm and self._loop.nodes.get(self._name) is self:
            self._alarm = math.inf
            self.work()

    def command(self, values: np.ndarray, state: np.ndarray) -> float:
        now = self._loop.channel.now
        self._loop.simulation.command(self._name, lambda state: values, now, now)
        return now

    def beat(self, heartbeat: Heartbeat) -> None:
        self._loop.broadcast(heartbeat)

    def send(self, receiver: str, letter: Letter) -> None:
        self._loop.post(receiver, letter)
