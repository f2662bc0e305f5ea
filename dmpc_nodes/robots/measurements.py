"""Listening to one agent's plant: its measurements, and the transforms that bring them into the shared frame."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from dmpc.config.scenario import Scenario
from dmpc.problem.errors import InputError
from dmpc.robots.clock_offsets import ClockOffsets
from dmpc.robots.localization import Localization, Reading
from dmpc.robots.transforms import NoTransform, Refused
from dmpc_nodes.common.base import LATEST, DmpcNode, latched, unreliable
from dmpc_nodes.robots.message_types import installing, message_type
from dmpc_nodes.robots.topics import RobotTopics, to_seconds, topics_for

_TF_DEPTH = 100  # as tf2_ros has it, since many nodes share the topic


class Measurements:
    def __init__(
        self,
        node: DmpcNode,
        scenario: Scenario,
        name: str,
        expected: Callable[[float], np.ndarray | None],
        deliver: Callable[[float, np.ndarray, float], None],
    ) -> None:
        """`expected` gives the state at a time, or None if nobody cares. `deliver` gets a stamp, a state and now."""
        keys = scenario.deployment.robots
        topics = self.topics = topics_for(scenario, name)
        self.clocks = ClockOffsets(scenario.deployment.timing)
        self.sender = f"{name}'s robot"
        base_frame = topics.base_frame if isinstance(topics, RobotTopics) else None
        self.localization = Localization(keys.frame, base_frame, keys.tf_timeout)
        self._unplaced = ""  # why the last measurement could not be brought into the shared frame
        self._unplaced_since = math.inf
        self._patience = keys.tf_timeout
        self._node = node
        self._expected = expected
        self._deliver = deliver
        self._is_by_tf = keys.state == "tf" and isinstance(topics, RobotTopics)
        self._tf_stamp: float | None = None
        self._has_tf: bool | None = None  # None until it is needed
        self.subscriptions: list[Any] = []  # the first is for the state
        if self._is_by_tf:
            self._listen_to_tf()
        else:
            self._subscribe(topics.state_type, topics.state_topic, self._on_state, LATEST)

    def close(self) -> None:
        for subscription in self.subscriptions:
            self._node.destroy_subscription(subscription)

    def fault(self, now: float) -> str:
        """A transform may be missing at first, for as long as one counts."""
        is_unplaced = now - self._unplaced_since > self._patience
        return self.clocks.complaint(now) or f"its measurements are refused: {self._unplaced}." * is_unplaced

    def in_shared_frame(self, poses: Sequence[tuple[str, Sequence[float]]], now: float) -> np.ndarray:
        try:
            return self.localization.in_shared_frame(poses, now)
        except NoTransform as reason:
            raise NoTransform(self._explained(poses[0][0], reason)) from None

    def count_refusal(self, reason: str) -> None:
        self._node.refused[reason.partition(" '")[0]] += 1

    def _subscribe(self, kind: Any, topic: str, callback: Callable[[Any], None], quality: Any) -> None:
        self.subscriptions.append(self._node.create_subscription(kind, topic, callback, quality))

    def _listen_to_tf(self) -> None:
        """Only once a frame calls for it, as the topic can be busy."""
        if self._has_tf is None and isinstance(self.topics, RobotTopics):
            self._has_tf = False
            with suppress(InputError):
                kind, topic = message_type("state", "tf"), self.topics.tf_topic
                self._subscribe(kind, topic, partial(self._on_transforms, False), unreliable(_TF_DEPTH))
                self._subscribe(kind, f"{topic}_static", partial(self._on_transforms, True), latched(_TF_DEPTH))
                self._has_tf = True

    def _explained(self, frame: str, reason: NoTransform) -> str:
        self._listen_to_tf()
        if not self._has_tf:
            return f"pose in the frame '{frame[:40]}', which takes TF and so {installing('tf2_msgs')}"
        topic = self.subscriptions[-2].topic_name
        return f"pose in the frame '{frame[:40]}': on {topic}, {reason}. Check the localiser and robots.tf_topic"

    def _on_transforms(self, is_static: bool, message: Any) -> None:
        now = self._now()
        for entry in message.transforms:
            place, turn = entry.transform.translation, entry.transform.rotation
            pose = place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w
            stamp = None if is_static else to_seconds(entry.header.stamp) or now
            self.localization.tree.add(entry.header.frame_id, entry.child_frame_id, pose, stamp, now)
        if self._is_by_tf:
            try:
                reading = self.localization.from_tree(now)
            except NoTransform as reason:
                self._cannot_place(f"{reason}. Check robots.base_frame and robots.tf_topic", now)
            else:
                if reading.stamp != self._tf_stamp:
                    self._tf_stamp = reading.stamp
                    self._take(reading, now)

    def _on_state(self, message: Any) -> None:
        now = self._now()
        if isinstance(self.topics, RobotTopics):
            self._take(self.topics.reading(message, now), now)
        else:
            stamp = to_seconds(message.stamp) or now
            self.clocks.note(self.sender, stamp, now)
            self._deliver(stamp, np.frombuffer(message.values), now)

    def _take(self, reading: Reading, now: float) -> None:
        assert isinstance(self.topics, RobotTopics)
        self.clocks.note(self.sender, reading.stamp, now)
        if self.topics.base_frame and not (reading.child or self._is_by_tf):
            self._node.say_once(
                f"{self.sender} does not say in child_frame_id what it measures, so that is taken to be "
                "robots.base_frame. For a sensor that is mounted off the base, publish Odometry with that field."
            )
        try:
            pose, velocity = self.localization.locate(reading, now)
        except NoTransform as reason:
            self._cannot_place(self._explained(reading.frame, reason), now)
            self.count_refusal(self._unplaced)
        except Refused as reason:
            self.count_refusal(str(reason))
            self._node.say_once(f"a measurement of {self.sender} is refused: {reason}.")
        else:
            self._unplaced_since = math.inf
            if (expected := self._expected(reading.stamp)) is not None:
                self._deliver(reading.stamp, self.topics.adapter.state_from(pose, velocity, expected), now)

    def _cannot_place(self, why: str, now: float) -> None:
        self._unplaced = why
        self._unplaced_since = min(self._unplaced_since, now)

    def _now(self) -> float:
        return float(self._node.get_clock().now().nanoseconds * 1e-9)
