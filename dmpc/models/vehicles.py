"""Cars that drive along a route in a platoon. The defaults are those of a 1:10 racing car."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar

import casadi as ca
import numpy as np

from dmpc.config.schema import Finite, NonNegative, Positive, Range
from dmpc.problem.component import Reference
from dmpc.problem.constraints import tighten
from dmpc.problem.model import Body, Coupling, Signals
from dmpc.problem.robot import Robot, Velocity
from dmpc.problem.route import Route

_CRAWL = 1e-3  # m/s, below which a turn rate says nothing about the steering


class Car(Robot):
    """A car that keeps to the route at its cruising speed.

    The kinematic bicycle of Parvini Ahmadi and Hansson, "Distributed optimal control of nonlinear systems using a
    second-order augmented Lagrangian method", equation (17), in continuous time.
    """

    states: ClassVar[tuple[str, ...]] = ("x", "y", "heading", "steering")
    inputs = ("speed", "steering_rate")
    keeps_to_route = True

    route: Route
    start: Finite = 0.0  # metres along the route
    join_behind: Finite = 1.5  # metres, when it joins near another car
    cruise_speed: NonNegative = 2.0
    wheelbase: Positive = 0.33
    max_speed: Positive = 3.0
    max_steering: Annotated[float, Range(above=0, at_most=1.5)] = 0.42
    max_steering_rate: Positive = 3.2
    lateral_weight: NonNegative = 100.0
    heading_weight: NonNegative = 5.0
    speed_weight: NonNegative = 1.0
    steering_rate_weight: NonNegative = 0.1

    # The route's tangent beside each predicted position.
    line_cos: Reference
    line_sin: Reference
    line_offset: Reference

    _progress: float | None = None

    def ode(self, x: Signals, u: Signals, t: Any) -> dict[str, Any]:
        return {
            "x": u.speed * ca.cos(x.heading),
            "y": u.speed * ca.sin(x.heading),
            "heading": u.speed * ca.tan(x.steering) / self.wheelbase,
            "steering": u.steering_rate,
        }

    def stage_cost(self, x: Signals, u: Signals, t: Any) -> Any:
        return self._tracking_cost(x, u) + self.speed_weight * (u.speed - self.cruise_speed) ** 2

    def _tracking_cost(self, x: Signals, u: Signals) -> Any:
        lateral = x.y * self.line_cos - x.x * self.line_sin - self.line_offset
        # The squared chord between the two directions, which has no seam at +-pi.
        turned = 2 - 2 * (ca.cos(x.heading) * self.line_cos + ca.sin(x.heading) * self.line_sin)
        effort = self.steering_rate_weight * u.steering_rate**2
        return self.lateral_weight * lateral**2 + self.heading_weight * turned + effort

    def constraints(self, x: Signals, u: Signals, t: Any) -> list[Any]:
        return [
            u.speed >= 0,
            u.speed <= self._top_speed(),
            *self._steering_limits(x),
            u.steering_rate >= -self.max_steering_rate,
            u.steering_rate <= self.max_steering_rate,
        ]

    def _top_speed(self) -> Any:
        return self.max_speed

    def _steering_limits(self, x: Signals) -> list[Any]:
        return [x.steering >= -self.max_steering, x.steering <= self.max_steering]

    def validate(self) -> None:
        if max(self.start, 3 * self.wheelbase) >= self.route.length:
            raise ValueError(
                f"the route is only {self.route.length:.3g} m long, too short to line the cars up on. "
                "Give its waypoints in metres, not degrees, or use fewer cars."
            )

    def initial_state(self) -> Mapping[str, float]:
        return self._state_at(self.start)

    def state_near(self, other: Signals) -> Mapping[str, float]:
        return self._state_at(self.route.locate(other.x, other.y, other.heading) - self.join_behind)

    def _state_at(self, distance: float) -> Mapping[str, float]:
        x, y, heading, _ = self.route.at(distance)
        return {"x": float(x), "y": float(y), "heading": float(np.angle(np.exp(1j * heading)))}

    def preview(self, x: Signals, t: np.ndarray) -> Mapping[str, Any]:
        if self._progress is None:  # there is no plan yet
            ahead = self._first_speed(x) * (t - t[0])
            near = self.start
        else:
            ahead = np.concatenate([[0.0], np.cumsum(np.hypot(np.diff(x.x), np.diff(x.y)))])
            near = self._progress
        self._progress = self.route.locate(x.x[0], x.y[0], x.heading[0], near)
        line_x, line_y, heading, _ = self.route.at(self._progress + ahead)
        cos, sin = np.cos(heading), np.sin(heading)
        return {"line_cos": cos, "line_sin": sin, "line_offset": line_y * cos - line_x * sin}

    def _first_speed(self, x: Signals) -> float:
        return self.cruise_speed

    def head_for(self, waypoints: Sequence[Body]) -> None:
        if len(waypoints) < 2:
            raise ValueError("a car follows a route, not a single goal. Send a Path.")
        self.route = Route(np.array([waypoint.position[:2] for waypoint in waypoints]))
        self._progress = None

    def velocity(self, x: Signals, u: Signals, dt: float) -> Velocity:
        steering = self._within_reach(x.steering + dt * u.steering_rate)
        return Velocity(forward=u.speed, turn=u.speed * math.tan(steering) / self.wheelbase, steering=steering)

    def inputs_for(self, x: Signals, velocity: Velocity, dt: float) -> Mapping[str, float]:
        rate = (self._steering(velocity, x.steering) - x.steering) / dt
        return {"speed": velocity.forward, "steering_rate": rate}

    def measured(self, pose: Body, velocity: Velocity | None, expected: Signals) -> Mapping[str, float]:
        rolling = velocity if velocity and velocity.forward > 0.1 * self.max_speed else Velocity()
        return {**super().measured(pose, velocity, expected), "steering": self._steering(rolling, expected.steering)}

    def _steering(self, velocity: Velocity, otherwise: float) -> float:
        if velocity.forward > _CRAWL:
            return self._within_reach(math.atan(velocity.turn * self.wheelbase / velocity.forward))
        return self._within_reach(otherwise if velocity.steering is None else velocity.steering)

    def _within_reach(self, angle: float) -> float:
        return min(max(angle, -self.max_steering), self.max_steering)

    def body(self, x: Signals) -> Body:
        scale = self.wheelbase
        return Body((x.x, x.y, 0.25 * scale), x.heading, (1.5 * scale, 0.85 * scale, 0.5 * scale), "box")


class LeadCar(Car):
    """A car that also brakes hard to a stop once, and stops at the end of an open route."""

    brake_at: float = 10.0  # s; .inf for never
    brake_for: NonNegative = 2.0  # s, from the start of braking until it drives off
    deceleration: Positive = 6.0
    acceleration: Positive = 2.0

    speed_limit: Reference

    def _top_speed(self) -> Any:
        return self.speed_limit

    def preview(self, x: Signals, t: np.ndarray) -> Mapping[str, Any]:
        line = super().preview(x, t)
        braking = self.cruise_speed - self.deceleration * (t - self.brake_at)
        limit = np.maximum(braking, self.acceleration * (t - self.brake_at - self.brake_for))
        if not self.route.closed:
            remaining = max(self.route.length - (self._progress or 0.0), 0.0)
            limit = np.minimum(limit, np.sqrt(2 * self.acceleration * remaining) - self.acceleration * (t - t[0]))
        # It sets the pace. With more freedom it would sprint ahead of a stop, to make room for the others.
        return {**line, "speed_limit": np.clip(limit, 0.0, min(1.05 * self.cruise_speed, self.max_speed))}


class Follow(Coupling):
    """Keeps a gap behind another vehicle, and never comes closer than the minimum distance, centre to centre.

    Far apart, as after a breakdown, the two let go. The straight line between them then says little about the route.
    """

    gap: Positive = 1.0
    min_distance: Positive = 0.7
    margin: NonNegative = 0.02  # plans keep this much more than the minimum
    gap_weight: NonNegative = 5.0

    def validate(self) -> None:
        if self.gap < self.min_distance + self.margin:
            raise ValueError(f"gap ({self.gap:g}) is below min_distance plus margin. Widen it.")

    def stage_cost(self, own: Signals, other: Signals, t: Any) -> Any:
        return self.gap_weight * gap_cost(distance_between(own, other) - self.gap, self.gap)

    def constraints(self, own: Signals, other: Signals, t: Any) -> list[Any]:
        release = letting_go(distance_between(own, other), self.gap)
        return [tighten(distance_ahead(own, other) + release >= self.min_distance, self.margin)]


def gap_cost(surplus: Any, gap: Any) -> Any:
    """The square of the surplus, which levels off where that is large."""
    near = ca.fmin(surplus, 1.5 * gap)
    far = ca.fmax(surplus - 1.5 * gap, 0)
    return near**2 + 2 * near * far / (1 + far / gap)


def letting_go(distance: Any, gap: Any) -> Any:
    """Slack for a constraint on the distance ahead. It is 0 near the gap, and soon larger than any distance."""
    return 10 * gap * ca.fmax(distance / gap - 1.5, 0) ** 3


def distance_ahead(own: Signals, other: Signals) -> Any:
    """Along the follower's heading, which is never more than the distance and also rules out overtaking."""
    return (other.x - own.x) * ca.cos(own.heading) + (other.y - own.y) * ca.sin(own.heading)


def distance_between(own: Signals, other: Signals) -> Any:
    return ca.sqrt((other.x - own.x) ** 2 + (other.y - own.y) ** 2 + 1e-12)
