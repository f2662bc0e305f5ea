"""The coordinator's side of the resources' prices in real time. It goes on with the bids that it has."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmpc.agent.share_limiter import UNKNOWN_USE
from dmpc.algorithms.base import UNKNOWN_RESIDUAL
from dmpc.algorithms.common.resources.clearing import Clearing
from dmpc.protocols.realtime.fleet_view import FleetView
from dmpc.protocols.realtime.messages import COORDINATOR, Letter
from dmpc.protocols.realtime.resource_letters import table_of
from dmpc.protocols.realtime.resting_uses import RestingUses
from dmpc.protocols.realtime.share_ledger import Outgoing
from dmpc.solvers.base import shifted_rows

_OLDEST_BID = 2  # steps; an agent that has been silent for longer has no share, and so rests


@dataclass(frozen=True)
class _Bid:
    """As `TolerantWithResources` sends it."""

    letter: Letter
    residual: float
    numbers: np.ndarray
    typical_prices: np.ndarray
    terms: np.ndarray  # by resource, amount and compliance, and interval


class Auction:
    """A round ends when all have answered the last prices, or when one who has answered tires of waiting."""

    def __init__(self, view: FleetView, resting: RestingUses) -> None:
        self._view = view
        self._resting_uses = resting
        self._bids: dict[str, _Bid] = {}
        self._awaited: set[str] = set()
        self._answers: dict[str, Letter] = {}
        self._resting: dict[str, np.ndarray] = {}  # in this step, of those who do not bid
        self._step = -1
        self._round = 0
        self._time = 0.0

    def receive(self, letter: Letter) -> Outgoing:
        """Take a bid. Return the prices to send, if any."""
        scenario = self._view.scenario
        name = letter.sender
        table = table_of(letter.values[2:], 2 + 2 * scenario.horizon.steps, len(scenario.resources))
        if table is None or not len(table):
            self._view.refused["wrong size"] += 1
            return []
        last = self._bids[name].letter if name in self._bids else None
        if letter.step < self._step or (last and (letter.step, letter.iteration) < (last.step, last.iteration)):
            return []
        if letter.step > self._step:
            self._begin(letter.step)
        if last and (letter.step, letter.iteration) == (last.step, last.iteration):
            return [(name, self._answers[name])] if name in self._awaited else self._cleared()
        self._time, residual = letter.values[:2].tolist()
        terms = table[:, 2:].reshape(len(table), 2, -1)
        self._bids[name] = _Bid(letter, residual, table[:, 0].astype(np.intp), table[:, 1], terms)
        self._awaited.discard(name)
        return [] if self._awaited else self._cleared()

    def _begin(self, step: int) -> None:
        self._step = step
        self._bids = {name: bid for name, bid in self._bids.items() if step - bid.letter.step <= _OLDEST_BID}
        self._awaited = {name for name, bid in self._bids.items() if step - bid.letter.step == 1}
        self._awaited &= self._view.scenario.agents.keys()
        self._answers = {}
        self._resting = {}

    def _cleared(self) -> Outgoing:
        scenario = self._view.scenario
        horizon = scenario.horizon
        bids = {name: bid for name, bid in self._bids.items() if name in scenario.agents}
        present = {name: bid for name, bid in bids.items() if bid.letter.step == self._step}
        if all(bid.letter.settled for bid in present.values()):
            return []
        sums = np.zeros((len(scenario.resources), 2, horizon.steps))
        typical = np.zeros(len(scenario.resources))
        for bid in bids.values():
            terms = bid.terms
            if lag := (self._step - bid.letter.step) * scenario.period / horizon.dt:
                terms = shifted_rows(terms.transpose(2, 0, 1), lag).transpose(1, 2, 0)
            sums[bid.numbers] += terms
            typical[bid.numbers] = np.maximum(typical[bid.numbers], bid.typical_prices)
        for name in sorted(scenario.agents.keys() - bids.keys()):
            sums[:, 0] += self._resting_use(name)
        times = self._time + horizon.dt * np.arange(horizon.steps)
        table = np.empty((len(scenario.resources), 1 + horizon.steps))
        for number, resource in enumerate(scenario.resources):
            amount, compliance = sums[number]
            clearing = Clearing(resource, times, horizon.dt)
            table[number, 1:], table[number, 0] = clearing.prices(amount, compliance, typical[number])
        worst = max(bid.residual for bid in bids.values()) if len(present) == len(bids) else UNKNOWN_RESIDUAL
        self._round += 1
        self._answers = {
            name: Letter(
                sender=COORDINATOR,
                step=self._step,
                iteration=self._round,
                signature=0,
                values=np.append(worst, table[bid.numbers]),
            )
            for name, bid in present.items()
        }
        self._awaited = set(present)
        return list(self._answers.items())

    def _resting_use(self, name: str) -> np.ndarray:
        """Its present one, for the whole horizon."""
        if name not in self._resting:
            uses = self._resting_uses.of(name, self._view.orders.run_step_at(self._step), 1)
            self._resting[name] = np.where(uses < UNKNOWN_USE, uses, 0.0)
        return self._resting[name]
