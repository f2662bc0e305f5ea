"""The sensitivity method on a network that loses messages."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from dmpc.algorithms.base import Plan
from dmpc.algorithms.common.decomposed import UNSOLVED
from dmpc.algorithms.sensitivity import Sensitivity
from dmpc.algorithms.sensitivity.method import TOO_STRONG
from dmpc.algorithms.tolerant.base import News, Tolerant
from dmpc.solvers.base import Status, shift_rows
from dmpc.transcription.network import Network
from dmpc.transcription.scaling.start import start_of

_FAR = 0.1  # a residual at which the neighbours' plans have little to do with each other
_MOST_FAR = 30  # such iterations, less twice the others, over as many steps as they take


class TolerantSensitivity(Tolerant):
    """Its messages already stand alone. They gain the first state, so that an old one can be shifted."""

    needs_answers = True  # or one answer would count twice, and undo the damping

    def __init__(self, algorithm: Sensitivity, network: Network, lag: int) -> None:
        problem = network.problem(algorithm.agent)
        self._copied_states = problem.copied_states
        self._copied_inputs = [(owner, start_of(network, owner).inputs[at]) for owner, at in problem.copied_inputs]
        self._method = algorithm
        self.solver = algorithm.solver
        self._state_rows = {
            peer: [row for row in rows if row < len(algorithm.first_copies)] for peer, rows in algorithm.rows.items()
        }
        self._gradient = np.zeros_like(algorithm.copies)
        self._started: set[str] = set()
        self._far = 0
        self._residual = math.inf
        self.sizes = {
            peer: algorithm.copies[rows].size + algorithm.lent.sizes[peer] + len(self._state_rows[peer])
            for peer, rows in algorithm.rows.items()
        }

    def inherit(self, previous: TolerantSensitivity) -> None:
        self._started.clear()
        self._method.prices[:] = 0
        self._method.inherit(previous._method)

    def begin(self, guess: Plan, data: np.ndarray, elapsed: float, states: Mapping[str, np.ndarray]) -> None:
        method = self._method
        solver = self._method.solver
        method.scaling.end_step(self._residual <= method.options.tolerance)
        self._residual = math.inf
        solver.shift(elapsed)
        shift_rows(method.prices.T, elapsed)
        _shift(method.first_copies, method.copies, elapsed)
        for row, (owner, index) in enumerate(self._copied_states):
            if owner not in self._started:
                method.first_copies[row] = method.copies[row] = states[owner][index]
        for row, (owner, nominal) in enumerate(self._copied_inputs, start=len(self._copied_states)):
            if owner not in self._started:
                method.copies[row] = nominal
        self._started.update(self.sizes)
        solver.variables[:, : solver.state_size] = guess.states
        solver.variables[:-1, solver.state_size :] = guess.inputs
        solver.data[:, : data.shape[1]] = data

    def solve(self) -> Status:
        self._method.freeze()
        status = self._method.solver.solve()
        self._gradient = self._method.gradient()
        if status in UNSOLVED or not math.isfinite(self._gradient.sum()):
            self._gradient[:] = self._method.prices[:] = 0
            return Status.FAILED
        return status

    def message(self, peer: str) -> np.ndarray:
        method = self._method
        own = method.lent.values()[method.lent.rows[peer]]
        first = method.solver.variables[0]
        return np.concatenate([own, self._gradient[method.rows[peer]], first[method.measured_for[peer]]], axis=None)

    def absorb(self, news: News) -> float:
        method = self._method
        received = {
            peer: np.vstack([method.copies[rows], method.prices[method.lent.rows[peer]]])
            for peer, rows in method.rows.items()
        }
        for peer, (message, lag) in news.items():
            rows = received[peer]
            first = message[received[peer].size :].copy()
            rows[:] = message[: rows.size].reshape(rows.shape)
            _shift(first, rows, lag)
            method.first_copies[self._state_rows[peer]] = first
        self._residual = method.take({peer: rows.ravel() for peer, rows in received.items()})
        self._far = min(self._far + 1, 2 * _MOST_FAR) if self._residual > _FAR else max(self._far - 2, 0)
        self.complaint = TOO_STRONG * (self._far > _MOST_FAR)
        return self._residual

    def plan(self) -> Plan:
        variables = self._method.solver.variables
        size = self._method.solver.state_size
        return Plan(variables[:, :size].copy(), variables[:-1, size:].copy())


def _shift(first: np.ndarray, rows: np.ndarray, stages: float) -> None:
    """The top rows are states from k = 1 on, and `first` has them at k = 0."""
    whole = np.column_stack([first, rows[: len(first)]])
    shift_rows(whole.T, stages)
    shift_rows(rows.T, stages)
    first[:] = whole[:, 0]
