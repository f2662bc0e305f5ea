"""The solver's tables and registers that more than one sweep uses."""

from __future__ import annotations

from typing import Any

import casadi as ca

from dmpc.codegen.sweeps import Cell, Cursor, Program
from dmpc.transcription.discretization import Stage


class Sizes:
    """Typical sizes of some variables or rows. Newton's method does not depend on units, but every threshold does."""

    def __init__(self, program: Program, count: int) -> None:
        self.size = program.register(count)
        self.inverse = program.register(count)


class Memory:
    def __init__(self, program: Program, stage: Stage) -> None:
        self.state_size: int = stage.state.numel()
        self.size: int = self.state_size + stage.input.numel()
        self.first_node_output: int = self.size + stage.outputs.numel()
        self.width: int = self.first_node_output + stage.node_outputs.numel()
        table = program.table
        register = program.register

        # Set by the caller.
        self.variables = table(self.width)
        self.weight = table(self.width)
        self.target = table(self.width)
        self.price = table(self.width)
        self.data = table(stage.data.numel())
        self.parameters = register(stage.parameters.numel())
        self.tolerance = register()
        self.max_iterations = register()
        self.pause_at = register()  # the iteration at which a solve returns, to be resumed or given up
        self.least_scale = register()  # the cost's typical size
        self.sizes = Sizes(program, self.size)
        self.stages_to_shift = register()
        self.gauss_newton = register()  # 1 leaves the curvature of dynamics and constraints out of the Hessian

        self.status = register()
        self.iterations = register()
        self.interior = register()  # 0 while taking active-set steps, 1 in the interior-point method
        self.warm = register()
        self.paused = register()

        self.start = table(self.width)
        self.step = table(self.size)
        self.costate = table(self.state_size)
        self.costate_step = table(self.state_size)

        self.scale = register()  # of the cost, so that thresholds do not depend on its units
        self.barrier = register()
        self.regularization = register()
        self.bad_pivots = register()

        # Gathered while linearising. Gradients and multipliers are in the cost's unit, and the rest has none.
        self.checksum = register()  # not finite if any value or derivative is not
        self.stationarity = register()
        self.constraint_error = register()
        self.violation = register()
        self.largest_gradient = register()
        self.largest_multiplier = register()
        self.centrality = register()
        self.active_rows = register()

        # Gathered for the line search.
        self.step_length = register()
        self.dual_step_length = register()
        self.slope = register()
        self.multiplier_work = register()  # new multipliers times residuals
        self.expected_residual = register()
        self.merit = register(3)  # at the trial point: cost, sum of the slacks' logarithms, residual


def raise_to(at: Cursor, cell: Cell, values: Any) -> None:
    """Keep a running maximum."""
    at[cell] = ca.fmax(at[cell], _balanced(ca.fmax, ca.SX(values), -ca.inf))


def lower_to(at: Cursor, cell: Cell, values: Any) -> None:
    at[cell] = ca.fmin(at[cell], _balanced(ca.fmin, ca.SX(values), ca.inf))


def _balanced(combine: Any, values: ca.SX, empty: float) -> Any:
    """Reduce pairwise, so that the processor can work on several comparisons at once."""
    entries = values.nonzeros() or [empty]
    while len(entries) > 1:
        pairs = [combine(first, second) for first, second in zip(entries[::2], entries[1::2], strict=False)]
        entries = pairs + entries[2 * len(pairs) :]
    return entries[0]
