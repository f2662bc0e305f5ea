"""Poses as 4 x 4 matrices, and the tree of frames that TF publishes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmpc.problem.model import Body

_MOST_FRAMES = 4096
_JITTER = 0.1  # s by which a clock may step back as it is synchronised


class Refused(Exception):
    """A message cannot be used, for the reason given."""


class NoTransform(Refused):
    """TF does not join two frames, or not any more."""


def pose_matrix(pose: Sequence[float]) -> np.ndarray:
    """From a position's x, y and z and a quaternion's x, y, z and w."""
    norm = math.hypot(*pose[3:])
    if not math.isfinite(sum(pose[:3]) + norm):
        raise Refused("pose not finite")
    if not norm:
        raise Refused("orientation all zeros. For no rotation, set w to 1")
    x, y, z, w = (part / norm for part in pose[3:])
    return np.array(
        [
            [1 - 2 * (y * y + z * z), 2 * (x * y - z * w), 2 * (x * z + y * w), pose[0]],
            [2 * (x * y + z * w), 1 - 2 * (x * x + z * z), 2 * (y * z - x * w), pose[1]],
            [2 * (x * z - y * w), 2 * (y * z + x * w), 1 - 2 * (x * x + y * y), pose[2]],
            [0.0, 0.0, 0.0, 1.0],
        ]
    )


def body_at(matrix: np.ndarray) -> Body:
    x, y, z = matrix[:3, 3].tolist()
    return Body((x, y, z), math.atan2(matrix[1, 0], matrix[0, 0]), rotation=matrix[:3, :3])


@dataclass(frozen=True, slots=True)
class _Link:
    parent: str
    pose: Sequence[float]  # of the child, as for `pose_matrix`
    stamp: float | None  # None if it is static
    arrived: float


def _name(link: _Link, child: str) -> str:
    return f"the transform from '{link.parent[:40]}' to '{child[:40]}'"


class TransformTree:
    """It holds only the newest transform of each link.

    tf2 interpolates instead. But a localiser dates its corrections ahead, AMCL by a second, so those would come late.
    """

    def __init__(self, timeout: float) -> None:
        """A link that is not static counts for `timeout` seconds."""
        self._timeout = timeout
        self._links: dict[str, _Link] = {}  # by child

    def add(self, parent: str, child: str, pose: Sequence[float], stamp: float | None, now: float) -> None:
        """`pose` is the child's, as for `pose_matrix`. A static transform has no stamp."""
        child = child.lstrip("/")
        last = self._links.get(child)
        if last is None and len(self._links) >= _MOST_FRAMES:
            return
        # One that is far older means that a clock was set back.
        if not (last and stamp is not None and last.stamp is not None and 0 < last.stamp - stamp < self._timeout):
            self._links[child] = _Link(parent.lstrip("/"), pose, stamp, now)

    def lookup(self, target: str, source: str, now: float) -> np.ndarray:
        """The pose of the frame `source` in the frame `target`."""
        up, down = self._route(target, source)
        matrix = self._along(up, now)
        return np.linalg.solve(self._along(down, now), matrix) if down else matrix

    def stamp(self, target: str, source: str) -> float:
        """That of the moving link which is nearest to `source`. The others only correct its drift."""
        up, down = self._route(target, source)
        for child in [*up, *reversed(down)]:
            if (stamp := self._links[child].stamp) is not None:
                return stamp
        raise NoTransform(f"only static transforms lead from '{target[:40]}' to '{source[:40]}'")

    def _route(self, target: str, source: str) -> tuple[list[str], list[str]]:
        """The frames from each end up to the first that both have above them, which is left out."""
        up, down = self._ancestry(source), self._ancestry(target)
        if up[-1] != down[-1]:
            reached = f", only to '{up[-1][:40]}'" * (len(up) > 1)
            raise NoTransform(f"no transform leads from '{source[:40]}' to '{target[:40]}'{reached}")
        while up and down and up[-1] == down[-1]:
            del up[-1], down[-1]
        return up, down

    def _ancestry(self, frame: str) -> list[str]:
        frames = [frame.lstrip("/")]
        while link := self._links.get(frames[-1]):
            if link.parent in frames:
                raise NoTransform(f"the transforms above '{frame[:40]}' form a loop")
            frames.append(link.parent)
        return frames

    def _along(self, children: list[str], now: float) -> np.ndarray:
        matrix = np.eye(4)
        for child in children:
            link = self._links[child]
            # One that has arrived in the future is from before the clock was set back.
            if (
                link.stamp is not None
                and not link.arrived - _JITTER <= now <= min(link.stamp, link.arrived) + self._timeout
            ):
                raise NoTransform(f"{_name(link, child)} is older than robots.tf_timeout")
            try:
                matrix = pose_matrix(link.pose) @ matrix
            except Refused as reason:
                raise Refused(f"{_name(link, child)} is broken: {reason}") from None
        return matrix
