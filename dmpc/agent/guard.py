"""The last check on a command. It keeps the minimum distance whatever the plans say and whoever falls silent.

Every agent publishes balls whose convex hull holds wherever its commands up to some time, and the safe stop after them,
can take it. A command passes if the path that it could lead to, braking included, keeps clear of each other agent's
hull or moves away from all of it. So of any two agents, the one that checked last has checked both paths.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence

import casadi as ca
import numpy as np

from dmpc.agent.motion import Motion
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


class Guard:
    def __init__(self, scenario: Scenario, motion: Motion, data: np.ndarray) -> None:
        """`motion` is that of the model alone, and `data` has a row for each node."""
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
        self._passed: np.ndarray | None = None  # the path of the last command that did
        if self._braking:
            self._slices = self._slices[1:]
            self._limit *= 1 + _AT_REST
        stride = 2 if motion.stops_alike and not motion.whole_steps else 1  # a hull needs few samples
        pieces = math.ceil(self._braking / stride)
        stops = self._slices.tolist() if self._braking else []
        self._fan = Buffered.along(self._path(steps, timing.period, pieces, stops, stride), len(extremes))
        self._early, self._late = self._samples_of_slices(pieces)
        samples = math.ceil(timing.command_life / timing.period - 1e-9) if motion.whole_steps else _OWN_SAMPLES
        self._held_samples = samples
        self._own_piece = timing.command_life / samples
        own = self._path(samples, self._own_piece, self._braking, [samples])
        self._trials = np.vstack([np.ones(len(agent.inputs)), np.eye(len(agent.inputs))])
        self._one, self._many = Buffered.along(own, 1), Buffered.along(own, len(self._trials) * len(_SHARES))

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

    def obstacles(self, others: Sequence[Whereabouts], now: float, error: float) -> np.ndarray:
        """For each of the others, its balls as rows of a radius and a centre. `error` is as in `reach`."""
        until = now + self._timing.command_life
        others = [place for place in others if place.reach.shape[1:] == (2 + len(self._axes),)]
        found = [balls(place, until) for place in others]
        found += [ball for place in others if len(ball := place.elsewhere)]
        shape = max(map(len, found), default=0), 1 + len(self._axes)
        hulls = np.array([own if own.shape == shape else np.resize(own, shape) for own in found]).reshape(
            len(found), *shape
        )
        hulls[:, :, 0] += _DEVIATIONS * error
        return hulls

    def allows(self, wanted: np.ndarray, state: np.ndarray, data: np.ndarray, obstacles: np.ndarray) -> bool:
        paths = self._paths(self._one, state, wanted, data)
        passes = not len(obstacles) or bool(self._passes(paths, obstacles)[0])
        if passes:
            self._passed = paths.copy()
        return passes

    def is_blocked(self, obstacles: np.ndarray) -> bool:
        """Whether the command that passed last would no longer do so. That is quick to tell, as its path is kept."""
        if self._passed is None or not len(obstacles):
            return False
        start = self._passed[0, 0]
        farthest = np.abs(self._passed[0] - start).sum(axis=1).max() + self._limit + self._longest_skid
        if (np.sqrt(((obstacles[:, :, 1:] - start) ** 2).sum(axis=2)) - obstacles[:, :, 0]).min() > farthest:
            return False
        return not self._passes(self._passed, obstacles)[0]

    def filtered(self, wanted: np.ndarray, state: np.ndarray, data: np.ndarray, obstacles: np.ndarray) -> np.ndarray:
        """`wanted` itself if it passes; else the nearest command between it and the stop that does."""
        if self.allows(wanted, state, data, obstacles):
            return wanted
        stop = self._motion.stop(state, data)
        cuts = (self._trials[:, None] * (1 - _SHARES)[:, None]).reshape(-1, len(wanted))
        commands = wanted + cuts * (stop - wanted)
        paths = self._paths(self._many, state, commands, data)
        passed = self._passes(paths, obstacles)
        best = int(np.argmin(np.where(passed, cuts.sum(axis=1), np.inf)))
        self._passed = paths[best : best + 1].copy() if passed[best] else None
        return commands[best] if passed[best] else stop

    def _passes(self, paths: np.ndarray, obstacles: np.ndarray) -> np.ndarray:
        """Arrays go by ball, agent, path and sample. Positions count from the start."""
        count = len(self._axes)
        radii = obstacles[:, :, 0].T[:, :, None, None]
        centres = (obstacles[:, :, 1:] - paths[0, 0]).T[..., None, None]
        moves = (paths[:, 1:] - paths[0, 0]).transpose(2, 0, 1)
        lengths = np.sqrt(sum(along**2 for along in moves))
        limit: float | np.ndarray = self._limit
        if self._deceleration < math.inf:  # it may still be slowing down from a faster command
            faster = lengths[:, :1] / self._own_piece + self._deceleration * self._timing.command_life
            limit = limit + np.minimum(faster, self._top_speed) ** 2 / (2 * self._deceleration)
        away = (sum(-centres[axis] * moves[axis] for axis in range(count)) >= lengths * radii).all(axis=0)
        # The plane that faces the nearest ball has the whole hull behind it, or the path does not count as clear.
        offsets = [centres[axis] - moves[axis] for axis in range(count)]
        distances = np.sqrt(sum(along**2 for along in offsets))
        nearest = (distances - radii).argmin(axis=0)[None]
        scale = np.maximum(np.take_along_axis(distances, nearest, 0), 1e-12)
        depths = sum(along * np.take_along_axis(along, nearest, 0) for along in offsets) / scale
        margins = depths - radii
        if len(margins) > 1:  # by the time that this agent brakes, the other has left its first ball
            margins[0, :, :, self._held_samples :] = np.inf
        clear = margins.min(axis=0) >= limit
        return np.asarray((clear | away).all(axis=(0, 2)))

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
