"""Finding the prices at which a resource's bids add up to a total that it allows."""

from __future__ import annotations

import numpy as np

from dmpc.config.shared_resources import Resource

UNMET = "the limit of the resource"
_CEILING = 1e6  # times the highest price that any user finds typical
_RIGID = 1e-100  # the compliance of a sum that nobody can move


class Clearing:
    """One resource over one horizon. Prices are per unit and interval.

    A bid says that at the price p an agent would use `amount - compliance * p`. Bids add up.
    """

    def __init__(self, resource: Resource, times: np.ndarray, dt: float) -> None:
        """`times` are the starts of the intervals."""
        self.resource = resource
        self.tariff = dt * resource.price(times)
        self._lower, self._upper = resource.planned_limits(times, dt)
        self._own_price = max(np.abs(self.tariff).max(), resource.keys.peak_price)
        self._curvature = 2 * dt * resource.keys.quadratic_price

    def prices(self, amount: np.ndarray, compliance: np.ndarray, typical_price: float) -> tuple[np.ndarray, bool]:
        """Return them, and whether one is at its ceiling.

        The ceiling makes a limit give way that cannot be met, so the iteration settles on the least violation.
        """
        compliance = np.maximum(compliance, _RIGID)
        softness = 1 + self._curvature * compliance
        free = (amount - compliance * self.tariff) / softness
        total = np.minimum(np.maximum(free, self._lower), self._upper)
        if self.resource.keys.peak_price:
            total = np.minimum(total, self._peak(free, total, softness / compliance))
        scarcity = (free - total) * softness / compliance
        ceiling = _CEILING * max(typical_price, self._own_price)
        is_unmet = bool(np.abs(scarcity).max() > ceiling)
        if is_unmet:
            scarcity = np.clip(scarcity, -ceiling, ceiling)
            total = free - scarcity * compliance / softness
        return self.tariff + self._curvature * total + scarcity, is_unmet

    def _peak(self, free: np.ndarray, total: np.ndarray, stiffness: np.ndarray) -> float:
        """The level at which shaving the totals any further would cost more than the peak's price saves."""
        keys = self.resource.keys
        order = np.argsort(-total)
        levels = (np.cumsum((stiffness * free)[order]) - keys.peak_price) / np.cumsum(stiffness[order])
        return float(max(np.minimum(levels, total[order]).max(), keys.peak_above, self._lower.max()))


def cannot_be_met(names: list[str]) -> str:
    return (
        f"{UNMET} '{names[0]}' cannot be met{' together with ' * (len(names) > 1)}"
        f"{', '.join(map(repr, names[1:4]))}. Relax it, or mark its users' own constraints dmpc.soft."
    )
