"""Electric cars and solar panels on one transformer. Power is in kW and energy in kWh; a second stands for an hour."""

from __future__ import annotations

from typing import Any

import casadi as ca
import numpy as np

from dmpc.config.schema import Finite, NonNegative, Positive
from dmpc.problem.component import Reference
from dmpc.problem.model import Body, Model, Signals

_DAY = 24.0


class Charger(Model):
    """A car that wants to hold its `target` at its `departure`. Energy that comes later is worth nothing to it."""

    states = ("energy",)
    inputs = ("power",)

    max_power: Positive = 11.0
    target: NonNegative = 40.0
    departure: Finite = 17.0
    wear: Positive = 0.004  # the cost of an hour at 1 kW, which grows with the square
    shortfall_weight: NonNegative = 0.1  # the cost of leaving 1 kWh short, likewise
    place: Finite = 0.0  # where it is drawn

    plugged_in: Reference  # 1 in each interval that starts before the departure
    leaving: Reference  # 1 in the last of those
    interval: Reference  # its length

    def step(self, x: Signals, u: Signals, t: Any, dt: Any) -> dict[str, Any]:
        return {"energy": x.energy + dt * self.plugged_in * u.power}

    def stage_cost(self, x: Signals, u: Signals, t: Any) -> Any:
        shortfall = self.target - x.energy - self.interval * u.power
        return self.wear * self.interval * u.power**2 + self.leaving * self.shortfall_weight * shortfall**2

    def terminal_cost(self, x: Signals, t: Any) -> Any:
        """One that stays beyond the horizon counts on half its power for the time that is left."""
        shortfall = self.target - x.energy - self.max_power / 2 * (self.departure - t)
        return self.plugged_in * self.shortfall_weight * ca.fmax(shortfall, 0) ** 2

    def constraints(self, x: Signals, u: Signals, t: Any) -> list[Any]:
        return [u.power >= 0, u.power <= self.max_power]

    def uses(self, x: Signals, u: Signals, t: Any) -> dict[str, Any]:
        return {"transformer": self.plugged_in * u.power}

    def preview(self, x: Signals, t: np.ndarray) -> dict[str, Any]:
        interval = t[1] - t[0] if len(t) > 1 else 0.0
        left = self.departure - t - 1e-9
        return {"plugged_in": left > 0, "leaving": (left > 0) & (left <= interval), "interval": interval}

    def body(self, x: Signals) -> Body:
        height = 0.1 + x.energy / 40
        return Body((self.place, 0.0, height / 2), size=(0.6, 0.6, height), shape="box")


class SolarPanel(Model):
    """It has no states. It feeds in what the sun gives, less the share that is `curtailed`."""

    inputs = ("curtailed",)

    peak_power: NonNegative = 20.0
    sunrise: Finite = 6.0
    sunset: Finite = 20.0
    curtailing_weight: Positive = 0.1

    sunshine: Reference  # the forecast of the power

    def stage_cost(self, x: Signals, u: Signals, t: Any) -> Any:
        return self.curtailing_weight * u.curtailed**2

    def constraints(self, x: Signals, u: Signals, t: Any) -> list[Any]:
        return [u.curtailed >= 0, u.curtailed <= 1]

    def uses(self, x: Signals, u: Signals, t: Any) -> dict[str, Any]:
        return {"transformer": (u.curtailed - 1) * self.sunshine}

    def preview(self, x: Signals, t: np.ndarray) -> dict[str, Any]:
        daytime = np.clip((t % _DAY - self.sunrise) / (self.sunset - self.sunrise), 0, 1)
        return {"sunshine": self.peak_power * np.sin(np.pi * daytime) ** 2}

    def body(self, x: Signals) -> Body:
        return Body((4.0, 2.0, 0.05), size=(2.0, 1.0, 0.1), shape="box")

    def validate(self) -> None:
        if self.sunset <= self.sunrise:
            raise ValueError("sunset must be after sunrise.")
