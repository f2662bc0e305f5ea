"""The units in which the methods measure what is left of the whole problem's optimality conditions.

Each agent is optimal for its own prices. What is left is the gap between two values of a shared signal, and the
difference between its two prices. A gap counts beside the signal's size, and by the cost that it saves at its price.
A difference of prices counts beside the price itself, unless that is too small to matter.
"""

from __future__ import annotations

from typing import Any

SPAN = 10.0  # typical sizes in one unit; a tolerance of 1e-4 then keeps a plan's cost within 0.1 % of the optimum


def gap_units(sizes: Any) -> Any:
    return SPAN * sizes


def cost_unit(cost: Any) -> Any:
    """`cost` is the typical size of one stage's."""
    return SPAN * cost


def least_prices(cost: Any, sizes: Any) -> Any:
    return SPAN * cost / sizes
