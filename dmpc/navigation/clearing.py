"""The half-planes that a robot's plan must stay in.

Towards another robot it may use up its half of the gap between them, whatever that one has said it will do. So two that
can stop at once keep their distance, between samples too, however they differ on who goes first.
"""

from __future__ import annotations

import math

import numpy as np

from dmpc.navigation.floor import Floor
from dmpc.navigation.mobility import Distances, Mobility
from dmpc.transcription import half_planes
from dmpc.transcription.half_planes import FAR, PLANES

_WALL_PLANES = 3  # both sides of an aisle, and its end
_SHARE = 0.45  # of a gap
_PRICE = 2000.0  # times a stage's cost, for leaving a plane by a typical distance


class Clearing:
    def __init__(self, mobility: Mobility, distances: Distances, times: np.ndarray, period: float, scale: float):
        """`times` are those of a plan's nodes. `scale` is the cost per second and metre that is typical for it."""
        self._distances = distances
        self._stride = mobility.speed * times[1]
        self._binding = 1 + max(math.ceil(mobility.stopping_time / times[1] - 1e-6), 1)  # nodes
        # One that stops at once gets only so far along its first interval, before it plans again.
        self._share = _SHARE * (1 if mobility.stopping_time else times[1] / period)
        self._prices = np.full(len(times), _PRICE * scale)
        self._open = np.ones((len(times), PLANES), complex)

    def columns(self, guess: np.ndarray, others: np.ndarray, floor: Floor | None) -> np.ndarray:
        """The references, for a plan near the points `guess`. The `others` are where they are now, nearest first."""
        normals = self._open.copy()
        least = normals.real * (guess.real - FAR)[:, None]
        used = self._walls(normals, least, guess, floor) if floor else 0
        here = guess[0]
        away = here - others[: PLANES - used]
        apart = np.maximum(np.abs(away), 1e-9)
        away /= apart
        slots = np.s_[: self._binding, PLANES - len(away) :]
        normals[slots] = away[::-1]
        gaps = apart - self._distances.to_robots
        least[slots] = ((away.conjugate() * here).real - self._share * np.maximum(gaps, -0.2 * self._stride))[::-1]
        return half_planes.packed(self._prices, normals, least)

    def _walls(self, normals: np.ndarray, least: np.ndarray, guess: np.ndarray, floor: Floor) -> int:
        """At each node, a plane for the nearest wall, then for the nearest that is not behind that, and so on."""
        clearance = self._distances.to_walls
        middle = (guess[0] + guess[-1]) / 2
        walls = floor.walls_near(middle, np.abs(guess - middle).max() + clearance + 3 * self._stride)
        if not (len(walls) and floor.clearance_at(guess[:1])[0]):  # from inside a wall, away would be deeper in
            return 0
        offsets = guess[:, None] - walls
        distances = np.abs(offsets)
        nodes = np.arange(len(guess))
        for plane in range(_WALL_PLANES):
            nearest = distances.argmin(axis=1)
            apart = distances[nodes, nearest]
            found = (apart < FAR) & (apart > 1e-9)
            if not found.any():
                return plane
            normal = np.where(found, offsets[nodes, nearest] / np.where(found, apart, 1), 1)
            normals[:, plane] = normal
            gaps = np.where(found, np.maximum(apart - clearance, -0.2 * self._stride), FAR)
            least[:, plane] = (normal.conjugate() * guess).real - gaps
            distances[(normal.conjugate()[:, None] * offsets).real > (apart - 1e-3 * clearance)[:, None]] = np.inf
        return _WALL_PLANES
