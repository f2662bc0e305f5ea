"""The solver's control flow, as a program of sweeps.

A warm solve takes full primal-dual active-set steps, which finish in one or two iterations when little has changed.
If they do not settle, or there is no warm start, a primal-dual interior-point method runs from the same start. It
corrects the inertia and searches on an l1 merit function, as in Nocedal and Wright, "Numerical Optimization",
chapter 19. Both end on the same optimality test.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import casadi as ca

from dmpc.codegen.sweeps import EVERY, INTERVALS, LAST, NODES, ONCE, STOP, Cell, Cursor, Program, Sweep, first_of
from dmpc.codegen.symbolic import column
from dmpc.solvers.base import Status
from dmpc.solvers.stagewise.links import LinkTerms
from dmpc.solvers.stagewise.memory import Memory, raise_to
from dmpc.solvers.stagewise.riccati import Riccati
from dmpc.solvers.stagewise.term import Term
from dmpc.solvers.stagewise.warm_start import WarmStart
from dmpc.transcription.bounds import plain_bounds
from dmpc.transcription.discretization import Stage

ACTIVE_SET_ITERATIONS = 8
FEASIBLE = 1e-6  # a violation that no step can lower counts as infeasible above this
_FIRST_BARRIER = 1.0
_HIGHEST_BARRIER = 1e3
_MERITS_REMEMBERED = 3  # a step need only beat the worst of these, so that curved constraints do not stall it
_NEAR_MISSES_ACCEPTED = 4
_SHORTEST_STEP = 1e-10
_MOST_REGULARIZATION = 1e20


class Newton:
    def __init__(self, stage: Stage, links: Sequence[Sequence[int]] = ()) -> None:
        program = self.program = Program()
        self.memory = Memory(program, stage)
        self.terms = [Term(program, self.memory, stage, span) for span in (INTERVALS, NODES, LAST)]
        self.sizes = [self.memory.sizes, *(term.constraints.sizes for term in self.terms)]
        self._stage = stage
        self.links = LinkTerms(program, self.memory, links)
        self._riccati = Riccati(program, self.memory, self.links, *self.terms)
        self._warm_start = WarmStart(program, self.memory, self.terms)
        self._last_regularization = program.register()
        self._last_violation = program.register()
        self._near_misses = program.register()
        self._merit_weight = program.register()
        self._room = program.register()  # the longest step that the slacks allowed
        self._merits = program.register(3 * _MERITS_REMEMBERED)  # newest first
        self._assemble()

    def _each(self, body: Callable[[Term, Cursor], None]) -> list[Sweep]:
        def sweeps(term: Term) -> list[Sweep]:
            return self.program.sweep(term.span, lambda at: body(term, at))

        return [sweep for term in self.terms for sweep in sweeps(term)]

    def _set(self, *assignments: tuple[Cell, float]) -> list[Sweep]:
        def assign(at: Cursor) -> None:
            for cell, value in assignments:
                at[cell] = value

        return self.program.sweep(ONCE, assign)

    def _assemble(self) -> None:
        memory = self.memory
        sweep = self.program.sweep
        block = self.program.block
        gathered = (
            *(memory.checksum, memory.stationarity, memory.constraint_error, memory.violation, memory.centrality),
            *(memory.largest_gradient, memory.largest_multiplier, memory.regularization, memory.active_rows),
        )
        linearize_terms = self._each(Term.linearize)
        linearize = self._set(*((cell, 0) for cell in gathered)) + linearize_terms
        linearize += sweep(INTERVALS, self.links.linearize) + sweep(INTERVALS, self._assess_stationarity)
        factorize = sweep(LAST, self._riccati.begin) + sweep(INTERVALS, self._riccati.backward, backward=True)
        forward = sweep(INTERVALS, self._riccati.forward)
        move = sweep(EVERY, self._move)
        merit = self._set((memory.merit, 0)) + self._each(Term.add_merit) + sweep(INTERVALS, self.links.add_merit)
        restore = sweep(EVERY, self._restore) + self._each(lambda term, at: term.constraints.clear(at))

        block("solve", self._warm_start.compare, self._begin)
        block("finish", self._warm_start.remember, "end")
        block("linearize", linearize, self._after_linearizing)
        block("factorize", factorize, self._after_factorizing)
        block("active-set step", forward + self._each(Term.take_active_set_step) + move, "linearize")
        restart = restore + sweep(INTERVALS, self._enter_bounds) + sweep(ONCE, self._reset_scale) + linearize
        block("restart", restart, self._after_restarting)
        block("center", self._each(Term.center) + merit, self._after_centering)
        block("adapt barrier", self._each(Term.assess_centrality), self._adapt_barrier)
        block("prepare", self._each(lambda term, at: term.constraints.prepare_interior_step(at)), "factorize")
        reset = self._set(
            *((cell, 1) for cell in (memory.step_length, memory.dual_step_length)),
            *((cell, 0) for cell in (memory.slope, memory.multiplier_work, memory.expected_residual)),
        )
        direction = forward + self._each(Term.find_interior_step) + sweep(INTERVALS, self.links.add_slope)
        block("direction", reset + direction, self._choose_merit_weight)
        block("try", merit, self._after_trying)
        interior_step = self._each(lambda term, at: term.constraints.take_interior_step(at)) + move
        block("interior step", interior_step, self._after_interior_step)
        block("fail", self._set((memory.status, Status.FAILED), (memory.warm, 0)), "give up")
        block("give up", restore, "end")
        block("end", sweep(INTERVALS, self.links.find_forces), STOP)
        if self.links.each:
            self._assemble_curvatures(linearize_terms, factorize)

    def _assemble_curvatures(self, linearize: list[Sweep], factorize: list[Sweep]) -> None:
        """Blocks that may follow a solve."""
        memory = self.memory
        sweep = self.program.sweep
        flatten = self._set((memory.gauss_newton, 1)) + linearize
        flatten += self._set((memory.gauss_newton, 0), (self._warm_start.changes, 1))
        self.program.block("flatten", flatten, STOP)
        spread = factorize + sweep(INTERVALS, self._riccati.spread)
        for number, link in enumerate(self.links.each):
            reset = self._set((memory.regularization, 0), (memory.checksum, 0), (link.change, 0))
            sweeps = reset + sweep(INTERVALS, link.set_aside) + spread + sweep(INTERVALS, link.find_own_root)
            self.program.block(f"curvature {number}", sweeps, STOP)

    def _restore(self, at: Cursor) -> None:
        at[self.memory.variables] = at[self.memory.start]
        at[self.memory.costate] = at[self.memory.step] = 0

    def _reset_scale(self, at: Cursor) -> None:
        at[self.memory.scale] = at[self.memory.least_scale]

    def _enter_bounds(self, at: Cursor) -> None:
        """Start strictly within plain bounds, outside which the model may have no value."""
        memory = self.memory
        stage = self._stage
        size = self.memory.state_size

        def entered(values: ca.SX, sizes: ca.SX, lower: ca.SX, upper: ca.SX, row: int) -> ca.SX:
            symbols = column([stage.data, stage.parameters])
            lower, upper = ca.substitute(
                [lower, upper], [symbols], [column([at[memory.data, row], at[memory.parameters]])]
            )
            push = 1e-2 * ca.fmin(sizes, upper - lower)
            return ca.fmax(lower + push, ca.fmin(upper - push, values))

        lower, upper = plain_bounds(stage.stage_rows, column([stage.state, stage.input]))
        own = at[memory.variables]
        following = at[memory.variables, 1]
        sizes = at[memory.sizes.size]
        if size < memory.size:
            own[size : memory.size] = entered(own[size : memory.size], sizes[size:], lower[size:], upper[size:], 0)
        following[:size, 0] = entered(
            following[:size, 0], sizes[:size, 0], *plain_bounds(stage.node_rows, stage.state), 1
        )
        at[memory.variables] = own
        at[memory.variables, 1] = following

    def _move(self, at: Cursor) -> None:
        memory = self.memory
        at[memory.variables] += column([at[memory.step_length] * at[memory.step], ca.SX(memory.width - memory.size, 1)])
        at[memory.costate] += at[memory.step_length] * at[memory.costate_step]

    def _assess_stationarity(self, at: Cursor) -> None:
        """For the input at this stage and the state at the next. A term's rows outside its span are zero."""
        stage, node, terminal = (term.gradient for term in self.terms)
        size = self.memory.state_size
        gradient = column([stage(at)[size:, 0], stage(at, 1)[:size, 0] + node(at, 1) + terminal(at, 1)])
        sizes = column([at[self.memory.sizes.size][size:, 0], at[self.memory.sizes.size][:size, 0]])
        if self.links.each:
            own, following = self.links.gradient(at)
            pulls = column([own[size:, 0], following + self.links.gradient(at, 1)[0][:size, 0]])
            raise_to(at, self.memory.largest_gradient, ca.fabs(pulls) * sizes)
            gradient += pulls
        raise_to(at, self.memory.stationarity, ca.fabs(gradient) * sizes)
        at[self.memory.checksum] += ca.sum1(gradient)

    def _begin(self, at: Cursor) -> ca.SX:
        memory = self.memory
        at[memory.iterations] = at[memory.interior] = at[self._near_misses] = 0
        at[memory.step_length] = 1
        at[self._last_violation] = ca.inf
        label = self.program.label
        return first_of(
            (ca.logic_not(at[memory.warm]), label("restart")),
            (at[self._warm_start.changes], label("linearize")),
            otherwise=label("factorize"),
        )

    def _stationarity(self, at: Cursor, least: ca.SX) -> ca.SX:
        memory = self.memory
        size = ca.fmax(at[memory.largest_gradient], at[memory.largest_multiplier])
        return at[memory.stationarity] / ca.fmax(least, size / 100)

    def _after_linearizing(self, at: Cursor) -> ca.SX:
        memory = self.memory
        label = self.program.label
        interior = at[memory.interior]
        violation = at[memory.violation]
        tolerance = at[memory.tolerance]
        error = ca.fmax(self._stationarity(at, at[memory.least_scale]), at[memory.constraint_error])
        # Rounding can keep a badly scaled problem just above the tolerance for ever.
        at[self._near_misses] = (error <= 100 * tolerance) * (at[self._near_misses] + 1)
        stationary = ca.logic_or(error <= tolerance, at[self._near_misses] > _NEAR_MISSES_ACCEPTED)
        stuck = ca.logic_and(stationary, violation > 0.9 * at[self._last_violation])
        converged = ca.logic_or(stationary * (violation <= tolerance), stuck * (violation <= FEASIBLE))
        exhausted = at[memory.iterations] >= at[memory.max_iterations]
        unbounded = at[memory.largest_gradient] > 1e15 * at[memory.scale]
        at[self._last_violation] = violation
        at[memory.warm] = converged
        pressed = ca.logic_and(violation > FEASIBLE, at[memory.largest_multiplier] > 1e6 * at[memory.scale])
        at[memory.status] = first_of(
            (converged, int(Status.CONVERGED)),
            (ca.logic_or(stuck, pressed), int(Status.INFEASIBLE)),
            otherwise=int(Status.MAX_ITERATIONS),
        )
        return first_of(
            (
                ca.logic_or(_is_not_finite(at[memory.checksum]), unbounded),
                ca.if_else(interior, label("fail"), label("restart")),
            ),
            (converged, label("finish")),
            (exhausted, ca.if_else(pressed, label("end"), label("give up"))),
            (interior, ca.if_else(stuck, label("end"), label("adapt barrier"))),
            (ca.logic_or(stuck, at[memory.iterations] >= ACTIVE_SET_ITERATIONS), label("restart")),
            otherwise=label("factorize"),
        )

    def _after_factorizing(self, at: Cursor) -> ca.SX:
        """A pivot that is not positive means the wrong inertia: the step would not lead to a minimum."""
        memory = self.memory
        label = self.program.label
        good = at[memory.bad_pivots] == 0
        interior = at[memory.interior]
        used = at[memory.regularization]
        last = at[self._last_regularization]
        first = ca.if_else(last > 0, ca.fmax(last / 3, 1e-12 * at[memory.scale]), 1e-4 * at[memory.scale])
        at[memory.regularization] = ca.if_else(used > 0, used * 8, first)
        at[self._last_regularization] = ca.if_else(ca.logic_and(good, used > 0), used, last)
        at[memory.iterations] += good
        return first_of(
            (good, ca.if_else(interior, label("direction"), label("active-set step"))),
            (ca.logic_not(interior), label("restart")),
            (used < _MOST_REGULARIZATION * at[memory.scale], label("factorize")),
            otherwise=label("fail"),
        )

    def _after_restarting(self, at: Cursor) -> ca.SX:
        memory = self.memory
        at[memory.interior] = at[self._room] = 1
        least = at[memory.least_scale]
        at[memory.scale] = ca.fmin(ca.fmax(least, at[memory.largest_gradient] / 100), 1e12 * least)
        at[memory.barrier] = _FIRST_BARRIER * at[memory.scale]
        at[memory.step_length] = at[self._last_regularization] = at[self._merit_weight] = 0
        at[self._last_violation] = ca.inf
        return ca.if_else(_is_not_finite(at[memory.checksum]), self.program.label("fail"), self.program.label("center"))

    def _after_centering(self, at: Cursor) -> int:
        at[self._merits] = ca.repmat(at[self.memory.merit], _MERITS_REMEMBERED)
        return self.program.label("linearize")

    def _adapt_barrier(self, at: Cursor) -> int:
        memory = self.memory
        barrier = at[memory.barrier] / at[memory.scale]
        centered = ca.fmax(self._stationarity(at, at[memory.scale]), at[memory.centrality]) <= 10 * barrier
        lower = ca.fmax(at[memory.tolerance] / 10, ca.fmin(0.2 * barrier, barrier**1.5))
        # Steps that the boundary cuts short, far from feasibility, mean that the barrier is too weak.
        creeping = (at[self._room] < 0.3) * (at[memory.violation] > 1e-3) * (barrier < _HIGHEST_BARRIER)
        barrier = first_of((creeping, 3 * barrier), (centered, lower), otherwise=barrier)
        at[memory.barrier] = at[memory.scale] * barrier
        return self.program.label("prepare")

    def _choose_merit_weight(self, at: Cursor) -> int:
        """The least weight on the residual that makes the step a descent direction, with some to spare."""
        memory = self.memory
        at[self._room] = at[memory.step_length]
        slope = at[memory.slope]
        residual = at[self._merits][2]
        needed = ca.fmax(slope, (slope + at[memory.multiplier_work]) / 2) / (0.7 * residual + 1e-300)
        needed = ca.fmin(needed, 2 * at[memory.largest_multiplier])
        at[self._merit_weight] = ca.fmax(ca.fmax(needed, at[self._merit_weight] / 2), 1e-3 * at[memory.scale])
        return self.program.label("try")

    def _after_trying(self, at: Cursor) -> ca.SX:
        memory = self.memory
        label = self.program.label
        weight = at[self._merit_weight]
        length = at[memory.step_length]
        merits = at[self._merits]
        weights = column([1, -at[memory.barrier], weight])
        worst = ca.mmax(weights.T @ ca.reshape(merits, 3, _MERITS_REMEMBERED))
        descent = ca.fmin(at[memory.slope] - weight * merits[2], 0)
        allowance = 1e-13 * ca.fabs(worst) + 2 * length * weight * at[memory.expected_residual]
        trial = ca.dot(weights, at[memory.merit])
        finite = ca.logic_not(_is_not_finite(trial))
        shortest = ca.logic_not(length > _SHORTEST_STEP)
        accepted = ca.logic_and(finite, ca.logic_or(trial <= worst + 1e-4 * length * descent + allowance, shortest))
        at[self._merits] = ca.if_else(accepted, column([at[memory.merit], merits[:-3]]), merits)
        at[memory.step_length] = ca.if_else(accepted, length, length / 2)
        return first_of((accepted, label("interior step")), (shortest, label("fail")), otherwise=label("try"))

    def _after_interior_step(self, at: Cursor) -> ca.SX:
        """Active-set steps are few, so only here can a solve grow long. It resumes at "linearize"."""
        paused = at[self.memory.paused] = at[self.memory.iterations] >= at[self.memory.pause_at]
        return ca.if_else(paused, STOP, self.program.label("linearize"))


def _is_not_finite(value: ca.SX) -> ca.SX:
    return ca.logic_not(ca.fabs(value) < ca.inf)
