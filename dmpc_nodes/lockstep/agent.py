"""One agent's controller as a node."""

from __future__ import annotations

import numpy as np
from dmpc_msgs.msg import Signals, StepReport

from dmpc.config.scenario import Scenario
from dmpc.protocols.conversation import TOTALS
from dmpc.protocols.lockstep.controller import Decision, LockstepController, Rebuild
from dmpc.transcription.network import Network
from dmpc_nodes.common import names
from dmpc_nodes.common.base import latched, report_message, to_message
from dmpc_nodes.common.map_link import MapLink
from dmpc_nodes.common.plans import PlanPublisher
from dmpc_nodes.common.ros_parameters import RosParameters
from dmpc_nodes.lockstep.member import MemberNode
from dmpc_nodes.lockstep.transport import ColocatedAgents, RosTransport


class AgentNode(MemberNode[LockstepController | Rebuild | None]):
    """What it prepares is its first controller, a rebuild of it, or None where it leaves."""

    has_parameter_services = True

    def __init__(self, scenario: Scenario, name: str, colocated: ColocatedAgents) -> None:
        super().__init__(names.agent_node(name), scenario, name)
        self._name = name
        self._transport = RosTransport(self, name, self._deliver, colocated)
        self._controller: LockstepController | None = None
        self._measurement: Signals | None = None
        self._left_at: int | None = None  # the first step without this agent
        self._input_is_due = False  # once the delay has passed
        self._inputs = self.create_publisher(Signals, names.agent_topic(name, "input"), latched())
        self._plans = PlanPublisher(self, name)
        self._reports = self.create_publisher(StepReport, names.REPORTS, latched())
        self.create_subscription(Signals, names.agent_topic(name, "state"), self._on_state, latched())
        self._ros_parameters = RosParameters(self, name, self.coordinated)
        self._maps = MapLink(self, scenario, name, lambda: self._controller.mpc if self._controller else None)
        if not self.coordinated:
            self.start_alone()

    def concerns_me(self, scenario: Scenario) -> bool:
        if self._left_at is not None:  # one of the same name may be joining
            return False
        concerned = self.revision >= 0 or self._name in scenario.agents
        if self._controller and not concerned:  # its joining was withdrawn
            self.finish()
        return concerned

    def prepare(self, network: Network) -> LockstepController | Rebuild | None:
        if self._name not in network.scenario.agents:
            return None
        if self._controller is None or self.revision < 0:
            return LockstepController(network, self._name, self._transport)
        return self._controller.prepare(network)

    def update_topics(self) -> None:
        peers = set()
        for _, prepared in self.pending():
            if isinstance(prepared, LockstepController):
                self._controller = prepared  # its neighbours' first messages may come before the step does
            elif prepared:
                peers.update(prepared.peers)
        self._transport.connect(peers.union(self._controller.peers if self._controller else ()))

    def proceed(self) -> None:
        controller = self._controller
        step = self.step
        measurement = self._measurement
        if controller is None or step is None or self._input_is_due:
            return
        if self._left_at is not None:
            # Only a later step shows that the plant has the last input, which would be lost with this process.
            if step.step > self._left_at:
                self.finish()
            return
        if self.revision_is_due():
            prepared = self.take_revision()
            if self._name not in self.scenario.agents:
                self._left_at = step.step
                return
            if isinstance(prepared, Rebuild):
                controller.switch(prepared)
            self._ros_parameters.follow(self.network)
            self.update_topics()
        if (
            step.revision == self.revision
            and measurement
            and controller.conversation.step < measurement.step == step.step
        ):
            controller.begin(step.step, self._values(controller, measurement))
            self._advance(controller)

    def poll(self) -> float:
        self._transport.colocated.pass_on()
        self._ros_parameters.poll()
        self._maps.poll()
        return super().poll()

    def _on_state(self, message: Signals) -> None:
        controller = self._controller
        if message.after_delay:
            if controller and self._input_is_due and message.step == controller.conversation.step:
                self._input_is_due = False
                self._publish_input(message.step, controller.command(self._values(controller, message)))
        else:
            self._measurement = message
            if not self.coordinated:
                self.name_step(message.step)
        self.proceed()

    def _values(self, controller: LockstepController, state: Signals) -> np.ndarray:
        """A state of the wrong size counts as a measurement that failed."""
        expected = len(controller.agent.states)
        if len(state.values) == expected:
            return np.frombuffer(state.values)
        self.get_logger().error(f"got a state of {len(state.values)} values; the model has {expected}")
        return np.full(expected, np.nan)

    def _publish_input(self, step: int, values: np.ndarray) -> None:
        self._inputs.publish(Signals(stamp=self.stamp(), step=step, values=to_message(values)))

    def _deliver(self, sender: str, step: int, iteration: int, values: np.ndarray, hops: int) -> None:
        # Until it has joined, an agent hears totals that are not for it.
        if self._controller and (self.revision >= 0 or sender != TOTALS):
            self._controller.conversation.receive(sender, step, iteration, values, hops)
            self._advance(self._controller)

    def _advance(self, controller: LockstepController) -> None:
        if controller.advance():
            controller.check()
            self._publish(controller.conversation.step, controller.decision())

    def _publish(self, step: int, decision: Decision) -> None:
        self._input_is_due = self.scenario.delay.seconds > 0
        if not self._input_is_due:
            self._publish_input(step, decision.input)
        self._reports.publish(report_message(self._name, step, decision.report))
        self._plans.offer(self.scenario, step, decision.plan)
