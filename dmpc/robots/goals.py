"""A robot's goal from when it is sent until it is reached or given up, for any model that has `head_for`."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from dmpc.config.scenario import Scenario
from dmpc.problem.model import Body, Model
from dmpc.problem.route import looks_closed
from dmpc.robots.path import Path
from dmpc.robots.transforms import body_at

_DWELL = 1.0  # s within the tolerances, so that a robot which only passes through has not arrived
_SAME = 0.01  # m or rad by which a path that is sent again may differ
_SAME_START = 0.5  # m
_STILL_ON_IT = 1.0  # m
_REPORT_PERIOD = 0.5  # s
_KEEP_EVERY = 1.0  # m of progress


class GoalState(IntEnum):
    """Numbered as ROS 2's actions do."""

    EXECUTING = 2
    SUCCEEDED = 4
    CANCELED = 5
    ABORTED = 6


@dataclass(frozen=True)
class GoalReport:
    stamp: float  # of the message that brought the goal
    state: GoalState
    remaining: float = 0.0  # m
    seconds: float = 0.0  # since it was taken up
    reason: str = ""


@dataclass(frozen=True)
class KeptGoal:
    """What an agent needs after a restart."""

    stamp: float
    state: GoalState
    poses: np.ndarray  # what is left, as 4 x 4 matrices
    setting: str  # the model's parameter `goal` at the time


@dataclass
class GoalRequest:
    """Waypoints on their way to the model, which lives on the planner's thread."""

    poses: np.ndarray
    refusal: str | None = None  # empty once the model has taken them

    @property
    def waypoints(self) -> list[Body]:
        return [body_at(pose) for pose in self.poses]


@dataclass
class _Goal:
    path: Path
    report: GoalReport
    setting: str
    progress: float = 0.0
    began: float = 0.0
    is_lap: bool = False


class GoalTracker:
    """The callbacks pass a request to the planner, tell the user, and hand over what is to outlive this process."""

    def __init__(
        self,
        scenario: Scenario,
        name: str,
        request: Callable[[GoalRequest], None],
        report: Callable[[GoalReport], None],
        keep: Callable[[KeptGoal], None],
    ) -> None:
        agent = scenario.agents[name]
        self._keys = scenario.deployment.robots
        self._period = scenario.period
        self._position = agent.position
        self._axes = [axis for axis, state in enumerate("xyz") if state in agent.states]
        self._keeps_to_route = getattr(agent.model.kind, "keeps_to_route", False)
        has_heading = "heading" in agent.states and not self._keeps_to_route
        self._heading = agent.states.index("heading") if has_heading else None
        self._request, self._report, self._keep = request, report, keep
        self._goal: _Goal | None = None
        self._sent: tuple[float, np.ndarray] | None = None
        self._restored: KeptGoal | None = None
        self._offered: tuple[GoalRequest, _Goal] | None = None
        self._has_had_goal = False
        self._last_moved_at = np.full(len(self._axes), np.inf)
        self._stalled = self._dwelt = self._waited = 0.0  # s
        self._reported_at = -math.inf
        self._kept_progress = 0.0

    @property
    def latest(self) -> GoalReport | None:
        return self._goal.report if self._goal else None

    def send(self, stamp: float, poses: np.ndarray) -> None:
        """A goal or a path, as 4 x 4 matrices in the shared frame."""
        self._sent = stamp, poses

    def restore(self, kept: KeptGoal) -> None:
        """It counts only until the model has had a goal in this process."""
        self._restored = kept if len(kept.poses) and np.isfinite(kept.poses).all() else None

    def update(self, now: float, state: np.ndarray | None, model: Model, is_running: bool) -> None:
        """Call once a sample. `state` is None without a usable measurement."""
        setting = repr(getattr(model, "goal", None))
        if self._offered and self._offered[0].refusal is not None:
            self._take_answer(*self._offered)
        goal = self._goal
        if goal and goal.setting != setting:
            if goal.report.state == GoalState.EXECUTING:
                self._tell(goal, now, GoalState.CANCELED, "the parameter `goal` has been set.")
            self._keep(KeptGoal(goal.report.stamp, GoalState.CANCELED, goal.path.poses[:0], setting))
            self._goal = None
        if state is not None and not self._offered:
            self._offer(now, state, setting)
        if self._sent and state is None:
            self._wait_for_pose(self._sent[0], now, is_running)
            return
        self._waited = 0.0
        goal = self._goal
        if goal and goal.report.state == GoalState.EXECUTING:
            if state is not None and self._axes:
                self._follow(goal, now, state, is_running)
            if goal.report.state == GoalState.EXECUTING and not 0 <= now - self._reported_at < _REPORT_PERIOD:
                self._tell(goal, now, GoalState.EXECUTING)

    def _wait_for_pose(self, stamp: float, now: float, is_running: bool) -> None:
        """The goal does not wait for ever, or the robot would set off when nobody expects that."""
        self._waited += self._period * is_running
        if self._waited > self._keys.goal_patience:
            reason = f"the robot has had no pose that is believed for {self._keys.goal_patience:g} s."
            self._report(GoalReport(stamp, GoalState.ABORTED, reason=reason))
            self._sent, self._waited, self._reported_at = None, 0.0, now
        elif not 0 <= now - self._reported_at < _REPORT_PERIOD:
            self._report(GoalReport(stamp, GoalState.EXECUTING, reason="waiting for a pose that is believed."))
            self._reported_at = now

    def _offer(self, now: float, state: np.ndarray, setting: str) -> None:
        kept = self._restored
        if self._sent:
            (stamp, poses), outcome = self._sent, GoalState.EXECUTING
            self._sent = None
        elif kept and kept.setting == setting and not self._has_had_goal:
            stamp, poses, outcome = kept.stamp, kept.poses, kept.state
            self._restored = None
        else:
            return
        path = Path(poses, self._axes)
        last = self._goal
        if last and self._is_repeated(last, path, state):
            last.report = replace(last.report, stamp=stamp)
            self._tell(last, now, last.report.state)
            return
        goal = _Goal(path, GoalReport(stamp, outcome), setting, self._entry(path, state[self._position]), now)
        goal.is_lap = self._keeps_to_route and len(poses) > 3 and looks_closed(path.points)
        self._offered = GoalRequest(self._what_is_left(goal)), goal
        self._request(self._offered[0])

    def _is_repeated(self, last: _Goal, path: Path, state: np.ndarray) -> bool:
        """A failed goal is tried again, and a round that is over begins anew."""
        if last.path.poses.shape != path.poses.shape or np.abs(last.path.poses - path.poses).max() > _SAME:
            return False
        if last.report.state == GoalState.SUCCEEDED:
            return not path.is_round and (self._keeps_to_route or self._is_there(last, state))
        return last.report.state == GoalState.EXECUTING

    def _entry(self, path: Path, position: np.ndarray) -> float:
        """A path that begins like the last may pass this place twice, so the progress on that one says which time."""
        last = self._goal
        begins_anew = last and last.report.state == GoalState.SUCCEEDED and path.is_round
        if last and not begins_anew and math.dist(last.path.points[0], path.points[0]) < _SAME_START:
            progress, distance = path.advanced(min(max(last.progress - _SAME_START, 0.0), path.length), position)
            if distance < _STILL_ON_IT:
                return progress
        return path.entry(position)

    def _what_is_left(self, goal: _Goal) -> np.ndarray:
        return goal.path.poses if self._keeps_to_route else goal.path.rest(goal.progress)

    def _take_answer(self, request: GoalRequest, goal: _Goal) -> None:
        self._offered = None
        if request.refusal:  # the model goes on with what it had
            self._report(replace(goal.report, state=GoalState.ABORTED, reason=request.refusal))
            return
        last = self._goal
        if not (last and last.report.state == GoalState.EXECUTING and self._end_alike(last, goal)):
            self._stalled = self._dwelt = 0.0  # but a planner that keeps replanning does not buy time
        self._goal = goal
        self._has_had_goal = True
        self._reported_at = -math.inf
        self._keep_as_it_is(goal)

    def _end_alike(self, one: _Goal, other: _Goal) -> bool:
        return math.dist(one.path.points[-1], other.path.points[-1]) <= self._keys.goal_tolerance

    def _follow(self, goal: _Goal, now: float, state: np.ndarray, is_running: bool) -> None:
        keys = self._keys
        position = state[self._position]
        goal.progress, distance = goal.path.advanced(goal.progress, position)
        left = goal.path.length - goal.progress
        goal.report = replace(goal.report, remaining=left + distance * (not self._keeps_to_route))
        if self._keeps_to_route:
            if goal.is_lap and left < 1e-6:
                goal.progress = 0.0
            elif not goal.is_lap and left <= keys.goal_tolerance and distance < _STILL_ON_IT:
                self._end(goal, now, GoalState.SUCCEEDED)
            return
        self._dwelt = self._dwelt + self._period if self._is_there(goal, state) else 0.0
        self._stalled += self._period * is_running
        if math.dist(position, self._last_moved_at) > keys.goal_tolerance:
            self._last_moved_at = position
            self._stalled = 0.0
        if self._dwelt >= _DWELL:
            self._end(goal, now, GoalState.SUCCEEDED)
        elif self._stalled > keys.goal_patience and not (self._offered or self._dwelt):
            self._give_up(goal, now, state)
        elif goal.progress - self._kept_progress > _KEEP_EVERY:
            self._keep_as_it_is(goal)

    def _is_there(self, goal: _Goal, state: np.ndarray) -> bool:
        tolerance = self._keys.goal_tolerance
        is_near = math.dist(state[self._position], goal.path.points[-1]) <= tolerance
        is_through = goal.path.length - goal.progress <= 2 * tolerance
        return is_near and is_through and self._heading_error(goal, state) <= self._keys.heading_tolerance

    def _heading_error(self, goal: _Goal, state: np.ndarray) -> float:
        if self._heading is None:
            return 0.0
        return abs(math.remainder(state[self._heading] - body_at(goal.path.poses[-1]).heading, math.tau))

    def _give_up(self, goal: _Goal, now: float, state: np.ndarray) -> None:
        """It stays where it is. It must not set off later, when nobody expects that."""
        here = goal.path.poses[-1:].copy()
        here[0, self._axes, 3] = state[self._position]
        if self._heading is not None:
            cos, sin = math.cos(state[self._heading]), math.sin(state[self._heading])
            here[0, :3, :3] = [[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]]
        is_near = goal.report.remaining <= self._keys.goal_tolerance
        gap = f"its heading {self._heading_error(goal, state):.2f} rad off" if is_near else "the way not done"
        self._request(GoalRequest(here))
        self._tell(goal, now, GoalState.ABORTED, f"it got no further in {self._keys.goal_patience:g} s, with {gap}.")
        self._keep(KeptGoal(goal.report.stamp, GoalState.ABORTED, here, goal.setting))

    def _end(self, goal: _Goal, now: float, outcome: GoalState) -> None:
        self._tell(goal, now, outcome)
        self._keep_as_it_is(goal)

    def _tell(self, goal: _Goal, now: float, outcome: GoalState, reason: str = "") -> None:
        seconds = max(now - goal.began, 0.0) if goal.report.state == GoalState.EXECUTING else goal.report.seconds
        goal.report = replace(goal.report, state=outcome, seconds=seconds, reason=reason)
        self._reported_at = now
        self._report(goal.report)

    def _keep_as_it_is(self, goal: _Goal) -> None:
        self._kept_progress = goal.progress
        self._keep(KeptGoal(goal.report.stamp, goal.report.state, self._what_is_left(goal), goal.setting))
