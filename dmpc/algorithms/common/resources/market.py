"""Clearing the resources by a global sum, for methods that get every message."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dmpc.algorithms.common.resources.clearing import Clearing
from dmpc.algorithms.common.resources.demand import Demand
from dmpc.algorithms.requests import Program, Reduce
from dmpc.config.shared_resources import Resource


class Market:
    """For one step. The coordinator only adds up the bids; each agent clears its own resources from the sums."""

    def __init__(self, demand: Demand, resources: Sequence[Resource], times: np.ndarray, dt: float) -> None:
        self._demand = demand
        self._resources = resources
        self._times = times
        self._dt = dt
        self._count = len(resources)
        self._intervals = len(times)
        self._clearings = [Clearing(resources[number], times, dt) for number in demand.numbers]
        self.tariffs = np.reshape([clearing.tariff for clearing in self._clearings], (-1, len(times)))
        self.residual = 0.0  # this agent's, after the last trade
        self.unmet: list[str] = []  # the resources that it knows to have limits that cannot be met

    def trade(self, maxima: Sequence[float]) -> Program[list[float]]:
        """Bid and take the prices, in one reduction. Return the largest of each of the `maxima` over all agents."""
        demand = self._demand
        first_price = 1 + len(maxima)
        first_sum = first_price + self._count
        message = np.zeros(first_sum + 2 * self._count * self._intervals)
        message[:first_price] = first_sum, *maxima
        message[first_price:first_sum][demand.numbers] = demand.typical_prices
        message[first_sum:].reshape(2, self._count, -1)[:, demand.numbers] = demand.bid()
        totals = yield Reduce("max_then_sum", message)
        amounts, compliances = totals[first_sum:].reshape(2, self._count, -1)
        prices = np.empty_like(self.tariffs)
        self.unmet = []
        for row, (number, clearing) in enumerate(zip(demand.numbers, self._clearings, strict=True)):
            prices[row], is_unmet = clearing.prices(amounts[number], compliances[number], totals[first_price + number])
            self.unmet += [clearing.resource.name] * is_unmet
        for number in np.flatnonzero(compliances[:, 0] == 0).tolist():  # its users may all have left
            if number not in demand.numbers and not compliances[number].any():
                resource = self._resources[number]
                self.unmet += [resource.name] * bool(resource.excess(amounts[number], self._times, self._dt).any())
        self.residual = demand.take(prices)
        largest: list[float] = totals[1:first_price].tolist()
        return largest
