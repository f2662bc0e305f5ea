"""Judging a measured pose before it is believed. Localisers jump; robots do not."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from dmpc.agent.estimation.estimator import Estimator
from dmpc.agent.obstacles import balls
from dmpc.agent.whereabouts import Whereabouts
from dmpc.config.scenario import Agent, Scenario
from dmpc.problem.robot import Robot
from dmpc.robots.stall_watch import AT_REST, StallWatch

_DEVIATIONS = 7.5  # of one reading, by which noise may part two
_MOST_TURN = 0.5  # rad that the heading may jump
_BACK = 2 / 3  # of what is allowed, to within which a jump must be undone
_NEARLY_BACK = 1.5
_CONFIRMED_AFTER = 0.2  # s for which the pose must have been back
_LONGEST_COAST = 1.0  # s that a base may go on at its speed, whatever it is told
_DRIFT_MEMORY = 0.3  # s


@dataclass
class Doubt:
    summary: str
    jump: np.ndarray  # by how much the measured pose is off, by now
    position: np.ndarray  # that is measured
    since: float
    steady_since: float  # the last jump
    back_since: float = math.inf
    place: Whereabouts | None = None  # that the robot cannot leave, as it was stopped
    shortfall: np.ndarray | None = None  # of a pose that has stalled, behind where the commands have led


def allowed_jump(scenario: Scenario, agent: Agent) -> float | None:
    """In metres. None for a model that is no robot, as its units are not known."""
    if not (issubclass(agent.model.kind, Robot) and agent.position):
        return None
    noise = agent.estimation.measured if agent.estimation else {}
    return max(scenario.deployment.max_jump, *(_DEVIATIONS * noise.get(axis, 0.0) for axis in "xyz"))


class PoseCheck:
    """From one measurement to the next, the pose must move as the model does under the commands that were given.

    A base may fall short of those by all of the way, or overshoot as far. Once a pose is in doubt, nothing says which
    of the two places is the true one. So the doubt lasts until the jump is undone, or somebody accepts it.
    """

    def __init__(self, scenario: Scenario, agent: Agent, estimator: Estimator) -> None:
        self.doubt: Doubt | None = None
        self._estimator = estimator
        self._timing = scenario.deployment.timing
        self._settle_after = scenario.deployment.settle_after or math.inf
        self._at = [*agent.position, *(at for at, state in enumerate(agent.states) if state == "heading")]
        self._count = len(agent.position)
        noise = agent.estimation.measured if agent.estimation else {}
        turn = max(_MOST_TURN, _DEVIATIONS * noise.get("heading", 0.0))
        self._allowed = np.array([allowed_jump(scenario, agent), turn])
        self._last: tuple[float, np.ndarray] | None = None  # a stamp and the pose measured then
        self._modelled = np.zeros(len(self._at))  # where the model had it then
        self._speeds = np.zeros(2)  # of position and heading, by the model
        self._drift = np.zeros(len(self._at))  # how fast it has lately moved beyond the model, as under a joystick
        self._has_jumped = False  # since the estimator last took a pose
        self._stall = StallWatch(self._allowed[0], self._count)
        self._stall_timeout = scenario.deployment.stall_timeout or math.inf

    @property
    def warning(self) -> str:
        return self._stall.summary if self._stall.seconds > _LONGEST_COAST else ""

    def measure(self, stamp: float, values: np.ndarray, now: float, is_judged: bool) -> str:
        """As `Estimator.measure`, which gets only what is believed. Unless it `is_judged`, a jump is accepted."""
        estimator = self._estimator
        is_sound = len(values) == len(estimator.state) and stamp <= now + self._timing.period
        if not (is_sound and math.isfinite(values[self._at].sum())) or (self._last and stamp < self._last[0]):
            return "pose in doubt" if self.doubt else estimator.measure(stamp, values, now)
        expected = estimator.at(stamp)
        self._judge(stamp, values[self._at], expected[self._at])
        if self.doubt and is_judged:
            fault = "pose in doubt"
            estimator.coast(stamp)
        else:
            self.doubt = None
            if self._has_jumped:
                self._has_jumped = False
                estimator.relocate()
            fault = estimator.measure(stamp, values, now)
        self._modelled = (estimator.state if estimator.time == stamp else expected)[self._at]
        return fault

    def keep_up(self, now: float) -> None:
        """Call at each half sample. Without measurements the model must still say how far the robot has got."""
        if not self._estimator.predictor.filter:  # which does so itself
            self._estimator.coast(now - self._timing.state_timeout)

    def accept(self) -> None:
        """Believe the next pose, wherever it is."""
        self.doubt = self._last = None

    def forget_time(self) -> None:
        self._last = None
        if self.doubt:
            self.doubt.since = self.doubt.steady_since = -math.inf
            self.doubt.back_since = math.inf

    def stopped_at(self, last: Whereabouts, now: float) -> None:
        """The robot has been told to stop, for the doubt. `last` is what the others know of it."""
        assert self.doubt
        reach = last.reach
        if len(reach):
            held = balls(last, now + self._timing.command_life)
            reach = np.column_stack([np.zeros(len(held)), held])
        self.doubt.place = replace(last, reach=reach, plan=None)

    def both_places(self, now: float) -> Whereabouts | None:
        """What to tell the others. After `dead_after` they plan round the robot, as round one that is silent."""
        doubt = self.doubt
        if not (doubt and doubt.place):
            return None
        if not doubt.place.dropped:
            is_lasting = now - doubt.since > self._timing.dead_after
            doubt.place = replace(doubt.place, state=self._estimator.state, dropped=is_lasting)
        return replace(doubt.place.also_at(doubt.position, self._allowed[0]), stamp=now)

    def _judge(self, stamp: float, pose: np.ndarray, expected: np.ndarray) -> None:
        last = self._last
        self._last = stamp, pose
        if last is None:
            return
        seconds = stamp - last[0]
        way = expected - self._modelled
        surplus = self._wrapped(pose - last[1] - way)
        travel = self._sizes(way)
        leeway = np.maximum(travel, self._speeds * min(seconds, _LONGEST_COAST))
        if seconds > self._timing.period / 10:
            self._speeds = travel / seconds
        unexplained = np.minimum(self._sizes(surplus), self._sizes(surplus - seconds * self._drift))
        has_jumped = bool((unexplained > self._allowed + leeway).any())
        if not has_jumped:
            self._drift += (surplus - seconds * self._drift) / (seconds + _DRIFT_MEMORY)
        if self.doubt:
            shortfall = self.doubt.shortfall
            self.doubt.position = pose[: self._count] if shortfall is None else expected[: self._count] + shortfall
            self._weigh(self.doubt, stamp, surplus, self._wrapped(pose - expected), has_jumped)
        elif has_jumped:
            self.doubt = Doubt(self._summary(surplus), surplus, pose[: self._count], stamp, stamp)
            self._has_jumped = True
            self._stall.start_over()
        else:
            self._watch_for_stall(stamp, seconds, pose, way, surplus)

    def _watch_for_stall(
        self, stamp: float, seconds: float, pose: np.ndarray, way: np.ndarray, surplus: np.ndarray
    ) -> None:
        """If it is the sensor that has stalled, the robot is where its commands have led: the other place."""
        count = self._count
        self._stall.add(seconds, way[:count], (way + surplus)[:count])
        if self._stall.seconds >= self._stall_timeout:
            shortfall = self._stall.shortfall
            jump = np.concatenate([-shortfall, np.zeros(len(pose) - count)])
            summary = f"{self._stall.summary} Once its pose is right, call its service accept_pose."
            self.doubt = Doubt(summary, jump, pose[:count] + shortfall, stamp, stamp, shortfall=shortfall)
            self._has_jumped = True
            self._stall.start_over()

    def _weigh(self, doubt: Doubt, stamp: float, surplus: np.ndarray, error: np.ndarray, has_jumped: bool) -> None:
        """`error` is from where the model has carried the last pose that was believed."""
        # While it brakes, the model's own error would add up. At rest, a pose may also glide back.
        if has_jumped or (self._speeds < AT_REST * self._allowed).all():
            doubt.jump = self._wrapped(doubt.jump + surplus)
        if has_jumped or doubt.steady_since == -math.inf:
            doubt.steady_since = stamp
        left = self._sizes(doubt.jump) / self._allowed
        # The noise of four readings is in two jumps. If they nearly cancel, the model may confirm that they do.
        is_nearly_back = doubt.steady_since > doubt.since > -math.inf and (left < _NEARLY_BACK).all()
        is_back = (left < _BACK).all() or (is_nearly_back and (self._sizes(error) < _BACK * self._allowed).all())
        doubt.back_since = min(doubt.back_since, stamp) if is_back else math.inf
        # A frozen pose holds too, and proves nothing by that.
        has_settled = doubt.shortfall is None and stamp - doubt.steady_since >= self._settle_after
        if stamp - doubt.back_since >= _CONFIRMED_AFTER or has_settled:
            self.doubt = None

    def _sizes(self, change: np.ndarray) -> np.ndarray:
        """Metres and radians."""
        parts = change.tolist()
        return np.array([math.hypot(*parts[: self._count]), math.hypot(*parts[self._count :])])

    def _wrapped(self, change: np.ndarray) -> np.ndarray:
        change[self._count :] = (change[self._count :] + math.pi) % math.tau - math.pi
        return change

    def _summary(self, surplus: np.ndarray) -> str:
        metres, radians = self._sizes(surplus)
        return (
            f"its pose jumped by {metres:.2f} m and {radians:.2f} rad, which it cannot have driven. "
            "It goes on once the pose is back. If the new one is right, call its service accept_pose. "
            "If such jumps are noise, raise realtime.max_jump."
        )
