"""What a program may yield to its transport."""

from __future__ import annotations

import math
from collections.abc import Collection, Generator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, Literal, TypeVar

import numpy as np

Operation = Literal["max", "min", "sum", "max_then_sum"]
TOTALS = ""  # stands in for a sender's name; no agent has it


@dataclass(slots=True)
class Exchange:
    """Yield this to send a vector to each of some peers. The answer is a dict with a vector from each of `expect`.

    Attributes:
        send: A flat array of finite floats for each peer. It must not be changed afterwards.
        expect: The peers to wait for. By default, those that are sent to.
    """

    send: Mapping[str, np.ndarray]
    expect: Collection[str] | None = None


@dataclass(slots=True)
class ExchangeWithMaxima(Exchange):
    """An exchange that does not wait for its own reduction. Every agent must fill these in alike."""

    share: Sequence[float] | None = None  # of a maximum over all agents
    collects: bool = False  # the answer has the oldest maximum that is still out, under TOTALS


@dataclass(slots=True)
class Reduce:
    """Yield this to combine a vector over all agents, element by element. The answer is the result, as an array.

    Every agent must yield the same reductions in the same order.

    Attributes:
        operation: `"max"`, `"min"` or `"sum"`.
        values: This agent's finite numbers, as many as every other agent gives.
    """

    operation: Operation
    values: Sequence[float] | np.ndarray


def maxima_and_sums(maxima: Sequence[float], sums: np.ndarray) -> Reduce:
    """Both in one round trip. The vector, and so the result, starts with the position at which the sums begin."""
    return Reduce("max_then_sum", (1 + len(maxima), *maxima, *sums.tolist()))


Result = TypeVar("Result")
Program = Generator[Exchange | Reduce, Any, Result]


_zeros = lru_cache(maxsize=1024)(np.zeros)


def is_finite(values: np.ndarray) -> bool:
    """Whether a flat array is fit to send. The product is the quickest test that cannot overflow."""
    return math.isfinite(values.dot(_zeros(len(values))))
