"""The Newton step by a Riccati recursion: eliminate the inputs backwards, then recover them forwards."""

from __future__ import annotations

import casadi as ca

from dmpc.codegen.sweeps import Cursor, Program
from dmpc.codegen.symbolic import column
from dmpc.solvers.stagewise.links import LinkTerms
from dmpc.solvers.stagewise.memory import Memory
from dmpc.solvers.stagewise.term import Term

_LEAST_CURVATURE = 1e-10  # keeps an input that nothing depends on where it is


class Riccati:
    def __init__(
        self, program: Program, memory: Memory, links: LinkTerms, stage: Term, node: Term, terminal: Term
    ) -> None:
        self._memory = memory
        self._links = links
        self._stage = stage
        self._node = node
        self._terminal = terminal
        # Entries of the cost-to-go that stay zero at every stage cost nothing, so find them first.
        at = Cursor()
        pattern = ca.triu(self._last_cost_to_go(at)[0]).sparsity()
        while True:
            following = ca.triu2symm(ca.SX.sym("hessian", pattern)), ca.SX.sym("gradient", memory.state_size)
            hessian, _, feedback, _ = self._eliminate(at, *following)
            grown = pattern + ca.triu(hessian).sparsity()
            if grown.nnz() == pattern.nnz():
                break
            pattern = grown
        self._hessian = program.table(pattern)
        self._gradient = program.table(memory.state_size)
        self._feedback = program.table(feedback.sparsity())
        self._compliance = program.table((memory.size - memory.state_size) * bool(links.each))  # one over each pivot
        self._covariance = program.table(ca.Sparsity.upper(memory.state_size * bool(links.each)))

    def begin(self, at: Cursor) -> None:
        at[self._hessian], at[self._gradient] = self._last_cost_to_go(at)
        at[self._memory.bad_pivots] = 0

    def backward(self, at: Cursor) -> None:
        following = ca.triu2symm(at[self._hessian, 1]), at[self._gradient, 1]
        cells = self._hessian, self._gradient, self._feedback, self._compliance
        for cell, value in zip(cells, self._eliminate(at, *following), strict=True):
            at[cell] = value

    def forward(self, at: Cursor) -> None:
        memory = self._memory
        size = self._memory.state_size
        step = ca.SX.zeros(memory.size + 1)
        feedback = at[self._feedback]
        step[:size, 0] = at[memory.step][:size, 0]
        step[-1] = 1
        for index in range(size, memory.size):
            step[index] = -feedback[index - size, :] @ step
        at[memory.step] = step[:-1]
        next_step = at[self._stage.dynamics_jacobian] @ step[:-1] + at[self._stage.defect]
        at[memory.step, 1] = column([next_step, ca.SX.zeros(memory.size - size)])
        at[memory.costate_step, 1] = ca.triu2symm(at[self._hessian, 1]) @ next_step + at[self._gradient, 1]
        if self._links.each:
            own, following = self._links.jacobian(at)
            residual = self._links.residual(at) + own @ step[:-1] + following @ next_step
            at[memory.costate_step, 1] += following.T @ residual

    def spread(self, at: Cursor) -> None:
        """Forwards, after a factorisation: the blocks of the reduced Hessian's inverse that the links need.

        They are the covariances of a Gaussian with that Hessian, in which each input follows its feedback row.
        """
        memory = self._memory
        covariance = ca.triu2symm(at[self._covariance])
        for number, index in enumerate(range(memory.state_size, memory.size)):
            gain = at[self._feedback][number, :index]
            cross = -covariance @ gain.T
            variance = at[self._compliance][number] - gain @ cross
            covariance = ca.blockcat([[covariance, cross], [cross.T, variance]])
        jacobian = at[self._stage.dynamics_jacobian]
        cross = covariance @ jacobian.T
        at[self._covariance, 1] = ca.triu(jacobian @ cross)
        joint = ca.blockcat([[covariance, cross], [cross.T, ca.triu2symm(at[self._covariance, 1])]])
        for term in self._links.each:
            term.take_covariance(at, joint)

    def _with_node(self, at: Cursor, hessian: ca.SX, gradient: ca.SX) -> tuple[ca.SX, ca.SX]:
        node_hessian, node_gradient = self._node.quadratic(at)
        memory = self._memory
        regularization = ca.diag(at[memory.regularization] * at[memory.sizes.inverse][: memory.state_size, 0] ** 2)
        return hessian + node_hessian + regularization, gradient + node_gradient

    def _last_cost_to_go(self, at: Cursor) -> tuple[ca.SX, ca.SX]:
        return self._with_node(at, *self._terminal.quadratic(at))

    def _eliminate(self, at: Cursor, next_hessian: ca.SX, next_gradient: ca.SX) -> tuple[ca.SX, ...]:
        """Return the cost-to-go, the feedback, and one over each pivot.

        The feedback has a row for each input, which gives it from the variables before it and a 1.
        """
        memory = self._memory
        jacobian = at[self._stage.dynamics_jacobian]
        hessian, gradient = self._stage.quadratic(at)
        hessian = ca.triu(hessian + jacobian.T @ (next_hessian @ jacobian))
        gradient = gradient + jacobian.T @ (next_hessian @ at[self._stage.defect] + next_gradient)
        if self._links.each:
            own, following = self._links.jacobian(at)
            rows = own + following @ jacobian
            hessian += ca.triu(rows.T @ rows)
            gradient += rows.T @ (self._links.residual(at) + following @ at[self._stage.defect])
        compliance = ca.SX(memory.size - memory.state_size, 1)
        least = _LEAST_CURVATURE * at[memory.scale]
        per_square = at[memory.sizes.inverse] ** 2
        feedback = ca.SX(memory.size - memory.state_size, memory.size + 1)
        for index in reversed(range(memory.state_size, memory.size)):
            pivot = hessian[index, index] + (at[memory.regularization] + least) * per_square[index]
            at[memory.bad_pivots] += ca.logic_not(pivot > least / 2 * per_square[index])
            coupling = hessian[:index, index]
            inverse = compliance[index - memory.state_size] = 1 / pivot
            gain = coupling * inverse
            feedback[index - memory.state_size, :index] = gain.T
            feedback[index - memory.state_size, -1] = gradient[index] * inverse
            hessian = ca.triu(hessian[:index, :index] - gain @ coupling.T)
            gradient = gradient[:index, 0] - gain * gradient[index]
        return *self._with_node(at, ca.triu2symm(hessian), gradient), feedback, compliance
