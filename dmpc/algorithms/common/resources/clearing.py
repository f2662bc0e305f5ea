"""Finding the prices at which a resource's bids add up to a total that it allows."""

from __future__ import annotations

import numpy as np

from dmpc.config.shared_resources import Resource

UNMET = "the limit of the resource"
_CEILING = 1e6  # times the highest price that any user finds typical
_RIGID = 1e-100  # the compliance of a sum that nobody can move
_ROUNDING = 1e-12  # of such a sum, by which it may miss a limit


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
        stiffness = softness / compliance
        if compliance.min() == _RIGID:
            free = np.where((compliance == _RIGID) & (np.abs(free - total) <= _ROUNDING * np.abs(total)), total, free)
        shaved: np.ndarray | float = 0.0
        if self.resource.keys.peak_price:
            level, depth = self._peak(free, total, stiffness)
            total, shaved = np.minimum(total, level), depth * (total >= level)
        scarcity = (free - total + shaved) * stiffness
        total = total - shaved
        ceiling = _CEILING * max(typical_price, self._own_price)
        is_unmet = bool(np.abs(scarcity).max() > ceiling)
        if is_unmet:
            scarcity = np.clip(scarcity, -ceiling, ceiling)
            total = free - scarcity * compliance / softness
        return self.tariff + self._curvature * total + scarcity, is_unmet

    def _peak(self, free: np.ndarray, total: np.ndarray, stiffness: np.ndarray) -> tuple[float, float]:
        """Where shaving the totals any further would cost more than the peak's price saves.

        That is the lowest total that is reached, and a depth below it. For a stiff sum the depth is all that makes the
        price, and would be lost in the rounding of their difference.
        """
        keys = self.resource.keys
        floor = max(keys.peak_above, self._lower.max())
        order = np.argsort(-total)
        levels = np.maximum(total[order], floor)
        slopes = np.cumsum(stiffness[order])
        # The marginal cost of shaving jumps at a total that its limit has cut already. No term of it is negative.
        jumps = stiffness[order] * np.maximum(free[order] - levels, 0)
        arriving = np.append(0.0, np.cumsum(jumps[:-1] - slopes[:-1] * np.diff(levels)))
        last = arriving.searchsorted(keys.peak_price, "right") - 1
        depth = (keys.peak_price - arriving[last] - jumps[last]) / slopes[last]
        return float(levels[last]), float(min(max(depth, 0.0), levels[last] - floor))


def cannot_be_met(names: list[str]) -> str:
    return (
        f"{UNMET} '{names[0]}' cannot be met{' together with ' * (len(names) > 1)}"
        f"{', '.join(map(repr, names[1:4]))}. Relax it, or mark its users' own constraints dmpc.soft."
    )
