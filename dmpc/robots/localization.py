"""A robot's pose in the shared frame and its velocity in its own, from whatever it publishes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmpc.problem.model import Body
from dmpc.problem.robot import Velocity
from dmpc.robots.transforms import Refused, TransformTree, body_at, pose_matrix
from dmpc.robots.twist_frame import TwistFrame


@dataclass(frozen=True, slots=True)
class Reading:
    """What a pose or an odometry message says."""

    stamp: float
    frame: str
    pose: Sequence[float]  # as for `pose_matrix`
    child: str = ""  # the frame whose pose it is, if the message says
    twist: Sequence[float] | None = None  # linear and angular, in that frame


class Localization:
    def __init__(self, frame: str, base_frame: str | None, tf_timeout: float) -> None:
        """`frame` is the shared one. Without a `base_frame`, a reading is taken to be of the base."""
        self.tree = TransformTree(tf_timeout)
        self.twist_frame = TwistFrame()
        self._frame = frame
        self._base_frame = base_frame

    def locate(self, reading: Reading, now: float) -> tuple[Body, Velocity | None]:
        pose = pose_matrix(reading.pose)
        mount = np.eye(4)  # of the base, in the frame that is measured
        if self._base_frame and reading.child:
            mount = self.tree.lookup(reading.child, self._base_frame, now)
        velocity = None if reading.twist is None else self._velocity(reading.stamp, pose, reading.twist, mount)
        return body_at(self.tree.lookup(self._frame, reading.frame, now) @ pose @ mount), velocity

    def from_tree(self, now: float) -> Reading:
        """The base's pose by TF alone."""
        base = self._base_frame or "base_link"
        return Reading(self.tree.stamp(self._frame, base) or now, base, (0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0))

    def in_shared_frame(self, poses: Sequence[tuple[str, Sequence[float]]], now: float) -> np.ndarray:
        """Each comes with its frame, and is returned as a matrix."""
        if not all(frame for frame, _ in poses):
            raise Refused(f"pose without a frame. Set header.frame_id, to '{self._frame}' for example")
        frames = {frame: self.tree.lookup(self._frame, frame, now) for frame in {frame for frame, _ in poses}}
        return np.array([frames[frame] @ pose_matrix(pose) for frame, pose in poses])

    def _velocity(self, stamp: float, pose: np.ndarray, twist: Sequence[float], mount: np.ndarray) -> Velocity:
        if not math.isfinite(sum(twist)):
            raise Refused("velocity not finite")
        linear = self.twist_frame.in_own_frame(stamp, pose, np.array(twist[:3]))
        roll, pitch, yaw = twist[3:]
        x, y, z = mount[:3, 3].tolist()
        swing = pitch * z - yaw * y, yaw * x - roll * z, roll * y - pitch * x
        forward, sideways, upward = ((linear + swing) @ mount[:3, :3]).tolist()
        return Velocity(forward, sideways, upward, float(mount[:3, 2] @ twist[3:]))
