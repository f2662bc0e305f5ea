"""One term of the problem (stage, node or terminal): its derivatives, and its share of each sweep."""

from __future__ import annotations

import casadi as ca

from dmpc.codegen.sweeps import INTERVALS, LAST, NODES, Cursor, Program, Span
from dmpc.codegen.symbolic import column
from dmpc.solvers.stagewise.constraints import Constraints
from dmpc.solvers.stagewise.memory import Memory, raise_to
from dmpc.transcription.bounds import bounded_variable
from dmpc.transcription.discretization import Stage
from dmpc.transcription.rows import Row

_HARD_CEILING = 1e7
_INPUT_BOUND_CEILING = 1e10  # an actuator's limit is the last to give way


class Term:
    """The term over the intervals carries the dynamics. The one over the nodes carries their other side."""

    def __init__(self, program: Program, memory: Memory, stage: Stage, span: Span) -> None:
        self.span = span
        self._memory = memory
        cost, rows = {
            INTERVALS: (stage.stage_cost, stage.stage_rows),
            NODES: (stage.node_cost, stage.node_rows),
            LAST: (stage.terminal_cost, stage.terminal_rows),
        }[span]
        self.constraints = Constraints(program, memory, rows)
        everything = column([stage.state, stage.input])
        variables = everything if span == INTERVALS else stage.state
        self._size = variables.numel()

        weight, target, price = (ca.SX.sym(name, memory.width) for name in ("weight", "target", "price"))
        columns = column([everything, stage.outputs, stage.node_outputs])
        split = memory.first_node_output
        pulled = {
            INTERVALS: [*range(memory.state_size, split)],
            NODES: [*range(memory.state_size), *range(split, memory.width)],
            LAST: [],
        }[span]
        pulls = weight / 2 * (columns - target) ** 2 + price * columns
        self._reported = [at for at in pulled if at >= memory.size]
        # Pulls on plain variables stay out of the stored derivatives, which so remain valid when only those change.
        self._plainly_pulled = [at for at in pulled if at < memory.size]
        cost = cost + sum(pulls[at] for at in self._reported)
        values = column(row.planned for row in rows)
        next_state = stage.next_state if span == INTERVALS else ca.SX(0, 1)
        multiplier = ca.SX.sym("multiplier", len(rows))
        costate = ca.SX.sym("costate", next_state.numel())
        lagrangian = cost + ca.dot(multiplier, values) + ca.dot(costate, next_state)
        derivatives = [
            ca.gradient(cost, variables),
            ca.jacobian(values, variables),
            ca.jacobian(next_state, variables),
            ca.triu(ca.hessian(lagrangian, variables)[0]),
        ]
        units = ca.SX.sym("unit", len(rows))  # of the multipliers
        ceilings = column(_ceiling(row, variables, span, units[number]) for number, row in enumerate(rows))

        point = [everything, stage.data, stage.parameters, weight, target, price]
        self._values = ca.Function(
            "values", point, [cost + sum(pulls[at] for at in self._plainly_pulled), values, next_state]
        )
        self._outputs = ca.Function("outputs", point, [columns])
        self._derivatives = ca.Function("derivatives", [*point, multiplier, costate], derivatives)
        self._ceilings = ca.Function("ceilings", [stage.data, stage.parameters, units], [ceilings])
        self._stored = [program.table_for(matrix) for matrix in derivatives]
        self._cost_gradient, self._jacobian, self.dynamics_jacobian, self._hessian = self._stored
        self._gradient = program.table(self._size)
        self.defect = program.table(next_state.numel())

    def _point(self, at: Cursor, variables: ca.SX) -> list[ca.SX]:
        memory = self._memory
        given = (memory.data, memory.parameters, memory.weight, memory.target, memory.price)
        return [variables[: memory.size], *(at[cell] for cell in given)]

    def _ceiling(self, at: Cursor) -> ca.SX:
        memory = self._memory
        units = at[memory.scale] * at[self.constraints.sizes.inverse]
        return self._ceilings(at[memory.data], at[memory.parameters], units)

    def _scaled_defect(self, at: Cursor, defect: ca.SX) -> ca.SX:
        return ca.fabs(defect) * at[self._memory.sizes.inverse][: defect.numel(), 0]

    def _scaled_force(self, at: Cursor, force: ca.SX) -> ca.SX:
        return ca.fabs(force) * at[self._memory.sizes.size][: force.numel(), 0]

    def _change(self, at: Cursor) -> ca.SX:
        return at[self._jacobian] @ at[self._memory.step][: self._size, 0]

    def _pull(self, at: Cursor, row: int = 0) -> tuple[ca.SX, ca.SX]:
        """The diagonal Hessian and the gradient of the pulls on plain variables."""
        memory = self._memory
        weight = ca.SX(self._size, 1)
        gradient = ca.SX(self._size, 1)
        slopes = at[memory.weight, row] * (at[memory.variables, row] - at[memory.target, row]) + at[memory.price, row]
        for index in self._plainly_pulled:
            weight[index], gradient[index] = at[memory.weight, row][index], slopes[index]
        return weight, gradient

    def gradient(self, at: Cursor, row: int = 0) -> ca.SX:
        """Of the Lagrangian."""
        return at[self._gradient, row] + self._pull(at, row)[1]

    def linearize(self, at: Cursor) -> None:
        memory = self._memory
        multiplier = at[self.constraints.multiplier]
        point = self._point(at, at[memory.variables])
        costate = at[memory.costate, 1] if self.span == INTERVALS else ca.SX(0, 1)
        cost, values, next_state = self._values(*point)
        exact = 1 - at[memory.gauss_newton]
        derivatives = self._derivatives(*point, exact * multiplier, exact * costate)
        for cell, matrix in zip(self._stored, derivatives, strict=True):
            at[cell] = matrix
        gradient = at[self._cost_gradient] + at[self._jacobian].T @ multiplier + at[self.dynamics_jacobian].T @ costate
        at[self._gradient] = gradient - at[memory.costate] if self.span == NODES else gradient
        if self._reported:
            row = at[memory.variables]
            row[self._reported] = self._outputs(*point)[self._reported]
            at[memory.variables] = row
        if self.span == INTERVALS:
            at[self.defect] = next_state - at[memory.variables, 1][: memory.state_size, 0]
            raise_to(at, memory.constraint_error, self._scaled_defect(at, at[self.defect]))
            raise_to(at, memory.largest_multiplier, self._scaled_force(at, costate))
        self.constraints.assess(at, values, self._ceiling(at))
        # The first state is given, so a derivative by it may be infinite without harm.
        free = slice(memory.state_size if self.span == INTERVALS else 0, self._size)
        raise_to(
            at, memory.largest_gradient, self._scaled_force(at, at[self._cost_gradient] + self._pull(at)[1])[free, 0]
        )
        at[memory.checksum] += cost + ca.sum1(column([values, at[self.defect]]))

    def assess_centrality(self, at: Cursor) -> None:
        raise_to(at, self._memory.centrality, self._scaled_defect(at, at[self.defect]))
        self.constraints.assess_centrality(at)

    def quadratic(self, at: Cursor) -> tuple[ca.SX, ca.SX]:
        """Hessian and gradient of the Newton model, with the constraint rows eliminated."""
        jacobian = at[self._jacobian]
        curvature = jacobian.T @ (ca.diag(at[self.constraints.stiffness]) @ jacobian)
        hessian = ca.triu2symm(ca.triu(at[self._hessian] + curvature + ca.diag(self._pull(at)[0])))
        return hessian, self.gradient(at) + jacobian.T @ at[self.constraints.offset]

    def take_active_set_step(self, at: Cursor) -> None:
        self.constraints.take_active_set_step(at, self._change(at))

    def center(self, at: Cursor) -> None:
        self.constraints.center(at, self._ceiling(at))

    def find_interior_step(self, at: Cursor) -> None:
        memory = self._memory
        self.constraints.find_interior_step(at, self._change(at), self._ceiling(at))
        at[memory.slope] += ca.dot(at[self._cost_gradient] + self._pull(at)[1], at[memory.step][: self._size, 0])
        if self.span == INTERVALS:
            costate = at[memory.costate, 1] + at[memory.costate_step, 1]
            at[memory.multiplier_work] += ca.dot(costate, at[self.defect])
            raise_to(at, memory.largest_multiplier, self._scaled_force(at, costate))

    def add_merit(self, at: Cursor) -> None:
        memory = self._memory

        def trial(row: int) -> ca.SX:
            return at[memory.variables, row][: memory.size] + at[memory.step_length] * at[memory.step, row]

        cost, values, next_state = self._values(*self._point(at, trial(0)))
        defect = 0
        if self.span == INTERVALS:
            defect = ca.sum1(self._scaled_defect(at, next_state - trial(1)[: memory.state_size, 0]))
        at[memory.merit] += column([cost, 0, defect])
        self.constraints.add_merit(at, values, self._ceiling(at))


def _ceiling(row: Row, variables: ca.SX, span: Span, unit: ca.SX) -> ca.SX:
    if row.weight is not None:
        return ca.fmax(row.weight, 1e-9 * unit)
    is_input_bound = span == INTERVALS and bounded_variable(row, variables) is not None
    return unit * (_INPUT_BOUND_CEILING if is_input_bound else _HARD_CEILING)
