"""The scenario file's keys for limits and costs on a sum over many agents."""

from __future__ import annotations

from dataclasses import dataclass

from dmpc.config.schema import Finite, NonNegative, key

Forecast = Finite | list[tuple[Finite, Finite]]


@dataclass(frozen=True, kw_only=True)
class ResourceValues:
    """Those that may change while running."""

    at_most: Forecast | None = key("The sum's upper limit: a number, or a forecast as `[[time, value], ...]`.", None)
    at_least: Forecast | None = key("Its lower limit, likewise.", None)
    equal: Forecast | None = key("The value that it must have, likewise.", None)
    price: Forecast = key("The cost of one unit of the sum for one second, likewise.", 0.0)
    quadratic_price: NonNegative = key("The cost of the sum's square for one second.", 0.0)
    peak_price: NonNegative = key("The cost of each unit by which the sum's peak exceeds `peak_above`.", 0.0)
    peak_above: Finite = key("The peak that is free, or paid for already.", 0.0)


@dataclass(frozen=True, kw_only=True)
class ResourceKeys(ResourceValues):
    agents: list[str] = key("Whose use counts, with wildcards.", ["*"])
    counts: str | None = key("The name in the models' `uses` that it adds up. Left out, its own.", None)
