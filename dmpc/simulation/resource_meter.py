"""What the plant has drawn from the resources, and what that cost."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from dmpc.agent.report import Report
from dmpc.simulation.results import Trajectories
from dmpc.transcription.network import Network
from dmpc.transcription.resource_use import ResourceUse

_PARTS = ("total", "price", "at_least", "at_most")
_NOTABLE = 1e-2  # of the uses in a sum: a smaller miss of a lower limit is within the tolerance


class ResourceMeter:
    """A sample may come in pieces. Its total is their mean, and an upper limit is judged on each.

    As in the plans, the time and the references are those at the sample's start, and the limits the strictest in it.
    """

    def __init__(self, network: Network) -> None:
        self.cost = 0.0
        self.violation = 0.0
        self.warning = ""
        self._uses: dict[str, ResourceUse] = {}
        self._samples: list[dict[str, dict[str, float]]] = []
        self._peaks = np.full(len(network.scenario.resources), -np.inf)
        self._pieces: list[tuple[float, np.ndarray]] = []  # the seconds, and the totals with their sizes
        self._data: dict[str, np.ndarray] = {}
        self._time = 0.0
        self.follow(network)

    def follow(self, network: Network) -> None:
        self._scenario = network.scenario
        uses = {}
        for name, agent in network.scenario.agents.items():
            last = self._uses.get(name)
            last = last if last and last.problem.agent.is_in(network.scenario) else None
            uses[name] = last if last and last.problem.agent is agent else ResourceUse(network, name, last)
        self._uses = uses
        self._data = {}

    def note(
        self, time: float, states: Mapping[str, np.ndarray], inputs: Mapping[str, np.ndarray], seconds: float
    ) -> None:
        period = self._scenario.period
        self._time = period * math.floor(time / period + 1e-6)
        sums = np.zeros((2, len(self._peaks)))
        for name, use in self._uses.items():
            if len(use.numbers):
                if name not in self._data:
                    self._data[name] = use.data(states[name], self._time + period * np.arange(2))[:1]
                drawn = use.at(states[name], inputs[name], self._data[name])[:, 0]
                sums[:, use.numbers] += drawn, np.abs(drawn)
                if not (self.warning or math.isfinite(drawn.sum())):
                    self.warning = self._not_finite(use, drawn)
        self._pieces.append((seconds, sums))

    def _not_finite(self, use: ResourceUse, drawn: np.ndarray) -> str:
        agent = use.problem.agent
        resource = self._scenario.resources[use.numbers[np.isfinite(drawn).argmin()]]
        return (
            f"{agent.model.kind.__name__}.uses had no finite value for '{resource.use}' at the inputs of {agent.name} "
            f"at t = {self._time:g} s. Guard its division or root, also at the safe stop."
        )

    def complete_step(self, reports: Mapping[str, Report]) -> dict[str, dict[str, float]]:
        """Return the step's values, as a result has them."""
        seconds, sums = map(np.array, zip(*self._pieces, strict=True))
        totals, sizes = np.average(sums, axis=0, weights=seconds)
        highest = sums[:, 0].max(axis=0)
        self._pieces = []
        self._data = {}
        prices = np.full(len(totals), np.nan)
        for name, report in reports.items():
            if name in self._uses and len(report.prices) == len(self._uses[name].numbers):
                prices[self._uses[name].numbers] = report.prices
        time, period = np.array([self._time]), self._scenario.period
        sample = {}
        for at, resource in enumerate(self._scenario.resources):
            total = float(totals[at])
            lower, upper = float(resource.lower(time, period)[0]), float(resource.upper(time, period)[0])
            self.cost += resource.cost(totals[at : at + 1], time, seconds.sum(), self._peaks[at])
            self._peaks[at] = max(self._peaks[at], total)
            excess = max(lower - total, (total if resource.keys.at_most is None else float(highest[at])) - upper)
            self.violation = max(self.violation, excess)
            if not self.warning and excess > _NOTABLE * sizes[at]:
                self.warning = (
                    f"the resource '{resource.name}' was {excess:.3g} outside its limit at t = {self._time:g} s."
                )
            sample[resource.name] = dict(zip(_PARTS, (total, float(prices[at]), lower, upper), strict=True))
        self._samples.append(sample)
        return sample

    def trajectories(self) -> Trajectories:
        return {
            resource.name: {
                part: np.array([sample[resource.name][part] for sample in self._samples]) for part in _PARTS
            }
            for resource in self._scenario.resources
        }
