"""The simulator as a real-time node. It speaks the same topics as robots do."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from dmpc_msgs import msg

from dmpc.cli.common import INTERRUPTED
from dmpc.config.scenario import Agent, Scenario
from dmpc.protocols.realtime.tick_reports import Tick
from dmpc.robots.transforms import Refused
from dmpc.simulation.realtime_simulation import RealtimeSimulation
from dmpc.simulation.results import RunResult
from dmpc_nodes.common import names
from dmpc_nodes.common.base import FROM_EVERYONE, read_report, unreliable
from dmpc_nodes.launching.spawner import Spawner
from dmpc_nodes.realtime import wire
from dmpc_nodes.realtime.fleet_node import FleetNode
from dmpc_nodes.realtime.simulation_fence import SimulationFence
from dmpc_nodes.robots.topics import SignalTopics, topics_for

_LEAD = 0.15  # of a sample, by which a measurement comes before each half sample
_BACKLOG = 64  # of one robot's commands, while the simulator is held up


class RealtimeSimulatorNode(FleetNode):
    def __init__(
        self,
        scenario: Scenario,
        progress: Callable[[int, int], None],
        present: Callable[[RunResult], int],
        spawner: Spawner | None,
    ) -> None:
        super().__init__("simulator", scenario)
        self.simulation = RealtimeSimulation(self.membership.network)
        self._progress = progress
        self._present = present
        self._spawner = spawner
        self._launched = set(scenario.everyone)  # whose processes the launcher has started, and which still run
        self._robots: dict[Agent, tuple[SignalTopics, Any, Any]] = {}
        self._fences: dict[Agent, SimulationFence] = {}
        self._half_step = 0
        self._reports = self._inbox(msg.StepReport, names.REPORTS, FROM_EVERYONE)
        self.follow_members()

    def listen(self) -> None:
        """Any heartbeat has the orders, so there is no need to catch up on old ones."""
        self._beats = self._inbox(msg.Heartbeat, names.HEARTBEATS, 4)

    def hear(self, message: msg.Heartbeat) -> None:
        if not message.sender or message.sender in self.scenario.agents:
            self.simulation.orders = max(self.simulation.orders, wire.read_orders(message))

    def follow_members(self) -> None:
        agents = self.scenario.agents
        if self._robots:
            self.simulation.change(self.membership.network)
        for agent in self._robots.keys() - {agent.identity for agent in agents.values()}:
            _, publisher, subscription = self._robots.pop(agent)
            del self._fences[agent]
            self.destroy_publisher(publisher)
            self.destroy_subscription(subscription)
        self._launched &= self.membership.expected()
        if self._spawner:
            self._spawner.dismiss_all_but(agents)
        for name, agent in agents.items():
            topics = topics_for(self.scenario, name)
            if agent.identity in self._robots:
                self._robots[agent.identity] = (topics, *self._robots[agent.identity][1:])
            else:
                publisher = self.create_publisher(topics.state_type, topics.state_topic, 1)
                subscription = self._inbox(topics.command_type, topics.command_topic, _BACKLOG)
                self._robots[agent.identity] = topics, publisher, subscription
                self._fences[agent.identity] = SimulationFence(self, publisher.topic_name, subscription.topic_name)
                if self._spawner and name not in self._launched:
                    self._spawner.start(name)

    def _inbox(self, message_type: Any, topic: str, depth: int) -> Any:
        """A subscription that `poll` empties before the plant moves on.

        The executor gives one message per poll, which falls behind on a busy machine, and cannot say when it was sent.
        """
        return self.create_subscription(message_type, topic, _taken_by_hand, unreliable(depth))

    @property
    def subscriptions(self) -> Iterator[Any]:
        """Those for the executor."""
        return (entry for entry in super().subscriptions if entry.callback is not _taken_by_hand)

    def _take_commands(self, simulated_clock: bool) -> None:
        world = self.simulation
        for agent, (topics, _, subscription) in self._robots.items():
            for message, info in _waiting(subscription):
                now = self.now()
                # The middleware stamps by the wall clock, and some leave a stamp at zero.
                stamps = (0, 0) if simulated_clock else (info["source_timestamp"], info["received_timestamp"])
                sent, arrived = (min(1e-9 * stamp or now, now) for stamp in stamps)
                try:
                    if not world.command(agent.name, partial(topics.read_command, message), sent, arrived):
                        raise Refused("wrong size, or not finite")
                except Refused as reason:
                    self.say_once(f"a command for {agent.name} is refused: {reason}.")

    def _take_news(self) -> None:
        for beat, _ in _waiting(self._beats):
            self.on_beat(beat)
        for report, _ in _waiting(self._reports):
            if report.agent in self.scenario.agents:
                self.simulation.note(report.agent, Tick(report.step, read_report(report)))

    def poll(self) -> float:
        world = self.simulation
        now = self.now()
        half_step = int(2 * now / self.timing.period + 2 * _LEAD + 2e-4)
        simulated_clock = self.get_clock().ros_time_is_active
        if simulated_clock or half_step != self._half_step:
            self._take_commands(simulated_clock)
        if half_step != self._half_step:
            self._half_step = half_step
            self._take_news()
            world.advance_to(now)
            for agent, (topics, publisher, _) in self._robots.items() if not world.failure else ():
                if self._fences[agent].poll() and (reading := world.reading(agent.name)):
                    publisher.publish(topics.state_message(*reading, world.inputs[agent.name]))
            self._progress(min(world.step, self.scenario.steps), self.scenario.steps)
            if world.finished:
                self.finish()
        return self.until(self.now(), _LEAD)

    def conclude(self) -> int:
        status = self._present(self.simulation.result())
        return status if self.simulation.finished else INTERRUPTED

    def close(self) -> None:
        if self._spawner:
            self._spawner.stop()


def _waiting(subscription: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    while taken := subscription.handle.take_message(subscription.msg_type, False):
        yield taken


def _taken_by_hand(message: Any) -> None:
    """Marks a subscription, and is never called."""
