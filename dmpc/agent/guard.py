"""The last check on a command. It keeps the minimum distance whatever the plans say and whoever falls silent.

Every agent publishes balls whose convex hull holds wherever its commands up to some time, and the safe stop after them,
can take it. A command passes if the path that it could lead to, braking included, keeps clear of each other agent's
hull or moves away from all of it. So of any two agents, the one that checked last has checked both paths. The same
path must keep the body clear of walls.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Sequence
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.agent.motion import Motion
from dmpc.agent.obstacles import Obstacles, Span, Walls, hull_test
from dmpc.agent.whereabouts import Whereabouts
from dmpc.codegen.buffered import Buffered
from dmpc.config.scenario import Scenario
from dmpc.problem.errors import InputError

_MARGIN = 1.015  # on the minimum distance, for timing and for what lies between the samples of a path
_AT_REST = 0.01  # of the minimum distance: what may be left of a stop that only fades out
_DEVIATIONS = 2.5  # of an estimated position, for each of the two agents
_SHARES = np.array([0.95, 0.85, 0.7, 0.5, 0.3, 0.15, 0.0])  # of a blocked command, to try in turn
_MOST_CROSSED = 3  # inputs whose extremes are tried in every combination
_OWN_SAMPLES = 4
_HULL_SIZES = 16


class Guard:
    def __init__(self, scenario: Scenario, motion: Motion, data: np.ndarray, walls: Callable[[], Walls | None]) -> None:
        """`motion` is that of the model alone, and `data` has a row for each node. `walls` gives the newest."""
        agent = motion.problem.agent
        timing = scenario.deployment.timing
        self._motion = motion
        self._timing = timing
        self._axes = agent.position
        self._limit = _MARGIN * (scenario.deployment.min_distance or 0.0)
        self._bounds = Buffered.along(motion.bounding, len(data))
        self._corners = _corners(len(agent.inputs))
        start = np.array(agent.initial)
        extremes = self._extremes(start, data)
        if motion.stops_alike:  # then a stop that is at a bound stays there
            self._corners = self._corners[np.sort(np.unique(extremes, axis=0, return_index=True)[1])]
            extremes = self._extremes(start, data)
        if not np.isfinite(extremes).all():
            raise InputError(
                f"realtime.min_distance: {agent.name} has an input without bounds, so it could be anywhere. "
                f"Bound every input in {agent.model.kind.__name__}.constraints, or remove the key."
            )
        # A silent agent stops after max_age. It may be in touch through the coordinator for as long again, unheard.
        stops_by = math.ceil((timing.max_age + timing.command_life) / timing.period) + 1
        steps = stops_by + math.ceil((timing.max_age + timing.state_timeout) / timing.period)
        self._slices = np.unique(np.minimum([0, 2, 4, 6, stops_by, steps], steps))
        horizon = math.ceil(scenario.horizon.steps * scenario.horizon.dt / timing.period)
        longest = Buffered.along(self._path(steps, timing.period, horizon, [steps]), len(extremes))
        paths = self._paths(longest, start, extremes, data[0])
        self._braking = _samples_to_rest(paths[:, steps:], _AT_REST * self._limit)
        self._top_speed = float(np.linalg.norm(np.diff(paths, axis=1), axis=2).max()) / timing.period
        self._deceleration = math.inf if self._braking else scenario.deployment.braking or math.inf
        self._longest_skid = self._top_speed**2 / (2 * self._deceleration)
        self._passed: tuple[np.ndarray, Span] | None = None  # the path of the last command that did
        self._wanted_span: Span = start[self._axes].tolist(), math.inf
        if self._braking:
            self._slices = self._slices[1:]
            self._limit *= 1 + _AT_REST
        stride = 2 if motion.stops_alike and not motion.whole_steps else 1  # a hull needs few samples
        pieces = math.ceil(self._braking / stride)
        stops = self._slices.tolist() if self._braking else []
        self._fan = Buffered.along(self._path(steps, timing.period, pieces, stops, stride), len(extremes))
        self._early, self._late = self._samples_of_slices(pieces)
        samples = math.ceil(timing.command_life / timing.period - 1e-9) if motion.whole_steps else _OWN_SAMPLES
        self._own_piece = timing.command_life / samples
        own = self._path(samples, self._own_piece, self._braking, [samples])
        trials = np.vstack([np.ones(len(agent.inputs)), np.eye(len(agent.inputs))])
        cuts = (trials[:, None] * (1 - _SHARES)[:, None]).reshape(-1, len(agent.inputs))
        self._cuts = cuts[np.argsort(cuts.sum(axis=1), kind="stable")]
        self._one, self._many = Buffered.along(own, 1), Buffered.along(own, len(cuts))
        points = 1 + samples + self._braking
        self._test_for = lru_cache(_HULL_SIZES)(
            lambda count: Buffered(hull_test(len(self._axes), points, samples, count))
        )
        for count in {1, 1 + bool(self._braking) * len(extremes)}:
            self._test_for(count)
        self._walls = walls

    def reach(self, state: np.ndarray, data: np.ndarray, error: float) -> np.ndarray:
        """Rows of seconds, a radius and a centre. `error` is the standard deviation of the position.

        The balls with the same seconds hold where commands until then can take the agent, from `command_life` before.
        The first holds it until then. One that brakes has a further ball for each extreme command, which holds it
        from then on; a single ball round all of those would reach far behind it.
        """
        paths = self._paths(self._fan, state, self._extremes(state, data), data[0])
        by_axis = np.ascontiguousarray(paths.T)  # which makes the reductions below several times faster
        early = by_axis[:, self._early].transpose(0, 2, 3, 1)
        found = _enclosing(early.reshape(len(self._axes), -1, len(self._slices), 1))
        if self._braking:
            found = np.concatenate([found, _enclosing(by_axis[:, self._late].transpose(0, 2, 1, 3))], axis=2)
        found[0] += _DEVIATIONS * error + self._longest_skid
        seconds = np.repeat(self._timing.period * self._slices, found.shape[2])
        return np.column_stack([seconds, found.reshape(len(found), -1).T])

    def obstacles(self, others: Sequence[Whereabouts], now: float, error: float) -> Obstacles:
        """`error` is as in `reach`."""
        others = [place for place in others if place.reach.shape[1:] == (2 + len(self._axes),)]
        return Obstacles(others, now + self._timing.command_life, _DEVIATIONS * error)

    def allows(self, wanted: np.ndarray, state: np.ndarray, data: np.ndarray, obstacles: Obstacles) -> bool:
        [path] = self._paths(self._one, state, wanted, data)
        self._wanted_span = span = self._span(path)
        passes = self._passes(path, obstacles.near(*span), obstacles.slack)
        if passes:
            self._passed = path.copy(), span
        return passes

    def concerns(self, obstacles: Obstacles) -> bool:
        """Whether any is near the command that was last wanted, or the one that passed."""
        spans = [self._wanted_span, self._passed[1]] if self._passed else [self._wanted_span]
        return any(place.may_come_within(*span, obstacles.slack) for span in spans for place in obstacles.places)

    def is_blocked(self, obstacles: Obstacles) -> bool:
        """Whether the command that passed last would no longer do so. That is quick to tell, as its path is kept."""
        if self._passed is None:
            return False
        path, span = self._passed
        return not self._clears(path, obstacles.near(*span), obstacles.slack)

    def filtered(self, wanted: np.ndarray, state: np.ndarray, data: np.ndarray, obstacles: Obstacles) -> np.ndarray:
        """`wanted` itself if it passes; else the nearest command between it and the stop that does."""
        if self.allows(wanted, state, data, obstacles):
            return wanted
        stop = self._motion.stop(state, data)
        commands = wanted + self._cuts * (stop - wanted)
        paths = self._paths(self._many, state, commands, data)
        span = self._span(paths.reshape(-1, len(self._axes)))
        hulls = obstacles.near(*span)
        for command, path in zip(commands, paths, strict=True):
            if self._passes(path, hulls, obstacles.slack):
                self._passed = path.copy(), span
                return np.asarray(command)
        self._passed = None
        return stop

    def _span(self, path: np.ndarray) -> Span:
        """Its start, and the distance from there beyond which nothing can matter to it."""
        farthest = math.sqrt(((path - path[0]) ** 2).sum(axis=1).max())
        return path[0].tolist(), farthest + self._limit + self._longest_skid

    def _passes(self, path: np.ndarray, hulls: list[np.ndarray], slack: float) -> bool:
        walls = self._walls()
        return self._clears(path, hulls, slack) and not (walls and walls.are_hit_by(path, slack))

    def _clears(self, path: np.ndarray, hulls: list[np.ndarray], slack: float) -> bool:
        limit = self._limit
        if hulls and self._deceleration < math.inf:  # it may still be slowing down from a faster command
            faster = math.dist(path[1], path[0]) / self._own_piece + self._deceleration * self._timing.command_life
            limit += min(faster, self._top_speed) ** 2 / (2 * self._deceleration)
        for number, hull in enumerate(hulls):
            if not self._test_for(len(hull))(path.ravel(), hull.ravel(), slack, limit)[0][0]:
                hulls.insert(0, hulls.pop(number))  # it is likely to stop the next path too
                return False
        return True

    def _extremes(self, state: np.ndarray, data: np.ndarray) -> np.ndarray:
        lower, upper = self._bounds.rows(data)
        levels = np.array([lower.min(axis=0), self._motion.stop(state, data[0]), upper.max(axis=0)])
        return levels[self._corners, np.arange(levels.shape[1])]

    def _paths(self, function: Buffered, state: np.ndarray, inputs: np.ndarray, data: np.ndarray) -> np.ndarray:
        [points] = function.rows(state, inputs, data)
        return points.reshape(len(points), -1, len(self._axes))

    def _samples_of_slices(self, braking: int) -> tuple[np.ndarray, np.ndarray]:
        """For each slice, the fan's samples that share one ball, and those that get one for each corner."""
        slices = self._slices[:, None]
        if not braking:
            return np.minimum(np.arange(slices.max() + 1), slices), np.empty(0)
        life = math.ceil(self._timing.command_life / self._timing.period - 1e-9)
        held = np.maximum(slices + np.arange(-life, 1), 0)
        stops = slices.max() + 1 + np.arange(len(slices) * braking).reshape(-1, braking)
        return held, np.hstack([held[:, -1:], stops])

    def _path(self, held: int, length: float, braking: int, stops: Sequence[int], stride: int = 1) -> ca.Function:
        """The positions from holding an input for some pieces of `length`, then those of each of the `stops`.

        Each brakes for some times `stride` samples, after so many of the pieces.
        """
        motion = self._motion
        holding = motion.stepping(length, held)
        stopping = motion.stepping(stride * self._timing.period, max(braking, 1))
        start, wanted, data = holding.sx_in()
        states = [start]
        for _ in range(held):
            states.append(holding(states[-1], wanted, data))
        for first in stops:
            state = states[first]
            for _ in range(braking):
                state = stopping(state, motion.stopping(state, data), data)
                states.append(state)
        return ca.Function("path", [start, wanted, data], [ca.vertcat(*(state[self._axes] for state in states))])


def _enclosing(points: np.ndarray) -> np.ndarray:
    """The points go by axis and sample first. For each of the other indices, a radius and then a centre."""
    centres = (points.min(axis=1) + points.max(axis=1)) / 2
    radii = np.sqrt(((points - centres[:, None]) ** 2).sum(axis=0).max(axis=0))
    return np.concatenate([radii[None], centres])


def _samples_to_rest(paths: np.ndarray, nearly: float) -> int:
    """After how many samples all of these stops are `nearly` at their end. It is 0 only if they do not move at all."""
    left = np.linalg.norm(paths - paths[:, -1:], axis=2).max(axis=0)
    return 0 if left.max() <= 1e-9 else int(np.flatnonzero(left > nearly).max(initial=0)) + 1


def _corners(inputs: int) -> np.ndarray:
    """Which of lowest, stop and highest each input takes."""
    levels = np.array(list(itertools.product(range(3), repeat=min(inputs, _MOST_CROSSED))), dtype=int)
    if inputs <= _MOST_CROSSED:
        return levels
    blocks = [range(first, first + _MOST_CROSSED) for first in range(inputs - _MOST_CROSSED + 1)]
    corners = np.ones((len(blocks), len(levels), inputs), dtype=int)
    for corner, block in zip(corners, blocks, strict=True):
        corner[:, block] = levels
    return np.unique(corners.reshape(-1, inputs), axis=0)
