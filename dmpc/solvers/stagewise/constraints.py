"""The constraint rows of one term, and their part of a Newton step.

Every row is elastic: `value + slack - excess = 0`, with both new variables non-negative. Excess costs `ceiling` per
unit, and slack costs `-floor`, so the multiplier lies between the two. An inequality has floor 0, a soft row has its
weight as ceiling, and a hard row has a very high one. An infeasible problem thus yields its least violation.

A row enters the Newton system as `multiplier step = stiffness * (jacobian @ step) + offset`.
"""

from __future__ import annotations

import casadi as ca

from dmpc.codegen.sweeps import Cursor, Program
from dmpc.codegen.symbolic import column
from dmpc.solvers.stagewise.memory import Memory, Sizes, lower_to, raise_to
from dmpc.transcription.rows import Row

# A proximal term on the multipliers. It caps the stiffness, and makes dependent rows harmless.
_COMPLIANCE = 1e-9
_SMALLEST_START_SLACK = 0.3


class Constraints:
    def __init__(self, program: Program, memory: Memory, rows: list[Row]) -> None:
        self._memory = memory
        self._equality = ca.DM([float(row.equality) for row in rows]).reshape((len(rows), 1))
        self._soft = ca.DM([float(row.weight is not None) for row in rows]).reshape((len(rows), 1))
        count = len(rows)
        self.sizes = Sizes(program, count)
        self.multiplier = program.table(count)
        self.multiplier_step = program.table(count)
        self.stiffness = program.table(count)
        self.offset = program.table(count)
        self._value = program.table(count)
        self._slack, self._slack_step, self._trial_slack = (program.table(count) for _ in range(3))
        self._excess = program.table(count)
        self._excess_step = program.table(count)
        # The multiplier's distances to floor and ceiling are kept apart from it, or rounding would swallow them.
        self._above_floor = program.table(count)
        self._below_ceiling = program.table(count)

    def _compliance(self, at: Cursor) -> ca.SX:
        return _COMPLIANCE / at[self._memory.scale] * at[self.sizes.size] ** 2

    def _floor(self, ceiling: ca.SX) -> ca.SX:
        return -self._equality * ceiling

    def clear(self, at: Cursor) -> None:
        at[self.multiplier] = at[self.multiplier_step] = 0

    def assess(self, at: Cursor, value: ca.SX, ceiling: ca.SX) -> None:
        """Record how far the rows are from optimal, and prepare an active-set step."""
        memory = self._memory
        multiplier = at[self.multiplier]
        floor = self._floor(ceiling)
        size = at[self.sizes.size]
        inverse = at[self.sizes.inverse]
        unit = size / at[memory.scale]
        spring = at[memory.scale] * inverse**2
        relaxed = value - self._compliance(at) * at[self.multiplier_step]
        room = ca.if_else(relaxed > 0, ceiling - multiplier, multiplier - floor)
        raise_to(at, memory.constraint_error, inverse * ca.fabs(relaxed) * ca.fmin(1, unit * room))
        raise_to(at, memory.constraint_error, unit * ca.fmax(multiplier - ceiling, floor - multiplier))
        raise_to(at, memory.violation, (1 - self._soft) * inverse * ca.if_else(self._equality, ca.fabs(value), value))
        raise_to(at, memory.largest_multiplier, size * ca.fabs(multiplier))

        guess = multiplier + spring * value
        active = (guess > floor) * (guess < ceiling)
        at[memory.active_rows] += ca.sum1(active)
        at[self._value] = value
        at[self.stiffness] = active * (spring / _COMPLIANCE)
        at[self.offset] = ca.if_else(
            active, value * at[self.stiffness], ca.if_else(guess > floor, ceiling, floor) - multiplier
        )

    def take_active_set_step(self, at: Cursor, change: ca.SX) -> None:
        at[self.multiplier_step] = at[self.stiffness] * change + at[self.offset]
        at[self.multiplier] += at[self.multiplier_step]
        # Only the step of an active row is one of the proximal method.
        at[self.multiplier_step] *= at[self.stiffness] > 0

    def center(self, at: Cursor, ceiling: ca.SX) -> None:
        """Start the interior-point method. Hard rows may start broken, as Newton's method will mend them."""
        value = at[self._value]
        barrier = at[self._memory.barrier]
        floor = self._floor(ceiling)
        slack = ca.fmax(ca.fabs(value), _SMALLEST_START_SLACK * at[self.sizes.size])
        at[self.multiplier] = (1 - self._equality) * ca.fmin(barrier / slack, ceiling / 2)
        at[self._above_floor] = at[self.multiplier] - floor
        at[self._below_ceiling] = ceiling - at[self.multiplier]
        slack = ca.if_else(self._equality, barrier / ceiling + self._soft * ca.fmax(-value, 0), slack)
        at[self._slack] = slack
        at[self._excess] = ca.fmax(barrier / at[self._below_ceiling], self._soft * (value + slack))

    def _residual(self, at: Cursor) -> ca.SX:
        return at[self._value] + at[self._slack] - at[self._excess]

    def assess_centrality(self, at: Cursor) -> None:
        memory = self._memory
        products = column([at[self._slack] * at[self._above_floor], at[self._excess] * at[self._below_ceiling]])
        raise_to(at, memory.centrality, ca.fabs(products - at[memory.barrier]) / at[memory.scale])
        relaxed = self._residual(at) - self._compliance(at) * at[self.multiplier_step]
        raise_to(at, memory.centrality, at[self.sizes.inverse] * ca.fabs(relaxed))

    def prepare_interior_step(self, at: Cursor) -> None:
        barrier = at[self._memory.barrier]
        above = at[self._above_floor]
        below = at[self._below_ceiling]
        at[self.stiffness] = 1 / (at[self._slack] / above + at[self._excess] / below + self._compliance(at))
        at[self.offset] = at[self.stiffness] * (at[self._value] + barrier / above - barrier / below)

    def find_interior_step(self, at: Cursor, change: ca.SX, ceiling: ca.SX) -> None:
        memory = self._memory
        barrier = at[self._memory.barrier]
        slack = at[self._slack]
        excess = at[self._excess]
        above = at[self._above_floor]
        below = at[self._below_ceiling]
        step = at[self.multiplier_step] = at[self.stiffness] * change + at[self.offset]
        slack_step = at[self._slack_step] = (barrier - slack * step) / above - slack
        excess_step = at[self._excess_step] = (barrier + excess * step) / below - excess

        reach = ca.fmax(0.99, 1 - barrier / at[memory.scale])
        for length, shrinkage in (
            (memory.step_length, column([-slack_step / slack, -excess_step / excess])),
            (memory.dual_step_length, column([-step / above, step / below])),
        ):
            lower_to(at, length, reach / ca.fmax(shrinkage, reach))
        at[memory.slope] += ca.dot(-self._floor(ceiling) - barrier / slack, slack_step)
        at[memory.slope] += ca.dot(ceiling - barrier / excess, excess_step)
        at[memory.multiplier_work] += ca.dot(at[self.multiplier] + step, self._residual(at))
        at[memory.expected_residual] += ca.dot(self._compliance(at) * at[self.sizes.inverse], ca.fabs(step))
        raise_to(at, memory.largest_multiplier, at[self.sizes.size] * ca.fabs(at[self.multiplier] + step))

    def add_merit(self, at: Cursor, value: ca.SX, ceiling: ca.SX) -> None:
        length = at[self._memory.step_length]
        excess = at[self._excess] + ca.if_else(length > 0, length * at[self._excess_step], 0)
        slack = at[self._slack] + ca.if_else(length > 0, length * at[self._slack_step], 0)
        # An inequality with more room than predicted takes it as slack, at no cost.
        slack = at[self._trial_slack] = ca.if_else(self._equality, slack, ca.fmax(slack, excess - value))
        inverse = at[self.sizes.inverse]
        at[self._memory.merit] += column(
            [
                ca.dot(ceiling, excess) - ca.dot(self._floor(ceiling), slack),
                ca.sum1(ca.log(slack * excess * inverse**2)),
                ca.dot(inverse, ca.fabs(value + slack - excess)),
            ]
        )

    def take_interior_step(self, at: Cursor) -> None:
        length = at[self._memory.step_length]
        dual_length = at[self._memory.dual_step_length]
        at[self._slack] = at[self._trial_slack]
        at[self._excess] += length * at[self._excess_step]
        at[self.multiplier_step] *= ca.if_else(self._equality, ca.fmin(length, dual_length), dual_length)
        at[self.multiplier] += at[self.multiplier_step]
        at[self._above_floor] += at[self.multiplier_step]
        at[self._below_ceiling] -= at[self.multiplier_step]
