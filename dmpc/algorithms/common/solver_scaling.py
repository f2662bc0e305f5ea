"""Keeping a local solver's scales, and those of the residuals around it, in line with its plans."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.algorithms.common.magnitude import Magnitude
from dmpc.codegen.buffered import Buffered
from dmpc.codegen.symbolic import column
from dmpc.solvers.base import LocalSolver
from dmpc.solvers.choice import accuracy_for
from dmpc.transcription.discretization import Stage
from dmpc.transcription.scaling.columns import ColumnScales
from dmpc.transcription.scaling.scales import row_sizes

_FIRST_PATIENCE = 8  # iterations without convergence, after which the sizes may be to blame
_PATIENCE = 25
_LONGEST_PATIENCE = 200
_OUTGROWN = 5.0
_FAR = 100.0  # times the tolerance: from there, the plan will still change its size


class SolverScaling:
    """`sizes` has one entry for each of the solver's columns. `changed` is called after every change."""

    def __init__(self, solver: LocalSolver, scales: ColumnScales, tolerance: float) -> None:
        self.changed: Callable[[], None] = lambda: None
        self._solver = solver
        self._scales = scales
        self._tolerance = tolerance
        self._size = scales.row_slopes.shape[1]
        self._gradient = Buffered(_cost_gradient(solver.stage, len(solver.variables)))
        self._is_measured = False
        self._waited = 0
        self._patience = _FIRST_PATIENCE
        self._start_from(scales.sizes)

    @property
    def sizes(self) -> np.ndarray:
        return self._magnitude.sizes

    @property
    def cost(self) -> float:
        return self._magnitude.cost

    @property
    def amplitude(self) -> float:
        return self._magnitude.amplitude

    @property
    def is_confirmed(self) -> bool:
        """Whether a converged step has borne these sizes out."""
        return self._magnitude.is_confirmed

    def limit_sizes(self, columns: np.ndarray, sizes: np.ndarray) -> None:
        """Take a neighbour's size for a column whose own is unknown or larger."""
        limited = self._estimate.copy()
        np.minimum.at(limited, columns, sizes)
        if (limited < self._estimate / 2).any():
            self._start_from(limited)

    def raise_sizes(self, columns: list[int], sizes: np.ndarray) -> bool:
        """Take sizes that were unknown, or have turned out far larger than estimated. Return whether any was."""
        known = np.where(np.isfinite(self._estimate[columns]), self._estimate[columns], 0.0)
        is_outgrown = sizes > _OUTGROWN * known
        if is_outgrown.any():
            raised = self._estimate.copy()
            raised[columns] = np.where(is_outgrown, sizes, known)
            self._start_from(raised)
        return bool(is_outgrown.any())

    def is_sized(self, columns: np.ndarray) -> np.ndarray:
        """Whether each has a size of its own, and not the one that stands in."""
        return np.asarray(np.isfinite(self._estimate[columns]))

    def checked(self, residual: float) -> float:
        """Call with each iteration's scaled residual. It comes back larger if the sizes were too large."""
        if residual <= self._tolerance:
            self._waited = 0
            if self._magnitude.is_confirmed or self._is_measured:
                return residual
        else:
            self._waited += 1
            if residual > _FAR * self._tolerance:
                self._is_measured = False
            if self._waited < self._patience:
                return residual
            self._waited, self._patience = 0, min(2 * self._patience, _LONGEST_PATIENCE)
        residual *= self._measure()
        self._is_measured = residual <= _FAR * self._tolerance
        return residual

    def end_step(self, converged: bool) -> None:
        self._is_measured = False
        if converged:
            self._magnitude.settle()
            self._patience = _PATIENCE if self._magnitude.has_history else _FIRST_PATIENCE

    def _start_from(self, sizes: np.ndarray) -> None:
        scales = self._scales
        self._estimate = np.where(sizes > 0, sizes, np.inf)
        usable = np.where(np.isfinite(self._estimate), self._estimate, 1.0)
        self._magnitude = Magnitude(usable, scales.declared, scales.room, scales.cost, accuracy_for(self._tolerance))
        self._apply()

    def _measure(self) -> float:
        solver = self._solver
        point = self._scales.point
        variables = solver.variables.copy()
        intervals = len(solver.variables) - 1
        pulls = solver.weight * (variables - solver.target) + solver.price
        [slopes] = self._gradient(variables[:, : self._size].ravel(), solver.data.ravel(), solver.parameters)
        forces = np.abs(pulls).sum(axis=0)
        forces[: self._size] += slopes
        # The last row has no inputs, so their nominal values go there: an input's size includes its distance from that.
        variables[-1] = np.where(solver.on_nodes, variables[-1], point)
        shrinkage = self._magnitude.measure(variables.min(axis=0), variables.max(axis=0), forces / intervals)
        self._apply()
        return shrinkage

    def _apply(self) -> None:
        sizes = self.sizes[: self._size]
        self._solver.rescale(sizes, row_sizes(self._scales.row_slopes, sizes), self.cost)
        self.changed()


@lru_cache(maxsize=256)
def _cost_gradient(stage: Stage, nodes: int) -> ca.Function:
    """The size of the cost's gradient by each state and input, summed along the horizon."""
    variables = column([stage.state, stage.input])

    def sizes(cost: ca.SX) -> ca.Function:
        slopes = ca.densify(ca.fabs(ca.gradient(cost, variables)))
        return ca.Function("slopes", [variables, stage.data, stage.parameters], [slopes])

    table = ca.MX.sym("variables", variables.numel(), nodes)
    data = ca.MX.sym("data", stage.data.numel(), nodes)
    parameters = ca.MX.sym("parameters", stage.parameters.numel())
    total = ca.sum2(sizes(stage.stage_cost).map(nodes - 1)(table[:, :-1], data[:, :-1], parameters))
    total += ca.sum2(sizes(stage.node_cost).map(nodes - 1)(table[:, 1:], data[:, 1:], parameters))
    total += sizes(stage.terminal_cost)(table[:, -1], data[:, -1], parameters)
    return ca.Function("cost_gradient", [table, data, parameters], [total])
