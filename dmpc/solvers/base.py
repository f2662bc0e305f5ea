"""What every local solver offers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from enum import IntEnum
from functools import lru_cache

import numpy as np

from dmpc.transcription.discretization import Stage


class Status(IntEnum):
    """Ordered from best to worst, so that a maximum over agents is the network's status."""

    CONVERGED = 0
    MAX_ITERATIONS = 1
    INFEASIBLE = 2
    FAILED = 3

    @property
    def label(self) -> str:
        return self.name.lower()


class LocalSolver(ABC):
    """Minimises a stage-wise problem plus `weight / 2 * (variables - target) ** 2`, element by element.

    Callers write into the arrays and read the solution from `variables`. Its row k is the state, the input and the
    outputs at node k. The first state is given, and the last row holds only a state.
    """

    variables: np.ndarray
    weight: np.ndarray
    target: np.ndarray
    data: np.ndarray
    parameters: np.ndarray

    def __init__(self, stage: Stage) -> None:
        self.stage = stage
        self.state_size: int = stage.state.numel()

    @abstractmethod
    def solve(self) -> Status:
        """Start from `variables`. After FAILED or MAX_ITERATIONS they are as they were.

        After INFEASIBLE they break the constraints as little as the solver could manage.
        """

    @abstractmethod
    def forget(self) -> None:
        """Drop the multipliers, so that the next solve starts cold."""

    @property
    @abstractmethod
    def iterations(self) -> int:
        """Newton steps of the last solve."""

    def shift(self, stages: float) -> None:
        """Move the warm start along the horizon."""
        shift_rows(self.variables[:, : self.state_size], stages)
        shift_rows(self.variables[:-1, self.state_size :], stages)


def shift_rows(rows: np.ndarray, stages: float) -> None:
    """Move rows towards the start, in place, interpolating between them and holding the last."""
    before, after, fraction = _shift_pattern(len(rows), stages)
    rows[:] = rows[before] + fraction * (rows[after] - rows[before]) if fraction else rows[before]


@lru_cache(maxsize=64)
def _shift_pattern(count: int, stages: float) -> tuple[np.ndarray, np.ndarray, float]:
    whole = math.floor(stages + 1e-9)
    before = np.minimum(np.arange(count) + whole, count - 1)
    return before, np.minimum(before + 1, count - 1), stages - whole if stages - whole > 1e-9 else 0.0
