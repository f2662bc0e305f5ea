"""The simulator node: the plant, and the record of the run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from functools import partial

import numpy as np
from dmpc_msgs.msg import Presence, Signals, Step, StepReport

from dmpc.cli.common import INTERRUPTED
from dmpc.problem.scenario import Scenario
from dmpc.runtime.controller import Report
from dmpc.runtime.results import RunResult
from dmpc.runtime.simulation import Simulation
from dmpc.solvers.base import Status
from dmpc.transcription.network import Network
from dmpc_nodes import names
from dmpc_nodes.base import DmpcNode, kept, to_message


class SimulatorNode(DmpcNode):
    def __init__(
        self, scenario: Scenario, progress: Callable[[int, int], None], present: Callable[[RunResult], int]
    ) -> None:
        super().__init__("simulator")
        self._simulation = Simulation(Network(scenario))
        self._progress, self._present = progress, present
        self._inputs: dict[str, np.ndarray] = {}
        self._reports: dict[str, Report] = {}
        self._states = {}
        for name in scenario.agents:
            self._states[name] = self.create_publisher(Signals, names.agent_topic(name, "state"), kept())
            self.create_subscription(Signals, names.agent_topic(name, "input"), partial(self._on_input, name), kept())
        self.create_subscription(StepReport, names.REPORTS, self._on_report, kept(4 * len(scenario.agents) + 8))
        self.create_subscription(Step, names.STEP, self._on_step, kept())
        self._presence = self.create_publisher(Presence, names.PRESENCE, kept())
        self._publish_states()
        self._presence.publish(Presence(scenario_digest=scenario.digest))

    def _on_step(self, message: Step) -> None:
        if message.phase == Step.FINISHED:
            self.finish()

    def _on_input(self, name: str, message: Signals) -> None:
        if message.step == self._simulation.step:
            self._inputs[name] = np.frombuffer(message.values)
            self._advance()

    def _on_report(self, message: StepReport) -> None:
        if message.step == self._simulation.step:
            values = {field.name: getattr(message, field.name) for field in fields(Report)}
            self._reports[message.agent] = Report(**{**values, "status": Status(message.status)})
            self._advance()

    def _advance(self) -> None:
        simulation = self._simulation
        agents = simulation.scenario.agents
        if simulation.finished or not self._inputs.keys() >= agents.keys() <= self._reports.keys():
            return
        simulation.advance(self._inputs, {name: self._reports[name] for name in agents})
        self._inputs, self._reports = {}, {}
        self._progress(simulation.step, simulation.scenario.steps)
        if not simulation.failure:
            self._publish_states()
        if simulation.finished:
            self._presence.publish(Presence(scenario_digest=simulation.scenario.digest, finished=True))
            self.create_timer(2.0, self.finish)  # the result matters more than the coordinator's answer

    def _publish_states(self) -> None:
        stamp, step = self.stamp(), self._simulation.step
        for name, state in self._simulation.plant.states.items():
            self._states[name].publish(Signals(stamp=stamp, step=step, values=to_message(state)))

    def conclude(self) -> int:
        status = self._present(self._simulation.result())
        return status if self._simulation.finished else INTERRUPTED
