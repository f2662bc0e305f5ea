"""The simulator as a real-time node. It speaks the same topics as robots do."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from dmpc_msgs import msg

from dmpc.cli.common import INTERRUPTED
from dmpc.problem.scenario import Agent, Scenario
from dmpc.runtime.realtime.world import World
from dmpc.runtime.results import RunResult
from dmpc_nodes import names
from dmpc_nodes.base import FROM_EVERYONE, LATEST, unreliable
from dmpc_nodes.realtime import wire
from dmpc_nodes.realtime.fleet_node import FleetNode
from dmpc_nodes.realtime.robot_topics import Refused, SignalTopics, topics_for
from dmpc_nodes.spawner import Spawner

_LEAD = 0.15  # of a sample, by which a measurement comes before each half sample


class RealtimeSimulatorNode(FleetNode):
    def __init__(
        self,
        scenario: Scenario,
        progress: Callable[[int, int], None],
        present: Callable[[RunResult], int],
        spawner: Spawner | None,
    ) -> None:
        super().__init__("simulator", scenario)
        self.simulation = World(self.membership.network)
        self._progress, self._present, self._spawner = progress, present, spawner
        self._described = set(scenario.everyone)
        self._robots: dict[Agent, tuple[SignalTopics, Any, Any]] = {}
        self._half_step = 0
        self.create_subscription(msg.StepReport, names.REPORTS, self._on_report, unreliable(FROM_EVERYONE))
        self.follow_members()

    def listen(self) -> None:
        """Any heartbeat has the orders, so there is no need to catch up on old ones."""
        self.create_subscription(msg.Heartbeat, names.HEARTBEATS, self.on_beat, LATEST)

    def hear(self, message: msg.Heartbeat) -> None:
        if not message.sender or message.sender in self.scenario.agents:
            self.simulation.orders = max(self.simulation.orders, wire.read_orders(message))

    def follow_members(self) -> None:
        agents = self.scenario.agents
        if self._robots:
            self.simulation.change(self.membership.network)
        for agent in self._robots.keys() - set(agents.values()):
            _, publisher, subscription = self._robots.pop(agent)
            self.destroy_publisher(publisher)
            self.destroy_subscription(subscription)
        if self._spawner:
            self._spawner.dismiss_all_but(agents)
        for name, agent in agents.items():
            if agent not in self._robots:
                topics = topics_for(self.scenario, name)
                on_command = partial(self._on_command, name, topics)
                self._robots[agent] = (
                    topics,
                    self.create_publisher(topics.state_type, topics.state_topic, 1),
                    # A queue would have a simulator that has fallen behind drive on commands long overruled.
                    self.create_subscription(topics.command_type, topics.command_topic, on_command, LATEST),
                )
                if self._spawner and name not in self._described:
                    self._spawner.start(name)

    def _on_command(self, name: str, topics: SignalTopics, message: Any) -> None:
        world = self.simulation
        try:
            if not world.command(name, topics.read_command(message, world.plant.states[name]), self.now()):
                raise Refused("wrong size, or not finite")
        except Refused as reason:
            self.say_once(f"a command for {name} is refused: {reason}.")

    def _on_report(self, message: msg.StepReport) -> None:
        if message.agent in self.scenario.agents:
            self.simulation.note(message.agent, wire.read_tick(message))

    def poll(self) -> float:
        world, now = self.simulation, self.now()
        half_step = int(2 * now / self.timing.period + 2 * _LEAD + 2e-4)
        if half_step != self._half_step:
            self._half_step = half_step
            world.advance_to(now)
            for agent, (topics, publisher, _) in self._robots.items() if not world.failure else ():
                state, inputs = world.plant.states[agent.name], world.inputs[agent.name]
                publisher.publish(topics.state_message(world.stamp, state, inputs))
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
