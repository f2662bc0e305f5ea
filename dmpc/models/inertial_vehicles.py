"""Cars with inertia, and a platoon that keeps room to brake. The defaults are those of a 1:10 racing car."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import casadi as ca
import numpy as np

from dmpc.config.schema import NonNegative, Positive
from dmpc.models.inertia import Inertia, measured_speed, rolling
from dmpc.models.vehicles import Car, distance_ahead, distance_between, gap_cost, letting_go
from dmpc.problem.component import Reference
from dmpc.problem.constraints import soft, tighten
from dmpc.problem.model import Body, Coupling, Signals
from dmpc.problem.robot import Velocity

_CORNERING_FIRMNESS = 20.0  # the price per m/s² and second
_HOLDING_FIRMNESS = 1000.0  # the price per m/s and second; more than a follower that is too close offers


class InertialCar(Inertia, Car):
    """A car whose speed follows its command with a lag, within limits on acceleration, braking and cornering."""

    states = ("x", "y", "heading", "steering", "velocity")

    max_lateral_acceleration: Positive = 4.0
    steering_margin: NonNegative = 0.02  # rad that plans keep from the limit, for the error in the estimate
    speed_weight: NonNegative = 0.05
    acceleration_weight: NonNegative = 0.3

    pace: Reference  # the speed that it aims for

    def ode(self, x: Signals, u: Signals, t: Any) -> dict[str, Any]:
        return {**Car.ode(self, x, rolling(x, u), t), "velocity": self._acceleration(x, u)}

    def stage_cost(self, x: Signals, u: Signals, t: Any) -> Any:
        effort = self.acceleration_weight * self._asked(x, u) ** 2
        # Along the route, or a car that is held back would keep up its speed by weaving.
        progress = x.velocity * (ca.cos(x.heading) * self.line_cos + ca.sin(x.heading) * self.line_sin)
        return self._tracking_cost(x, u) + self.speed_weight * (progress - self.pace) ** 2 + effort

    def constraints(self, x: Signals, u: Signals, t: Any) -> list[Any]:
        lateral = x.velocity**2 * ca.tan(x.steering) / self.wheelbase
        cornering = soft(ca.fabs(lateral) <= self.max_lateral_acceleration, _CORNERING_FIRMNESS)
        return [*Car.constraints(self, x, u, t), *self._acceleration_limits(x, u), cornering]

    def _steering_limits(self, x: Signals) -> list[Any]:
        return [tighten(limit, self.steering_margin) for limit in Car._steering_limits(self, x)]

    def typical_sizes(self) -> Mapping[str, float]:
        return {**Car.typical_sizes(self), "velocity": self.max_speed / 3}

    def state_near(self, other: Signals) -> Mapping[str, float]:
        return {**Car.state_near(self, other), "velocity": getattr(other, "velocity", 0.0)}

    def preview(self, x: Signals, t: np.ndarray) -> Mapping[str, Any]:
        return {**Car.preview(self, x, t), "pace": self.cruise_speed}

    def _first_speed(self, x: Signals) -> float:
        return max(x.velocity[0], 0.0)

    def velocity(self, x: Signals, u: Signals, dt: float) -> Velocity:
        return Car.velocity(self, x, u if dt else rolling(x, u), dt)

    def measured(self, pose: Body, velocity: Velocity | None, expected: Signals) -> Mapping[str, float]:
        return {**Car.measured(self, pose, velocity, expected), **measured_speed(velocity)}


class InertialLeadCar(InertialCar):
    """The car that sets the pace. It brakes hard once, without warning, and stops at the end of an open route."""

    brake_at: float = 10.0  # s; .inf for never
    brake_for: NonNegative = 2.0  # s, from the start of braking until it drives off
    deceleration: Positive = 6.0
    acceleration: Positive = 2.0  # at which it sets off, and slows for the end of the route
    speed_weight: NonNegative = 30.0

    is_held: Reference  # 1 while it is to stand

    def stage_cost(self, x: Signals, u: Signals, t: Any) -> Any:
        # It cannot reverse, so without this it would creep forward on the noise in its estimated speed.
        return super().stage_cost(x, u, t) + _HOLDING_FIRMNESS * self.is_held * u.speed

    def preview(self, x: Signals, t: np.ndarray) -> Mapping[str, Any]:
        line = Car.preview(self, x, t)
        ahead = t - t[0]
        # Only the present time is asked, so no plan holds the stop before it begins.
        if 0 <= t[0] - self.brake_at + 1e-9 < self.brake_for:
            pace = min(self.cruise_speed, x.velocity[0]) - self.deceleration * (ahead + self.lag)
        else:
            pace = np.minimum(self.cruise_speed, max(x.velocity[0], 0) + self.acceleration * (ahead + self.lag))
        if not self.route.closed:
            remaining = max(self.route.length - (self._progress or 0.0), 0.0)
            pace = np.minimum(pace, np.sqrt(2 * self.acceleration * remaining) - self.acceleration * ahead)
        return {**line, "pace": np.maximum(pace, 0.0), "is_held": float(pace.max() <= 0)}


class KeepHeadway(Coupling):
    """Keeps a gap that grows with speed, and room to stop short of the minimum distance, centre to centre.

    The room is that which it needs if the car ahead brakes as hard as it can, whatever that car has planned.
    """

    gap: Positive = 1.05  # m, at rest. The room to stop is added.
    time_gap: NonNegative = 0.0  # s, to add besides
    min_distance: Positive = 0.7
    margin: NonNegative = 0.3  # m, for the errors in the two estimated positions
    speed_margin: NonNegative = 0.5  # m/s by which the car ahead may be slower than it thinks
    reaction: NonNegative = 0.05  # s
    lag: NonNegative = 0.25  # s; the slowest speed control that it allows for
    braking: Positive = 6.0  # the least that its own brakes manage
    braking_ahead: Positive = 6.0  # the most that those of the car ahead do
    gap_weight: NonNegative = 20.0
    safety_weight: Positive = 300.0

    def validate(self) -> None:
        if self.gap < self.min_distance:
            raise ValueError(f"gap ({self.gap:g}) is below min_distance. Widen it.")

    def stage_cost(self, own: Signals, other: Signals, t: Any) -> Any:
        return self.gap_weight * gap_cost(distance_between(own, other) - self.wanted_gap(_speed(own)), self.gap)

    def wanted_gap(self, speed: Any) -> Any:
        """Behind a car that has the same `speed`."""
        return self.gap + self.time_gap * speed + self._room_to_stop(speed, speed)

    def constraints(self, own: Signals, other: Signals, t: Any) -> list[Any]:
        room = self._room_to_stop(_speed(own), _speed(other))
        ahead = distance_ahead(own, other) + letting_go(distance_between(own, other) - room, self.gap)
        # Noise, or a car that brakes unannounced, uses up the margin, and there must still be a plan then.
        after_a_stop = soft(tighten(ahead - room >= self.min_distance, self.margin), self.safety_weight)
        return [ahead >= self.min_distance, after_a_stop]

    def _room_to_stop(self, speed: Any, speed_ahead: Any) -> Any:
        """A stop takes the speed times the lag, and more while the brakes are at their limit."""
        at_the_limit = ca.fmax(speed - self.braking * self.lag, 0) ** 2 / (2 * self.braking)
        rolled_ahead = ca.fmax(speed_ahead - self.speed_margin, 0) ** 2 / (2 * self.braking_ahead)
        return (self.reaction + self.lag) * speed + at_the_limit - rolled_ahead


def _speed(car: Signals) -> Any:
    return car.velocity if hasattr(car, "velocity") else car.speed
