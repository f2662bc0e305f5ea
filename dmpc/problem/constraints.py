"""Marks that a user can put on a constraint."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any


@dataclass(frozen=True)
class Marked:
    """A comparison with a price for breaking it, a margin, or both."""

    comparison: Any
    weight: Any = None
    margin: Any = 0.0


def as_marked(constraint: Any) -> Marked:
    return constraint if isinstance(constraint, Marked) else Marked(constraint)


def soft(constraint: Any, weight: Any = 1e3) -> Marked:
    """Let plans break `constraint`, at a cost of `weight` per unit of violation.

    The penalty is linear, so with a weight above the constraint's multiplier the constraint holds whenever it can.
    """
    return replace(as_marked(constraint), weight=weight)


def tighten(constraint: Any, margin: Any) -> Marked:
    """Make plans keep `margin` clear of an inequality, in the units of its two sides.

    The margin absorbs model error and unfinished agreement. The plant is judged on the inequality as written.
    """
    return replace(as_marked(constraint), margin=margin)
