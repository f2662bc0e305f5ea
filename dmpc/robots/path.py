"""A path of waypoints, and how far along it a robot is."""

from __future__ import annotations

import numpy as np

_ON_PATH = 0.5  # m
_WINDOW = 3.0  # m ahead of the last progress, in which the next is looked for
_RELUCTANCE = 0.1  # m off the path that are as bad as skipping 1 m of it, where it comes back on itself


class Path:
    def __init__(self, poses: np.ndarray, axes: list[int]) -> None:
        """`poses` are 4 x 4 matrices. Only the `axes` count, of x, y and z."""
        self.poses = poses
        self.points = poses[:, axes, 3]
        self._axes = axes
        self._sides = np.diff(self.points, axis=0, append=self.points[-1:])  # the last has no length
        self._lengths = np.linalg.norm(self._sides, axis=1)
        self._starts = np.cumsum(self._lengths) - self._lengths
        self.length = float(self._starts[-1])
        self.is_round = self.length > 2 * _ON_PATH > 2 * np.linalg.norm(self.points[-1] - self.points[0])

    def advanced(self, progress: float, position: np.ndarray) -> tuple[float, float]:
        """The metres along the path, which are no fewer than `progress`, and the distance from there."""
        along, distances = self._nearest(position, progress)
        misfit = distances + _RELUCTANCE * (along - progress)
        in_window = (self._starts <= progress + _WINDOW) & (self._starts + self._lengths >= progress - 1e-9)
        best = int(np.argmin(np.where(in_window, misfit, np.inf)))
        return float(along[best]), float(distances[best])

    def entry(self, position: np.ndarray) -> float:
        """The metres along the path at which it first passes this position, or 0 if it never does."""
        along, distances = self._nearest(position, 0.0)
        near = np.flatnonzero(distances <= _ON_PATH)
        return self.advanced(float(along[near[0]]), position)[0] if len(near) else 0.0

    def rest(self, progress: float) -> np.ndarray:
        """The poses from there on. The first is at that very point."""
        side = max(int(np.searchsorted(self._starts, progress, side="right")) - 1, 0)
        poses = self.poses[side:].copy()
        poses[0, self._axes, 3] += self._sides[side] * (progress - self._starts[side]) / (self._lengths[side] or 1.0)
        return poses

    def _nearest(self, position: np.ndarray, least: float) -> tuple[np.ndarray, np.ndarray]:
        """For each side, how far along the path its nearest point is, and how far away."""
        directions = self._sides / np.maximum(self._lengths, 1e-12)[:, None]
        along = ((position - self.points) * directions).sum(axis=1)
        along = np.minimum(np.maximum(along, np.maximum(least - self._starts, 0.0)), self._lengths)
        return self._starts + along, np.linalg.norm(self.points + along[:, None] * directions - position, axis=1)
