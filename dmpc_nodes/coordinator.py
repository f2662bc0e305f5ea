"""The coordinator node: start-up, step synchronisation and global sums."""

from __future__ import annotations

import time

import numpy as np
from dmpc_msgs.msg import Presence, Reduction, Step, StepReport
from rclpy.duration import Duration

from dmpc.problem.scenario import Scenario
from dmpc.runtime.coordination import Coordination, Phase
from dmpc_nodes import names
from dmpc_nodes.base import DmpcNode, kept, to_message

_PATIENCE = 15.0  # s before saying who is being waited for


class CoordinatorNode(DmpcNode):
    def __init__(self, scenario: Scenario, speed: float) -> None:
        """`speed` is simulated seconds per second of wall time at most; 0 sets no limit."""
        super().__init__("coordinator")
        self._coordination = Coordination(scenario)
        self._period = scenario.sample_time / speed if speed else 0.0
        self._due = 0.0
        self._step_last_seen = -1
        from_everyone = kept(4 * len(scenario.agents) + 8)
        self._steps = self.create_publisher(Step, names.STEP, kept())
        self._totals = self.create_publisher(Reduction, names.TOTALS, kept())
        self.create_subscription(Presence, names.PRESENCE, self._on_presence, from_everyone)
        self.create_subscription(StepReport, names.REPORTS, self._on_report, from_everyone)
        self.create_subscription(Reduction, names.CONTRIBUTIONS, self._on_contribution, from_everyone)
        self.create_timer(_PATIENCE, self._say_who_is_awaited)
        if speed:
            self.create_timer(min(self._period / 5, 0.005), self._advance)
        self._announce()

    def _on_presence(self, message: Presence) -> None:
        if refusal := self._coordination.arrive(message.agent, message.scenario_digest, message.finished):
            self.get_logger().error(refusal)
        elif self._coordination.phase == Phase.FINISHED:
            self._announce()
            self._steps.wait_for_all_acked(Duration(seconds=1))
            self.finish()
        else:
            self._advance()

    def _on_report(self, message: StepReport) -> None:
        self._coordination.report(message.agent, message.step)
        self._advance()

    def _on_contribution(self, message: Reduction) -> None:
        tag = message.step, message.iteration, message.operation
        total = self._coordination.reducer.add(message.sender, *tag, np.frombuffer(message.values))
        if total is not None:
            message.sender, message.values = "", to_message(total)
            self._totals.publish(message)

    def _advance(self) -> None:
        now = time.monotonic()
        if self._coordination.may_advance and now >= self._due:
            self._due = max(self._due + self._period, now)  # after a slow step, go on from here instead of catching up
            self._coordination.advance()
            self._announce()

    def _announce(self) -> None:
        state = self._coordination
        self._steps.publish(
            Step(phase=int(state.phase), step=state.step, time=max(state.step, 0) * state.scenario.sample_time)
        )

    def _say_who_is_awaited(self) -> None:
        state = self._coordination
        if state.step == self._step_last_seen and state.awaited:
            self.get_logger().warning(f"still waiting for {', '.join(state.awaited[:10])}")
        self._step_last_seen = state.step
