"""The simulator node: the plant, and the record of the run."""

from __future__ import annotations

from collections.abc import Callable, Iterable

import numpy as np
from dmpc_msgs.msg import Signals, StepReport

from dmpc.agent.report import Report
from dmpc.cli.common import INTERRUPTED
from dmpc.config.scenario import Scenario
from dmpc.protocols.lockstep.coordination import PLANT
from dmpc.simulation.plant import Plant
from dmpc.simulation.results import RunResult
from dmpc.simulation.simulation import Simulation
from dmpc.transcription.network import Network
from dmpc_nodes.common import names
from dmpc_nodes.common.base import FROM_EVERYONE, latched, read_report, to_message
from dmpc_nodes.common.endpoints import Endpoints
from dmpc_nodes.launching.spawner import Spawner
from dmpc_nodes.lockstep.member import MemberNode
from dmpc_nodes.lockstep.pacer import Pacer

_PATIENCE = 15.0  # s before saying who is being waited for


class SimulatorNode(MemberNode[Plant]):
    def __init__(
        self,
        scenario: Scenario,
        progress: Callable[[int, int], None],
        present: Callable[[RunResult], int],
        spawner: Spawner | None,
        speed: float,
    ) -> None:
        super().__init__("simulator", scenario, PLANT)
        self.simulation = Simulation(Network(scenario))
        self._progress = progress
        self._present = present
        self._spawner = spawner
        self._inputs: dict[str, np.ndarray] = {}
        self._reports: dict[str, Report] = {}
        self._state_topics = Endpoints(self, Signals, lambda name: names.agent_topic(name, "state"), latched())
        self._input_topics = Endpoints(
            self, Signals, lambda name: names.agent_topic(name, "input"), latched(), self._on_input
        )
        self.create_subscription(StepReport, names.REPORTS, self._on_report, latched(FROM_EVERYONE))
        self.create_timer(0.5, self._check_spawned)
        self._step_last_seen = -1
        self.create_timer(_PATIENCE, self._check_on_the_absent)
        self._pacer = Pacer(self, scenario.period, 0 if self.coordinated else speed, self.proceed)
        if not self.coordinated:
            self.start_alone()

    def concerns_me(self, scenario: Scenario) -> bool:
        if self._spawner:
            self._spawner.dismiss_all_but(self.scenario.agents)
            for name in scenario.agents:
                if name not in self.scenario.agents:
                    self._spawner.start(name)
        return True

    def prepare(self, network: Network) -> Plant:
        return Plant(network)

    def update_topics(self) -> None:
        agents = set(self.scenario.agents).union(*(network.scenario.agents for network, _ in self.pending()))
        self._state_topics.keep(agents)
        self._input_topics.keep(agents)

    def _on_input(self, name: str, message: Signals) -> None:
        if message.step == self.simulation.step:
            self._inputs[name] = np.frombuffer(message.values)
            self.proceed()

    def _on_report(self, message: StepReport) -> None:
        if message.step == self.simulation.step:
            self._reports[message.agent] = read_report(message)
            self.proceed()

    def proceed(self) -> None:
        simulation = self.simulation
        step = self.step
        if step is None or simulation.finished:
            return
        # The coordinator names the next step once it has the reports, which may be before the inputs are here.
        named = step.step > simulation.step or (step.step, step.revision) == (simulation.step, self.revision)
        if named and self.revision >= 0 and self._reports.keys() >= self.scenario.agents.keys():
            self._advance()
        if step.step == simulation.step and self.revision_is_due():
            present = self.scenario.agents if self.revision >= 0 else {}
            simulation.switch(self.take_revision())
            self.update_topics()
            self._publish_states([name for name in self.scenario.agents if name not in present])
            self.look_for_proposal()
            self.proceed()

    def _advance(self) -> None:
        simulation = self.simulation
        agents = self.scenario.agents
        if self.scenario.delay.seconds and not simulation.has_waited:
            simulation.wait()
            self._publish_states(agents, after_delay=True)
        if self._inputs.keys() >= agents.keys() and self._pacer.allows_step():
            simulation.advance(self._inputs, {name: self._reports[name] for name in agents})
            self._inputs = {}
            self._reports = {}
            self._progress(simulation.step, self.scenario.steps)
            if simulation.finished:
                self._end()
            else:
                self._publish_states(agents)
                if not self.coordinated:
                    self.name_step(simulation.step)

    def _publish_states(self, agents: Iterable[str], after_delay: bool = False) -> None:
        stamp = self.stamp()
        step = self.simulation.step
        for name in agents:
            values = to_message(self.simulation.measure(name))
            message = Signals(stamp=stamp, step=step, after_delay=after_delay, values=values)
            self._state_topics.publish(name, message)

    def _check_spawned(self) -> None:
        if self._spawner and (lost := self._spawner.casualties()) and not self.simulation.finished:
            self.simulation.failure = f"the process of {lost[0]} ended unexpectedly."
            self._end()

    def _check_on_the_absent(self) -> None:
        """The coordinator sees only the agents' reports, and would blame those who wait for the plant."""
        step = self.simulation.step
        if step == self._step_last_seen and self.revision >= 0 and self.step and self.step.step > step:
            absent = [name for name in self.scenario.agents if name not in self._inputs or name not in self._reports]
            self.get_logger().warning(f"still waiting for the input or report of {', '.join(absent[:10])}")
        self._step_last_seen = step

    def _end(self) -> None:
        self.announce_end()
        self.create_timer(2.0, self.finish)  # the result matters more than the coordinator's answer

    def conclude(self) -> int:
        status = self._present(self.simulation.result())
        return status if self.simulation.finished else INTERRUPTED

    def close(self) -> None:
        super().close()
        if self._spawner:
            self._spawner.stop()
