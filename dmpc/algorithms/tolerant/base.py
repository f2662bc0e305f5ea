"""What a loss-tolerant form of a method offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from dmpc.algorithms.base import Plan
from dmpc.solvers.base import LocalSolver, Status
from dmpc.transcription.network import Network

News = Mapping[str, tuple[np.ndarray, float]]  # by peer: a message, and by how many intervals it lags


class Tolerant(ABC):
    """Each message stands alone, so any may be lost, and the newest makes up for all before it."""

    solver: LocalSolver
    sizes: dict[str, int]  # of the message from each peer
    complaint = ""  # why its plans are not to be used at present
    infeasibility = ""  # why its plans, which are used, break a limit
    prices: np.ndarray | None = None  # as in `Outcome`
    needs_answers = False  # whether an iteration gains nothing until the peers have answered the last

    @abstractmethod
    def __init__(self, algorithm: Any, network: Network, lag: int) -> None:
        """`lag` is the most intervals by which a message may be old."""

    def fits(self, peer: str, message: np.ndarray) -> bool:
        return len(message) == self.sizes[peer]

    @abstractmethod
    def begin(self, guess: Plan, data: np.ndarray, elapsed: float, states: Mapping[str, np.ndarray]) -> None:
        """As `Algorithm.solve`. The peers' `states` stand in for those that have not been heard yet."""

    @abstractmethod
    def solve(self) -> Status:
        """One local solve. If the `solver` raises OutOfTime, the plan and the messages are those of the one before."""

    @abstractmethod
    def message(self, peer: str) -> np.ndarray: ...

    @abstractmethod
    def absorb(self, news: News) -> float:
        """Return the residual."""

    @abstractmethod
    def plan(self) -> Plan: ...

    @abstractmethod
    def inherit(self, previous: Any) -> None:
        """Start anew, but for what still applies of the form that this one replaces."""
