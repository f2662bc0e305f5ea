"""A base that takes a speed command, and follows it with a lag and within its limits on acceleration and braking."""

from __future__ import annotations

from typing import Any

import casadi as ca

from dmpc.config.schema import Positive
from dmpc.problem.constraints import soft
from dmpc.problem.model import Model, Signals
from dmpc.problem.robot import Velocity

_ROUNDED = 0.15  # the share of each limit over which the response bends, as a solver would stumble on a kink
_FIRMNESS = 100.0  # the price per m/s² and second; a hard limit would leave no plan after a push


class Inertia(Model):
    """For a model with the input `speed`, which is the command, and the state `velocity`, which is the true speed."""

    lag: Positive = 0.25  # s, the time constant of the base's speed control
    max_acceleration: Positive = 3.0
    max_braking: Positive = 6.0

    def _asked(self, x: Signals, u: Signals) -> Any:
        return (u.speed - x.velocity) / self.lag

    def _acceleration(self, x: Signals, u: Signals) -> Any:
        asked = self._asked(x, u)
        return asked - _unmet(asked, self.max_acceleration) + _unmet(-asked, self.max_braking)

    def _acceleration_limits(self, x: Signals, u: Signals) -> list[Any]:
        asked = self._asked(x, u)
        return [soft([asked <= self.max_acceleration, asked >= -self.max_braking], _FIRMNESS)]


def _unmet(asked: Any, limit: Any) -> Any:
    """How much of an acceleration the base fails to give."""
    bend = _ROUNDED * limit
    beyond = ca.fmax(asked - limit + bend, 0)
    return beyond - bend * ca.tanh(beyond / bend)


def rolling(x: Signals, u: Signals) -> Signals:
    """The inputs under which a model without inertia moves as this one does at present."""
    return Signals({**u._values, "speed": x.velocity}, "input")


def measured_speed(velocity: Velocity | None) -> dict[str, float]:
    return {"velocity": velocity.forward} if velocity else {}
