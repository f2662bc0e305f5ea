"""The arithmetic of `Consensus`, as a program of sweeps whose stages are the shared elements.

One kernel serves every problem, as index tables say how the elements belong together.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import casadi as ca

from dmpc.algorithms.common.anderson_kernel import AndersonKernel
from dmpc.algorithms.common.optimality import gap_units
from dmpc.algorithms.common.penalties import (
    RANGE,
    balancing_factor,
    factor_when_accelerated,
    faded,
    is_creeping,
    learned,
    size_of,
)
from dmpc.codegen.compiled import runner_for
from dmpc.codegen.sweeps import EVERY, ONCE, STOP, Cell, Cursor, Program, Sweep
from dmpc.solvers.stagewise.memory import raise_to

_SLACK = 1e-6  # the share of its penalty that a curved link keeps, so that its pull has a target
_CONTRACTION = 1 / 3  # of the error in one step; below it, full momentum is stable whatever the error's phase


class ConsensusKernel:
    def __init__(self, compile: bool) -> None:
        program = self.program = Program()
        self.solver_memory = program.outside()  # first, as the interpreter writes back in order and it holds the rest
        self.variables, self.weight, self.target = (program.outside() for _ in range(3))  # the solver's

        def tables(count: int) -> list[Cell]:
            return [program.table(1) for _ in range(count)]

        self.lasting = tables(15)  # all that a step reads of the last one, or a rebuilt end would part from its peer
        self._agreed, self._predicted, self._prediction_error = self.lasting[0:2], self.lasting[2:4], self.lasting[4:6]
        self.average, self.multiplier = self._agreed
        self.penalty, self.first_penalty, self.usual_penalty, self.link_size, self.curvature = self.lasting[6:11]
        self._half_gap, self.move, self._first_square, self.curved = self.lasting[11:]
        self.per_gap, self.least_price = tables(2)  # this end's present scales
        self.adaptation = tables(6)  # as `Penalties` lays it out
        self._floor, self._ceiling, *self._sums = self.adaptation
        self.theirs, self.gap, self.fresh = tables(3)
        self.own, self._total_weight, self._total_force, self._largest_force = tables(4)
        self._alignment = tables(2)
        self._norm = tables(2)
        self._imbalance, self._held_back = tables(2)
        self._excess_square = program.table(1)  # the squared residual is that of gap and movement

        # A curved link holds the other end's values as its average, and that end's gradient as its multiplier.
        self.own_gradient, self.their_gradient = tables(2)
        self.stays_curved = program.table(1)
        self.damping = program.table(1)  # the share of the way back to the middle of the two ends
        self.link_residual = program.table(1)  # in each link's first element
        self.anchor_place, self.force_place = tables(2)  # in the solver's memory

        self.place = program.table(1)  # among the solver's variables
        self.first_of_place = program.table(1)  # the first element that has the same place
        self.first_of_row = program.table(1)
        self.first_of_force = program.table(1)  # the first that presses on the same curved constraints
        self.first_of_link = program.table(1)
        self.before, self.after = tables(2)  # the two that a shift interpolates between

        self.per_cost, self.adapts, self.is_curved, self.fraction = (program.register() for _ in range(4))
        self.iteration, self.residual, self.stiffest, self.relaxation = (program.register() for _ in range(4))
        self.accelerates = program.register()
        self.tolerance = program.register()
        self.has_anchors = program.register()
        self.anderson = AndersonKernel(program, self._agreed, (self._half_gap, self._imbalance), self.penalty)
        self._assemble()
        self.runner = runner_for(program, compile)

    def _assemble(self) -> None:
        program = self.program

        def sweeps(*bodies: Callable[[Cursor], None]) -> list[Sweep]:
            return [sweep for body in bodies for sweep in program.sweep(EVERY, body)]

        def then_pull(at: Cursor) -> ca.SX:
            return ca.if_else(at[self.is_curved], program.label("outweigh curvature"), program.label("pull"))

        def then_remember(at: Cursor) -> ca.SX:
            return ca.if_else(at[self.accelerates], program.label("remember"), then_pull(at))

        def then_anchor(at: Cursor) -> ca.SX:
            return ca.if_else(at[self.has_anchors], program.label("anchor"), STOP)

        program.block("predict", sweeps(self._measure_prediction_error, self._shift), STOP)
        program.block("begin", sweeps(self._begin), then_pull)
        program.block("agree", program.sweep(ONCE, self._reset) + sweeps(self._gather, self._agree), then_remember)
        program.block("remember", self.anderson.remember, then_pull)
        program.block("multiply", self.anderson.multiply, STOP)
        program.block("mix", self.anderson.mix, then_pull)
        program.block("outweigh curvature", sweeps(self._clear_force, self._find_force, self._outweigh), "pull")
        program.block("pull", sweeps(self._clear_totals, self._pull), then_anchor)
        program.block("anchor", sweeps(self._anchor), STOP)
        program.block("gradients", sweeps(self._find_gradient), STOP)

    def _measure_prediction_error(self, at: Cursor) -> None:
        allowed_gap = at[self.tolerance] * gap_units(at[self.link_size])
        small_enough = ca.fmax(_CONTRACTION**2 * at[self._first_square], 2 * allowed_gap**2)
        at[self._excess_square, self.first_of_row] += at[self._half_gap] ** 2 + at[self.move] ** 2 - small_enough
        for part in range(2):
            last = at[self._prediction_error[part]]
            error = at[self._agreed[part]] - at[self._predicted[part]]
            at[self._alignment[part], self.first_of_row] += error * last
            at[self._norm[part], self.first_of_row] += last**2
            at[self._prediction_error[part]] = error

    def _shift(self, at: Cursor) -> None:
        """Shifting is right for what travels along the horizon, and wrong for what is tied to its end.

        So each trajectory is corrected by the last shift's error, to the extent that this error has been repeating.
        That is momentum from step to step, so it is left out where the iterations have done too little to damp it.
        """

        def shifted(cell: Cell) -> ca.SX:
            return at[cell, self.before] + at[self.fraction] * (at[cell, self.after] - at[cell, self.before])

        most = (at[self._excess_square, self.first_of_row] <= 0) * (1 - at[self.curved])
        for part, agreed in enumerate(self._agreed):
            repeats = at[self._alignment[part], self.first_of_row] / (at[self._norm[part], self.first_of_row] + 1e-300)
            at[self._predicted[part]] = shifted(agreed)
            at[agreed] = (
                at[self._predicted[part]] + ca.fmin(ca.fmax(repeats, 0), most) * at[self._prediction_error[part]]
            )
        at[self.penalty] = shifted(self.penalty)

    def _begin(self, at: Cursor) -> None:
        first = at[self.first_penalty]
        at[self.usual_penalty] = learned(at[self.usual_penalty], at[self.penalty], first)
        at[self.penalty] = ca.if_else(at[self.adapts], faded(at[self.penalty], at[self.usual_penalty]), first)
        at[self._floor], at[self._ceiling] = (first * limit for limit in RANGE)
        for cell in (self._held_back, self._excess_square, *self._sums, *self._alignment, *self._norm):
            at[cell] = 0

    def _reset(self, at: Cursor) -> None:
        at[self.residual] = at[self.stiffest] = 0

    def _gather(self, at: Cursor) -> None:
        at[self.own] = at[self.variables, self.place]
        at[self.link_residual] = 0

    def _find_gradient(self, at: Cursor) -> None:
        """Of this end's least cost by each element. At a solution it balances the pull."""
        own = at[self.own] = at[self.variables, self.place]
        pull = at[self.multiplier] + _SLACK * at[self.penalty] * (own - at[self.average])
        at[self.own_gradient] = -(pull + at[self.solver_memory, self.force_place])

    def _anchor(self, at: Cursor) -> None:
        at[self.solver_memory, self.anchor_place] = at[self.average]

    def _agree(self, at: Cursor) -> None:
        own = at[self.own]
        theirs = at[self.theirs]
        penalty = at[self.penalty]
        gap = own - theirs
        mean = (own + theirs) * 0.5
        curved = at[self.curved]
        imbalance = (at[self.own_gradient] + at[self.their_gradient]) * 0.5
        multiplier = ca.if_else(curved, (at[self.their_gradient] - at[self.own_gradient]) * 0.5, at[self.multiplier])
        move = ca.if_else(curved, -imbalance / penalty, mean - at[self.average])
        price = ca.fabs(multiplier)  # `optimality` explains the residual
        primal = ca.fabs(gap) * ca.fmax(at[self.per_gap], price * at[self.per_cost])
        dual = ca.fabs(move) * penalty / ca.fmax(price, at[self.least_price])
        raise_to(at, self.residual, ca.fmax(primal, dual))
        of_link = self.link_residual, self.first_of_link
        at[of_link] = ca.fmax(at[of_link], ca.fmax(primal, dual))

        settled = 1 - at[self.fresh]
        half_gap = settled * gap * 0.5
        move = settled * move
        at[self._predicted[0]] = ca.if_else(settled, at[self._predicted[0]], mean)  # each end had its own guess
        at[self.gap] = gap
        at[self.move] = move
        at[self.fresh] = 0
        at[self._half_gap], at[self._imbalance] = half_gap, penalty * move
        at[self._first_square] = ca.if_else(at[self.iteration] == 1, half_gap**2 + move**2, at[self._first_square])
        relaxation = at[self.relaxation]
        stays = at[self.curved] = curved * at[self.stays_curved]
        beyond = stays * (1 - at[self.damping])  # from the middle, towards the other end
        at[self.average] = mean + ca.if_else(curved, -beyond * gap * 0.5, (relaxation - 1) * move)
        at[self.multiplier] = multiplier + ca.if_else(curved, beyond * imbalance, relaxation * penalty * half_gap)

        sizes = size_of(half_gap, at[self.link_size]), size_of(move, at[self.link_size])
        for cell, value in zip(self._sums, (half_gap, move, *sizes), strict=True):
            at[cell] += value
        factor = balancing_factor(*sizes, at[self.iteration])
        stiff = penalty > ca.fmax(ca.fabs(at[self.multiplier]) / at[self.link_size], at[self.first_penalty])
        at[self._held_back] = stiff * is_creeping(*sizes) * (at[self._held_back] + 1)
        accelerated = factor_when_accelerated(factor, at[self._held_back], at[self.iteration])
        adapted = penalty * ca.if_else(at[self.accelerates], accelerated, factor)
        at[self.penalty] = ca.if_else(
            at[self.adapts] * (1 - curved), ca.fmin(ca.fmax(adapted, at[self._floor]), at[self._ceiling]), penalty
        )
        raise_to(at, self.stiffest, 2 * at[self.penalty] - at[self._ceiling])

    def _clear_force(self, at: Cursor) -> None:
        at[self._largest_force] = 0

    def _find_force(self, at: Cursor) -> None:
        largest = self._largest_force, self.first_of_force
        radius = ca.if_else(at[self.curvature] > 0, 1 / ca.fmax(at[self.curvature], 1e-100), 0)
        at[largest] = ca.fmax(at[largest], ca.fabs(at[self.multiplier]) * radius)

    def _outweigh(self, at: Cursor) -> None:
        """A copy pressed against a curved constraint slides off, unless its penalty exceeds force times curvature."""
        needed = 4 * (1 - at[self.curved]) * at[self._largest_force, self.first_of_force] * at[self.curvature] ** 2
        at[self.penalty] = ca.fmax(at[self.penalty], ca.fmin(needed, at[self._ceiling]))
        raise_to(at, self.stiffest, 2 * at[self.penalty] - at[self._ceiling])

    def _clear_totals(self, at: Cursor) -> None:
        at[self._total_weight] = at[self._total_force] = 0

    def _pull(self, at: Cursor) -> None:
        """Where elements share a variable their terms add up, so what the last of them writes is the whole."""
        weight = (self._total_weight, self.first_of_place)
        force = (self._total_force, self.first_of_place)
        penalty = at[self.penalty] * ca.if_else(at[self.curved], _SLACK, 1)
        at[weight] += penalty
        at[force] += penalty * at[self.average] - at[self.multiplier]
        at[self.weight, self.place], at[self.target, self.place] = at[weight], at[force] / at[weight]


@cache
def consensus_kernel(compile: bool) -> ConsensusKernel:
    return ConsensusKernel(compile)
