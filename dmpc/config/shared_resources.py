"""Resources: sums over many agents, with limits and costs."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from dmpc.config.formulas import Variables
from dmpc.config.resource_keys import Forecast, ResourceKeys, ResourceValues
from dmpc.config.schema import convert, join, read_section
from dmpc.problem.errors import InputError

_FORECASTS = ("at_most", "at_least", "equal", "price")


@dataclass(frozen=True, eq=False)
class Resource:
    name: str
    keys: ResourceKeys
    settings: dict[str, Any] = field(default_factory=dict)  # those of the keys that were changed since

    @property
    def use(self) -> str:
        """The name under which models return what it adds up."""
        return self.keys.counts or self.name

    def covers(self, agent: str) -> bool:
        return any(agent == pattern or fnmatchcase(agent, pattern) for pattern in self.keys.agents)

    def lower(self, times: np.ndarray, seconds: float = 0.0) -> np.ndarray:
        """The greatest within so many seconds from each time."""
        return self._at("at_least" if self.keys.equal is None else "equal", times, -np.inf, seconds, np.max)

    def upper(self, times: np.ndarray, seconds: float = 0.0) -> np.ndarray:
        """The least within so many seconds from each time."""
        return self._at("at_most" if self.keys.equal is None else "equal", times, np.inf, seconds, np.min)

    def planned_limits(self, times: np.ndarray, seconds: float) -> tuple[np.ndarray, np.ndarray]:
        """The lower and upper ones for intervals. Where no total fits all of one, those at its start."""
        lower, upper = self.lower(times, seconds), self.upper(times, seconds)
        if (crossed := lower > upper).any():
            lower[crossed], upper[crossed] = self.lower(times[crossed]), self.upper(times[crossed])
        return lower, upper

    def price(self, times: np.ndarray) -> np.ndarray:
        return self._at("price", times, 0.0)

    def excess(self, totals: np.ndarray, times: np.ndarray, seconds: float = 0.0) -> np.ndarray:
        """By how much each total is outside the `planned_limits`."""
        lower, upper = self.planned_limits(times, seconds)
        return np.asarray(np.maximum(np.maximum(totals - upper, lower - totals), 0))

    def cost(self, totals: np.ndarray, times: np.ndarray, seconds: float, peak: float = -np.inf) -> float:
        """Of totals that each last so many seconds. An earlier `peak` has been paid for."""
        keys = self.keys
        running = seconds * (self.price(times) * totals + keys.quadratic_price * totals**2).sum()
        paid = max(peak, keys.peak_above)
        return float(running + keys.peak_price * (totals.max(initial=paid) - paid))

    @cached_property
    def _forecasts(self) -> dict[str, np.ndarray]:
        given = {name: getattr(self.keys, name) for name in _FORECASTS}
        return {name: np.array(_points(forecast)).T for name, forecast in given.items() if forecast is not None}

    def _at(
        self,
        name: str,
        times: np.ndarray,
        default: float,
        seconds: float = 0.0,
        strictest: Callable[[np.ndarray], float] = np.min,
    ) -> np.ndarray:
        """Each value holds until the next. A time that misses a change only by rounding counts as at it."""
        if name not in self._forecasts:
            return np.full(len(times), default)
        starts, values = self._forecasts[name]
        first = np.maximum(starts.searchsorted(times + 1e-9 * np.abs(times), "right") - 1, 0)
        found = np.asarray(values[first])
        if seconds and len(starts) > 1:
            ends = times + seconds
            beyond = starts.searchsorted(ends - 1e-9 * np.abs(ends))
            for at in np.flatnonzero(beyond > first + 1):
                found[at] = strictest(values[first[at] : beyond[at]])
        return found


def build_resources(described: Mapping[str, ResourceKeys], agents: Collection[str]) -> tuple[Resource, ...]:
    for name in described:
        if name in agents:
            raise InputError(f"resources.{name}: an agent has this name too. Rename one of them.")
    return tuple(_checked(Resource(name, keys), f"resources.{name}") for name, keys in described.items())


def with_resource_values(resource: Resource, values: Mapping[str, Any], path: str, variables: Variables) -> Resource:
    """`values` are as written. The resource given is not touched."""
    read_forecasts(values, path, variables)
    read = read_section(ResourceValues, values, path, variables)
    changed = {name: getattr(read, name) for name in values}
    return _checked(Resource(resource.name, replace(resource.keys, **changed), {**resource.settings, **changed}), path)


def read_forecasts(written: Any, path: str, variables: Variables) -> None:
    """Refuse a bad list by what is wrong with it, where the key's type would only say that it is no number."""
    for name in _FORECASTS if isinstance(written, Mapping) else ():
        if isinstance(written.get(name), list | tuple):
            convert(list[tuple[float, float]], written[name], join(path, name), variables)


def _points(forecast: Forecast) -> list[tuple[float, float]]:
    return forecast if isinstance(forecast, list) else [(0.0, forecast)]


def _checked(resource: Resource, path: str) -> Resource:
    keys = resource.keys
    changes = [0.0]
    for name in _FORECASTS:
        if (forecast := getattr(keys, name)) is not None:
            times = [time for time, _ in _points(forecast)]
            if not times or any(later <= earlier for earlier, later in pairwise(times)):
                raise InputError(f"{join(path, name)}: write a forecast as [[time, value], ...], with rising times.")
            changes += times
    if keys.equal is not None and (keys.at_most is not None or keys.at_least is not None):
        raise InputError(f"{path}: equal does not go with at_most or at_least. Keep one or the other.")
    moments = np.array(changes)
    if (crossed := resource.lower(moments) > resource.upper(moments)).any():
        raise InputError(f"{path}: at_least is above at_most at t = {moments[crossed].min():g} s. Lower it.")
    return resource
