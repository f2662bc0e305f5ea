"""What every local solver offers."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from enum import IntEnum
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.codegen.buffered import Buffered
from dmpc.codegen.symbolic import column
from dmpc.transcription.discretization import Stage


class Status(IntEnum):
    """How a solve ended, from best to worst.

    Attributes:
        CONVERGED: The optimality conditions hold to the tolerance.
        MAX_ITERATIONS: The iterations ran out. The plan so far is applied.
        INFEASIBLE: No plan keeps every constraint. The one that is returned is applied.
        FAILED: There is no plan.
    """

    CONVERGED = 0
    MAX_ITERATIONS = 1
    INFEASIBLE = 2
    FAILED = 3

    @property
    def label(self) -> str:
        return self.name.lower()


class OutOfTime(Exception):
    """A solve was cut off at its deadline. The solver's variables are as they were before it."""


class LocalSolver(ABC):
    """Minimises a stage-wise problem plus `weight / 2 * (variables - target) ** 2 + price * variables`, by element.

    Callers write into the arrays and read the solution from `variables`. Its row k is the state, the input, the outputs
    and the node outputs at node k. The first state is given, and the last row holds only what is `on_nodes`.
    """

    variables: np.ndarray
    weight: np.ndarray
    target: np.ndarray
    price: np.ndarray
    data: np.ndarray
    parameters: np.ndarray
    deadline = math.inf  # by `time.monotonic`, after which a stage-wise solver raises OutOfTime

    def __init__(self, stage: Stage, horizon: int) -> None:
        self.stage = stage
        self._nodes = horizon + 1
        self.state_size: int = stage.state.numel()
        counts = [self.state_size, stage.input.numel() + stage.outputs.numel(), stage.node_outputs.numel()]
        self.on_nodes = np.repeat([True, False, True], counts)
        self._on_intervals = slice(counts[0], counts[0] + counts[1])
        self._outputs: Buffered | None = None

    def allocate(self) -> None:
        """For solvers that do not bring their own memory."""
        self.variables, self.weight, self.target, self.price = np.zeros((4, self._nodes, len(self.on_nodes)))
        self.data = np.zeros((self._nodes, self.stage.data.numel()))
        self.parameters = np.zeros(self.stage.parameters.numel())

    def evaluate_outputs(self) -> None:
        """Bring the outputs in line with the states and inputs. A solve does so too."""
        size = self.state_size + self.stage.input.numel()
        if size < len(self.on_nodes):
            self._outputs = self._outputs or Buffered.along(_outputs(self.stage), self._nodes)
            [values] = self._outputs.rows(self.variables[:, :size], self.data, self.parameters)
            self.variables[:, size:] = np.where(np.isfinite(values), values, 0)

    @abstractmethod
    def rescale(self, variables: np.ndarray, rows: np.ndarray, cost: float) -> None:
        """Take the typical sizes of the states and inputs, of the stage's rows and of its cost. They start as ones.

        The tolerance is a share of these. The arrays stay in the user's units.
        """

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
        shift_rows(self.variables[:-1, self._on_intervals], stages)


@lru_cache(maxsize=256)
def _outputs(stage: Stage) -> ca.Function:
    arguments = [column([stage.state, stage.input]), stage.data, stage.parameters]
    return ca.Function("outputs", arguments, [column([stage.outputs, stage.node_outputs])])


def shift_rows(rows: np.ndarray, stages: float) -> None:
    """Move rows towards the start, in place, interpolating between them and holding the last."""
    rows[:] = shifted_rows(rows, stages)


def shifted_rows(rows: np.ndarray, stages: float) -> np.ndarray:
    before, after, fraction = shift_pattern(len(rows), stages)
    start = rows.take(before, 0)
    return start + fraction * (rows.take(after, 0) - start) if fraction else start


@lru_cache(maxsize=64)
def shift_pattern(count: int, stages: float) -> tuple[np.ndarray, np.ndarray, float]:
    """The two rows that each is interpolated between, and the share of the second."""
    whole = math.floor(stages + 1e-9)
    before = np.minimum(np.arange(count) + whole, count - 1)
    return before, np.minimum(before + 1, count - 1), stages - whole if stages - whole > 1e-9 else 0.0
