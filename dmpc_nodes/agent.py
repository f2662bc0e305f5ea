"""One agent's controller as a node."""

from __future__ import annotations

import time
from dataclasses import asdict

import numpy as np
from dmpc_msgs.msg import Plan, Presence, Signals, Step, StepReport

from dmpc.problem.scenario import Scenario
from dmpc.runtime.controller import AgentController, Decision
from dmpc.transcription.network import Network
from dmpc_nodes import names
from dmpc_nodes.base import LATEST, DmpcNode, kept, to_message
from dmpc_nodes.transport import RosTransport

_PLAN_PERIOD = 0.04  # s of wall time; plans are for watching, and a simulation may run far faster than that


class AgentNode(DmpcNode):
    def __init__(self, scenario: Scenario, name: str) -> None:
        super().__init__(names.agent_node(name))
        self._scenario, self._name = scenario, name
        transport = RosTransport(self, name)
        self._controller = AgentController(Network(scenario), name, transport)
        transport.connect(self._controller.peers, self._controller.conversation, self._advance)
        self._allowed_step = -1
        self._measurement: Signals | None = None
        self._plan_due = 0.0
        self._inputs = self.create_publisher(Signals, names.agent_topic(name, "input"), kept())
        self._plans = self.create_publisher(Plan, names.agent_topic(name, "plan"), LATEST)
        self._reports = self.create_publisher(StepReport, names.REPORTS, kept())
        self.create_subscription(Signals, names.agent_topic(name, "state"), self._on_state, kept())
        self.create_subscription(Step, names.STEP, self._on_step, kept())
        presence = self.create_publisher(Presence, names.PRESENCE, kept())
        presence.publish(Presence(agent=name, scenario_digest=scenario.digest))

    def _on_step(self, message: Step) -> None:
        if message.phase == Step.FINISHED:
            self.finish()
        elif message.phase == Step.RUNNING:
            self._allowed_step = message.step
            self._begin()

    def _on_state(self, message: Signals) -> None:
        expected = len(self._scenario.agents[self._name].states)
        if len(message.values) != expected:
            self.get_logger().error(f"ignored a state of {len(message.values)} values; the model has {expected}")
            return
        self._measurement = message
        self._begin()

    def _begin(self) -> None:
        measurement = self._measurement
        if measurement and self._controller.conversation.step < measurement.step == self._allowed_step:
            self._controller.begin(measurement.step, np.frombuffer(measurement.values))
            self._advance()

    def _advance(self) -> None:
        if decision := self._controller.advance():
            self._publish(self._controller.conversation.step, decision)

    def _publish(self, step: int, decision: Decision) -> None:
        stamp = self.stamp()
        self._inputs.publish(Signals(stamp=stamp, step=step, values=to_message(decision.input)))
        self._reports.publish(StepReport(agent=self._name, step=step, **asdict(decision.report)))
        if time.monotonic() >= self._plan_due:
            self._plan_due = time.monotonic() + _PLAN_PERIOD
            agent = self._scenario.agents[self._name]
            self._plans.publish(
                Plan(
                    stamp=stamp,
                    step=step,
                    dt=self._scenario.horizon.dt,
                    state_names=list(agent.states),
                    input_names=list(agent.inputs),
                    states=to_message(decision.plan.states),
                    inputs=to_message(decision.plan.inputs),
                )
            )
