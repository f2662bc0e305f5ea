"""A resource's prices, against the conditions that define them."""

import numpy as np
import pytest
from scipy.optimize import brentq

from dmpc.algorithms.common.resources.clearing import Clearing
from dmpc.config.resource_keys import ResourceKeys
from dmpc.config.shared_resources import Resource


def clearing(intervals, **keys):
    return Clearing(Resource("g", ResourceKeys(**keys)), np.arange(float(intervals)), 1.0)


def test_rigid_users_pay_for_their_peak_in_the_intervals_that_have_it():
    random = np.random.default_rng(0)
    for _ in range(1000):
        unit, peak_price = 10 ** random.uniform(-4, 6, 2)
        amount = unit * random.choice(random.uniform(-1, 5, 3), random.integers(1, 25))
        free = unit * random.choice([0, 3])
        prices, is_unmet = clearing(len(amount), peak_price=peak_price, peak_above=free).prices(amount, 0 * amount, 0)
        is_peak = (amount == amount.max()) & (amount > free)
        assert not is_unmet
        assert prices == pytest.approx(peak_price * is_peak / max(is_peak.sum(), 1), rel=1e-12, abs=0)


def test_the_peak_is_shaved_until_that_costs_its_price():
    random = np.random.default_rng(1)
    for _ in range(300):
        amount, compliance = random.uniform(0, 8, 6), 10 ** random.uniform(-3, 1, 6)
        most, least = random.choice([3.0, 5.0, 9.0], 6), random.choice([-9.0, 1.0])
        keys = {"peak_price": 10 ** random.uniform(-1, 3), "peak_above": random.uniform(0, 4), "quadratic_price": 0.1}
        own = clearing(6, at_most=list(enumerate(most)), at_least=least, price=0.3, **keys)
        prices, _ = own.prices(amount, compliance, 1e3)

        def slope(level, amount=amount, compliance=compliance, most=most, keys=keys):
            """Of the whole cost, as the peak is let rise."""
            margins = 0.3 + 0.2 * level + (level - amount) / compliance
            return keys["peak_price"] + np.minimum(margins, 0)[most > level].sum()

        floor = max(keys["peak_above"], least)
        level = floor if slope(floor) >= 0 else brentq(slope, floor, 10, xtol=1e-13)
        totals = np.clip((amount - 0.3 * compliance) / (1 + 0.2 * compliance), least, np.minimum(most, level))
        assert amount - compliance * prices == pytest.approx(totals, abs=1e-10)


def test_rigid_users_meet_a_limit_that_they_miss_only_by_rounding():
    limited = clearing(1, at_most=0.3)
    assert limited.prices(np.array([0.1 + 0.2]), np.zeros(1), 0) == (0, False)
    assert limited.prices(np.array([0.3001]), np.zeros(1), 0)[1]
