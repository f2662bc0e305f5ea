"""Differential-drive robots that share a floor."""

from __future__ import annotations

import cmath
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar

import casadi as ca
import numpy as np

from dmpc.config.schema import Finite, NonNegative, Positive
from dmpc.models.inertia import Inertia, measured_speed, rolling
from dmpc.problem.component import Reference
from dmpc.problem.constraints import tighten
from dmpc.problem.model import Body, Coupling, Signals
from dmpc.problem.robot import Robot, Velocity

_SHORT_WAY = 0.6  # of the lookahead
_HEADWAY = 0.02  # of it
_PATIENCE = 3.0  # s


class Rover(Robot):
    """A differential-drive robot that drives to a goal, or along a path."""

    states: ClassVar[tuple[str, ...]] = ("x", "y", "heading")
    inputs = ("speed", "turn_rate")

    goal: tuple[Finite, Finite] = (0.0, 0.0)
    max_speed: Positive = 0.5
    max_reverse_speed: NonNegative = 0.0
    max_turn_rate: Positive = 1.5
    lookahead: Positive = 1.0  # metres to the point that it aims for
    radius: Positive = 0.18
    arrival_radius: Positive = 0.1  # metres from a goal that has a heading, at which it turns to that

    aim_x: Reference
    aim_y: Reference
    # The direction to that point. It fades out at the goal, and lets a robot that faces away turn on the spot.
    bearing_x: Reference
    bearing_y: Reference

    _waypoints: list[complex] | None = None
    _goal_then: tuple[float, float] | None = None  # when they came
    _last_heading = 0.0
    _is_there = False
    _nearest = math.inf, 0.0  # that it has been to the next waypoint, and when

    def ode(self, x: Signals, u: Signals, t: Any) -> dict[str, Any]:
        return {"x": u.speed * ca.cos(x.heading), "y": u.speed * ca.sin(x.heading), "heading": u.turn_rate}

    def stage_cost(self, x: Signals, u: Signals, t: Any) -> Any:
        facing = ca.cos(x.heading) * self.bearing_x + ca.sin(x.heading) * self.bearing_y
        turned = ca.sqrt(self.bearing_x**2 + self.bearing_y**2) - facing
        distance = (x.x - self.aim_x) ** 2 + (x.y - self.aim_y) ** 2
        return distance + 0.3 * turned + 0.2 * u.speed**2 + 0.1 * u.turn_rate**2

    def constraints(self, x: Signals, u: Signals, t: Any) -> list[Any]:
        speeds = [u.speed >= -self.max_reverse_speed, u.speed <= self.max_speed]
        return [*speeds, ca.fabs(u.turn_rate) <= self.max_turn_rate]

    def preview(self, x: Signals, t: np.ndarray) -> Mapping[str, Any]:
        here = complex(x.x[0], x.y[0])
        is_overruled = self._goal_then != self.goal  # the parameter has been set since
        waypoints = [complex(*self.goal)] if is_overruled or not self._waypoints else self._waypoints
        self._pass_waypoints(waypoints, here, t[0])
        way = waypoints[0] - here
        aim = here + way / max(abs(way) / self.lookahead, 1)
        # Once there, it takes more to make it set off again, or each correction of its pose would.
        is_last = waypoints is self._waypoints and len(waypoints) == 1
        self._is_there = is_last and abs(way) < self.arrival_radius * (2 if self._is_there else 1)
        direction, weight = (
            (self._last_heading, 1) if self._is_there else (cmath.phase(way), min(abs(way) / 0.3, 1) ** 2)
        )
        # Never exactly astern, where turning either way would be as good.
        off = math.remainder(direction - x.heading[0], math.tau)
        if self.max_reverse_speed and not self._is_there and abs(way) < _SHORT_WAY * self.lookahead:
            off = math.remainder(off, math.pi)  # it backs up to what is close behind
        bearing = cmath.rect(weight, x.heading[0] + min(max(off, -2.5), 2.5))
        return {"aim_x": aim.real, "aim_y": aim.imag, "bearing_x": bearing.real, "bearing_y": bearing.imag}

    def _pass_waypoints(self, waypoints: list[complex], here: complex, time: float) -> None:
        """One that is near and gets no nearer counts as passed too, as another robot may be parked on it."""
        while len(waypoints) > 1:
            distance = abs(waypoints[0] - here)
            if distance < self._nearest[0] - _HEADWAY * self.lookahead or distance > self.lookahead:
                self._nearest = distance, time
            if distance >= self.lookahead / 2 and time - self._nearest[1] < _PATIENCE:
                return
            del waypoints[0]
            self._nearest = math.inf, time

    def head_for(self, waypoints: Sequence[Body]) -> None:
        self._waypoints = [complex(*waypoint.position[:2]) for waypoint in waypoints]
        self._goal_then = self.goal
        self._nearest = math.inf, 0.0
        self._last_heading = waypoints[-1].heading

    def velocity(self, x: Signals, u: Signals, dt: float) -> Velocity:
        return Velocity(forward=u.speed, turn=u.turn_rate)

    def inputs_for(self, x: Signals, velocity: Velocity, dt: float) -> Mapping[str, float]:
        return {"speed": velocity.forward, "turn_rate": velocity.turn}

    def body(self, x: Signals) -> Body:
        return Body((x.x, x.y, 0.08), x.heading, (2 * self.radius, 1.6 * self.radius, 0.16), "box")


class InertialRover(Inertia, Rover):
    """A rover whose speed follows its command with a lag, within limits on acceleration and braking."""

    states = ("x", "y", "heading", "velocity")

    max_acceleration: Positive = 1.0
    max_braking: Positive = 1.0

    def ode(self, x: Signals, u: Signals, t: Any) -> dict[str, Any]:
        return {**Rover.ode(self, x, rolling(x, u), t), "velocity": self._acceleration(x, u)}

    def constraints(self, x: Signals, u: Signals, t: Any) -> list[Any]:
        return [*Rover.constraints(self, x, u, t), *self._acceleration_limits(x, u)]

    def velocity(self, x: Signals, u: Signals, dt: float) -> Velocity:
        return Rover.velocity(self, x, u if dt else rolling(x, u), dt)

    def measured(self, pose: Body, velocity: Velocity | None, expected: Signals) -> Mapping[str, float]:
        return {**Rover.measured(self, pose, velocity, expected), **measured_speed(velocity)}


class GiveWay(Coupling):
    """Keeps a minimum distance from another robot, centre to centre, and passes it on the right.

    Keeping to one side makes a roundabout of a symmetric meeting, where robots would otherwise wait for ever.
    """

    min_distance: Positive = 0.4
    margin: NonNegative = 0.3  # plans keep this much more than the minimum
    notice: Positive = 1.5  # metres within which it starts to swerve
    swerve_weight: NonNegative = 3.0

    def stage_cost(self, own: Signals, other: Signals, t: Any) -> Any:
        dx = other.x - own.x
        dy = other.y - own.y
        cos = ca.cos(own.heading)
        sin = ca.sin(own.heading)
        nearness = ca.fmax(1 - (dx**2 + dy**2) / self.notice**2, 0) ** 3
        on_the_left = (dy * cos - dx * sin) / ca.sqrt(dx**2 + dy**2 + 1e-2)
        return self.swerve_weight * nearness * (1 - on_the_left) / 2

    def constraints(self, own: Signals, other: Signals, t: Any) -> list[Any]:
        distance = ca.sqrt((other.x - own.x) ** 2 + (other.y - own.y) ** 2 + 1e-12)
        return [tighten(distance >= self.min_distance, self.margin)]
