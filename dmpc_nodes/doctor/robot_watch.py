"""Listening to one robot as its agent would."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator

import numpy as np

from dmpc.config.deployment import Timing
from dmpc.config.scenario import Scenario
from dmpc.doctor.arrivals import Arrivals
from dmpc.doctor.findings import Finding
from dmpc.doctor.measurements import stamp_finding, value_findings
from dmpc.robots.clock_offsets import ClockOffsets
from dmpc_nodes.common.base import DmpcNode
from dmpc_nodes.doctor.topic_ends import command_findings, state_findings
from dmpc_nodes.robots.measurements import Measurements
from dmpc_nodes.robots.topics import RobotTopics, for_agent

_CONNECTING = 1.0  # s that a new subscription, as to TF, may take


class _Stamps(ClockOffsets):
    """It sees every measurement, also those that cannot be placed, and leaves the judging to the doctor."""

    def __init__(self, timing: Timing, arrivals: Arrivals) -> None:
        super().__init__(timing)
        self._arrivals = arrivals
        self.leads: list[float] = []

    def note(self, sender: str, stamp: float, now: float) -> None:
        self._arrivals.note_message(time.monotonic())
        self.leads.append(stamp - now)


class _Measurements(Measurements):
    on_refusal: Callable[[str], None]

    def count_refusal(self, reason: str) -> None:
        self.on_refusal(reason)


class RobotWatch:
    def __init__(self, node: DmpcNode, scenario: Scenario, name: str) -> None:
        self._node = node
        self._agent = scenario.agents[name]
        self._fleet = list(scenario.agents)
        self._deployment = scenario.deployment
        self._states: list[np.ndarray] = []
        timing = self._deployment.timing
        self._arrivals = Arrivals(self._agent, timing, self._deployment.robots.tf_timeout + _CONNECTING)
        self._measurements = _Measurements(node, scenario, name, lambda _: np.array(self._agent.initial), self._take)
        self._measurements.on_refusal = self._arrivals.note_refusal
        self._stamps = self._measurements.clocks = _Stamps(timing, self._arrivals)
        self._is_robot = isinstance(self._measurements.topics, RobotTopics)
        _ = self._measurements.topics.command_type  # a missing package shows now, and not after the wait

    @property
    def has_settled(self) -> bool:
        """Whether a state has come, or waiting longer for one would not help."""
        is_unlinked = bool(self._unplaced) and not self._stamps.leads  # by TF alone, that makes no measurement
        return is_unlinked or self._arrivals.has_settled(time.monotonic())

    @property
    def position(self) -> list[float]:
        """Empty unless it is a robot that has been located."""
        return self._states[-1][self._agent.position].tolist() if self._states and self._is_robot else []

    @property
    def _unplaced(self) -> str:
        return self._measurements.fault(math.inf)

    def start_over(self) -> None:
        """What came while the doctor was still busy starting says nothing about the robot."""
        self._arrivals.start_over(time.monotonic())
        self._stamps.leads.clear()
        self._states.clear()

    def findings(self, end: float) -> Iterator[Finding]:
        """`end` is when the doctor stopped listening."""
        name = self._agent.name
        topics = self._measurements.topics
        leads = self._stamps.leads
        keys = self._deployment.robots
        templates = keys.state_topic, keys.command_topic
        taken = {self._node.resolve_topic_name(for_agent(topic, other)) for topic in templates for other in self._fleet}
        source = list(state_findings(self._node, name, topics, taken))
        yield from source
        yield from command_findings(self._node, name, topics, taken)
        if leads:
            yield self._arrivals.finding(end)
            yield stamp_finding(name, leads, self._deployment.timing)
        if leads or self._unplaced:
            yield from self._frame_findings() if self._is_robot else ()
            yield from value_findings(self._agent, self._states) if self._states else ()
        elif source[0].level == "ok":
            mend = "Check the driver and its sensor. Some bases publish only once they are undocked or enabled."
            yield Finding("rate", name, "error", "its state has a publisher, but no message came.", mend)

    def _take(self, stamp: float, state: np.ndarray, now: float) -> None:
        self._states.append(state)
        self._arrivals.note_state(time.monotonic(), state)

    def _frame_findings(self) -> Iterator[Finding]:
        name = self._agent.name
        frame = self._deployment.robots.frame
        if self._unplaced:
            mend = f"Publish the pose in '{frame}' or TF to that frame, or set robots.frame to the one that all share."
            yield Finding("frame", name, "error", self._unplaced, mend)
        elif not self._states:
            text = "its pose or velocity is never finite, or its quaternion is zero."
            yield Finding("values", name, "error", text, "Check the localiser, and give it a first pose.")
        else:
            place = ", ".join(f"{value:.2f}" for value in self.position)
            yield Finding("frame", name, "ok", f"it is at ({place}) in '{frame}'.")
        if self._measurements.localization.twist_frame.is_fixed:
            mend = "Have the driver publish it in child_frame_id."
            yield Finding("frame", name, "warning", "the twist of its odometry is in the fixed frame.", mend)
