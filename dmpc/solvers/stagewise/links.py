"""Pulls on shared trajectories that tie each stage to the next, and how the solution gives way to such pulls."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca

from dmpc.codegen.sweeps import Cursor, Program
from dmpc.codegen.symbolic import column
from dmpc.solvers.stagewise.memory import Memory, raise_to


class LinkTerm:
    """Half the square of `root @ (signals - anchor)` in each interval.

    The signals are the shared states at its start, and then its elements: the shared states at its end and the shared
    inputs, in the order of the `columns`. The root has a row for each element, which sees the signals up to that one.
    The anchor has the elements of interval k in row k + 1.
    """

    def __init__(self, program: Program, memory: Memory, columns: Sequence[int]) -> None:
        self._memory = memory
        self._states = [number for number, at in enumerate(columns) if at < memory.state_size]
        # Among an interval's state and input, followed by the next state.
        self._places = [columns[number] for number in self._states]
        self._places += [at + memory.size * (at < memory.state_size) for at in columns]
        count = len(columns)
        pattern = ca.horzcat(ca.Sparsity.dense(count, len(self._states)), ca.Sparsity.lower(count))
        self.root = program.table(pattern)
        self.diagonal = [pattern.get_nz(row, len(self._states) + row) for row in range(count)]  # among its entries
        self.anchor = program.table(len(columns))
        self.force = program.table(len(columns))  # the gradient by the elements, in the anchor's rows

        # For finding this problem's own curvature in the elements, in the form of a root.
        self.least_curvature = program.register(count)
        self.most_curvature = program.register(count)
        self.own_root = program.table(pattern)
        self.told_root = program.table(pattern)  # the one that the other end has
        self.change = program.register()  # from that, as the largest relative error of a row, squared
        self._kept_root = program.table(pattern)
        self._covariance = program.table(ca.Sparsity.lower(len(self._places)))

    def _anchor(self, at: Cursor) -> ca.SX:
        return column([*(at[self.anchor][number] for number in self._states), at[self.anchor, 1]])

    def residual(self, at: Cursor, point: ca.SX) -> ca.SX:
        return at[self.root] @ (point[self._places] - self._anchor(at))

    def jacobian(self, at: Cursor) -> ca.SX:
        matrix = ca.SX(self.root.pattern.size1(), self._memory.size + self._memory.state_size)
        matrix[:, self._places] = at[self.root]
        return matrix

    def find_force(self, at: Cursor, point: ca.SX) -> None:
        """Forwards, as each interval adds to the row that the one before has begun."""
        gradient = at[self.root].T @ self.residual(at, point)
        force = at[self.force]
        for entry, number in enumerate(self._states):
            force[number] += gradient[entry]
        at[self.force] = force
        at[self.force, 1] = gradient[len(self._states) :]

    def set_aside(self, at: Cursor) -> None:
        """The other end must not be told its own curvature back, so the least one stands in for it."""
        at[self._kept_root] = at[self.root]
        weak = ca.diag(ca.sqrt(at[self.least_curvature]))
        at[self.root] = ca.horzcat(ca.SX(weak.size1(), len(self._states)), weak)

    def take_covariance(self, at: Cursor, covariance: ca.SX) -> None:
        at[self._covariance] = covariance[self._places, self._places]

    def find_own_root(self, at: Cursor) -> None:
        """The true curvature is dense. This is the nearest that ties each stage only to the next.

        It has the same covariances within each interval. Some noise on top makes a hard constraint only stiff.
        """
        at[self.root] = at[self._kept_root]
        most = at[self.most_curvature]
        noise = 1 / column([*(most[number] for number in self._states), most])
        covariance = ca.tril2symm(at[self._covariance]) + ca.diag(noise)
        lower = ca.chol(covariance).T
        at[self.own_root] = ca.solve(lower, ca.SX.eye(len(self._places)))[len(self._states) :, :]
        errors = ca.sum2(((at[self.own_root] - at[self.told_root]) @ lower) ** 2)
        raise_to(at, self.change, errors)
        at[self._memory.checksum] += ca.sum1(errors)


class LinkTerms:
    """All of an agent's as one. With none, they add nothing to the kernel."""

    def __init__(self, program: Program, memory: Memory, links: Sequence[Sequence[int]]) -> None:
        self._memory = memory
        self.each = [LinkTerm(program, memory, columns) for columns in links]
        self._gradient = program.table(memory.size + memory.state_size) if links else None

    def _point(self, at: Cursor) -> ca.SX:
        memory = self._memory
        return column([at[memory.variables][: memory.size], at[memory.variables, 1][: memory.state_size, 0]])

    def step(self, at: Cursor) -> ca.SX:
        memory = self._memory
        return column([at[memory.step], at[memory.step, 1][: memory.state_size, 0]])

    def residual(self, at: Cursor) -> ca.SX:
        return column(term.residual(at, self._point(at)) for term in self.each)

    def jacobian(self, at: Cursor) -> tuple[ca.SX, ca.SX]:
        """By the interval's state and input, and by the next state."""
        size = self._memory.size
        matrix = ca.vcat([ca.SX(0, size + self._memory.state_size), *(term.jacobian(at) for term in self.each)])
        return matrix[:, :size], matrix[:, size:]

    def linearize(self, at: Cursor) -> None:
        if self._gradient:
            at[self._gradient] = ca.horzcat(*self.jacobian(at)).T @ self.residual(at)

    def gradient(self, at: Cursor, row: int = 0) -> tuple[ca.SX, ca.SX]:
        """In the same two parts as `jacobian`, as of the last `linearize`."""
        size = self._memory.size
        whole = at[self._gradient, row] if self._gradient else ca.SX(size + self._memory.state_size, 1)
        return whole[:size, 0], whole[size:, 0]

    def add_slope(self, at: Cursor) -> None:
        if self.each:
            at[self._memory.slope] += ca.dot(column(self.gradient(at)), self.step(at))

    def add_merit(self, at: Cursor) -> None:
        memory = self._memory
        trial = self._point(at) + at[memory.step_length] * self.step(at)
        for term in self.each:
            at[memory.merit] += column([ca.sumsqr(term.residual(at, trial)) / 2, 0, 0])

    def find_forces(self, at: Cursor) -> None:
        for term in self.each:
            term.find_force(at, self._point(at))
