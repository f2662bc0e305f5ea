"""ADMM and SOD-MPC with resources, on a network that loses messages."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from dmpc.algorithms.admm import Admm
from dmpc.algorithms.base import UNKNOWN_RESIDUAL, Plan
from dmpc.algorithms.common.decomposed import UNSOLVED
from dmpc.algorithms.common.resources.clearing import cannot_be_met
from dmpc.algorithms.requests import TOTALS
from dmpc.algorithms.sod import Sod
from dmpc.algorithms.tolerant.base import News
from dmpc.algorithms.tolerant.consensus import TolerantConsensus
from dmpc.solvers.base import Status, shift_rows
from dmpc.transcription.network import Network


class TolerantWithResources(TolerantConsensus):
    """The coordinator is one more peer, which answers bids with prices.

    A bid is the time, this agent's last residual, and for each of its resources the number, the typical price, the
    amounts and the compliances. An answer is the largest residual of all bidders, and for each resource whether its
    limit is unmet, and the prices.
    """

    def __init__(self, algorithm: Admm | Sod, network: Network, lag: int) -> None:
        super().__init__(algorithm, network, lag)
        assert algorithm.demand
        self._demand = algorithm.demand
        self._resources = [algorithm.resources[number] for number in self._demand.numbers]
        self._has_links = bool(self.sizes)
        self.sizes[TOTALS] = 1 + len(self._resources) * (1 + algorithm.horizon)
        self._bid = np.empty(0)
        self._time = 0.0
        self._on_links = self._on_resources = self._told = UNKNOWN_RESIDUAL  # residuals

    def begin(self, guess: Plan, data: np.ndarray, elapsed: float, states: Mapping[str, np.ndarray]) -> None:
        if self.infeasibility:  # its prices must not be carried on, nor pass as the cost's usual size
            self._demand.forget()
            self._residual = UNKNOWN_RESIDUAL
        super().begin(guess, data, elapsed, states)
        self.infeasibility = ""
        self._time = data[0, 0]
        tariffs = np.array([self._algorithm.dt * resource.price(data[:-1, 0]) for resource in self._resources])
        self._demand.begin_step(elapsed, tariffs)
        self._on_links = UNKNOWN_RESIDUAL * self._has_links
        self._told = UNKNOWN_RESIDUAL

    def solve(self) -> Status:
        demand = self._demand
        demand.pull()
        status = super().solve()
        self._bid = np.column_stack([demand.numbers, demand.typical_prices, *demand.bid()])
        self._on_resources = UNKNOWN_RESIDUAL
        if status in UNSOLVED:
            demand.stiffen()
        return status

    def message(self, peer: str) -> np.ndarray:
        return np.append([self._time, self._told], self._bid) if peer == TOTALS else super().message(peer)

    def absorb(self, news: News) -> float:
        if on_links := {peer: entry for peer, entry in news.items() if peer != TOTALS}:
            self._on_links = super().absorb(on_links)
        if TOTALS in news:
            self._take_prices(*news[TOTALS])
        self._residual = max(self._on_links, self._on_resources)
        return self._residual

    def _take_prices(self, message: np.ndarray, lag: float) -> None:
        table = message[1:].reshape(len(self._resources), -1)
        prices = table[:, 1:].copy()
        if lag:
            shift_rows(prices.T, lag)
        own = self._algorithm.scaling.checked(self._demand.take(prices))
        self._told = UNKNOWN_RESIDUAL if lag else min(max(own, self._on_links), UNKNOWN_RESIDUAL)
        self._on_resources = float(max(self._told, message[0]))
        self.prices = prices / self._algorithm.dt
        unmet = [resource.name for resource, flag in zip(self._resources, table[:, 0], strict=True) if flag]
        self.infeasibility = cannot_be_met(unmet) if unmet else ""
