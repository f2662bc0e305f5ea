"""What the guard keeps a path clear of: the hulls that other agents may be in, and walls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.agent.whereabouts import Whereabouts
from dmpc.navigation.floor import Floor

Span = tuple[list[float], float]  # a point, and a distance from it


@dataclass(frozen=True, slots=True)
class Obstacles:
    places: Sequence[Whereabouts]
    until: float  # when the command under test has run out
    slack: float  # m, for the error in this agent's own position

    def near(self, point: list[float], distance: float) -> list[np.ndarray]:
        """Hulls, as rows of a radius and a centre."""
        places = [place for place in self.places if place.may_come_within(point, distance, self.slack)]
        return [balls(place, self.until) for place in places] + [b for place in places if len(b := place.elsewhere)]


@dataclass(frozen=True, slots=True)
class Walls:
    floor: Floor
    clearance: float  # m from the agent's centre, with its skid

    def are_hit_by(self, path: np.ndarray, slack: float) -> bool:
        """One that is too near a wall may still move away from it. One that is inside a wall may not move."""
        points = path[:, 0] + 1j * path[:, 1]
        limit = self.clearance + slack
        farthest = np.abs(points - points[0]).max()
        if not (np.isfinite(farthest) and self.floor.clearance_at(points[:1])[0]):
            return bool(farthest != 0)
        distances = np.abs(points[:, None] - self.floor.walls_near(points[0], farthest + limit))
        return not (distances >= np.minimum(limit, distances[0])).all()


def balls(place: Whereabouts, until: float) -> np.ndarray:
    """Rows of a radius and a centre, which hold where an agent's commands until then may take it."""
    reach = place.own_reach
    count = int(np.count_nonzero(reach[:, 0] == reach[0, 0]))
    if len(reach) % count:  # garbled, so all of it counts
        return reach[:, 1:]
    slices = reach.reshape(-1, count, reach.shape[1])
    seconds = until - place.measured_at
    later = int(np.searchsorted(slices[:, 0, 0], seconds))
    if later in (0, len(slices)):
        return slices[min(later, len(slices) - 1), :, 1:]
    before = slices[later - 1]
    after = slices[later]
    return (before + (seconds - before[0, 0]) / (after[0, 0] - before[0, 0]) * (after - before))[:, 1:]


@lru_cache(maxsize=64)
def hull_test(axes: int, points: int, held: int, count: int) -> ca.Function:
    """Whether each point of a path is clear of a hull of `count` balls, or lies away from all of it.

    The path's command is `held` for so many points after its start, and then it brakes.
    """
    path, hull = ca.SX.sym("path", axes, points), ca.SX.sym("hull", 1 + axes, count)
    slack, limit = ca.SX.sym("slack"), ca.SX.sym("limit")
    moves = path[:, 1:] - path[:, 0]
    centres = hull[1:, :] - path[:, 0]
    radii = hull[0, :].T + slack
    # Matrices go by ball and point.
    is_away = ca.sum1(-centres.T @ moves >= radii @ ca.sqrt(ca.sum1(moves**2))) == count
    # The plane that faces the nearest ball has the whole hull behind it, or the point does not count as clear.
    least, normal = ca.inf, ca.SX.zeros(moves.shape)
    for ball in range(count):
        offsets = centres[:, ball] - moves
        distances = ca.sqrt(ca.sum1(offsets**2))
        is_nearest = ca.repmat(distances - radii[ball] < least, axes)
        normal = ca.if_else(is_nearest, offsets / ca.repmat(ca.fmax(distances, 1e-12), axes), normal)
        least = ca.fmin(least, distances - radii[ball])
    keeps = centres.T @ normal - ca.repmat(ca.sum1(moves * normal), count) - radii >= limit
    if count > 1 and held < points - 1:  # by the time that this agent brakes, the other has left its first ball
        keeps[0, held:] = 1
    passes = ca.sum2(ca.logic_or(ca.sum1(keeps) == count, is_away)) == points - 1
    return ca.Function("hull_test", [ca.vec(path), ca.vec(hull), slack, limit], [passes])
