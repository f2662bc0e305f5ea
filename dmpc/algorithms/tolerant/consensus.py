"""ADMM and SOD-MPC on a network that loses messages."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from dmpc.algorithms.admm import Admm
from dmpc.algorithms.base import Plan
from dmpc.algorithms.decomposed import UNSOLVED
from dmpc.algorithms.penalties import Penalties
from dmpc.algorithms.sod import Sod
from dmpc.algorithms.tolerant.base import News, Tolerant
from dmpc.solvers.base import Status, shift_rows
from dmpc.transcription.network import Network

_WEDGED = 1e3  # times the first penalty


class TolerantConsensus(Tolerant):
    """In lockstep, a link's two multipliers are opposite by construction, and one lost message would part them for
    good. So here a message holds the multiplier and penalty that its values were solved with. The average is the
    minimiser of both ends' terms, which is the same while nothing is lost, and heals the link otherwise.
    """

    def __init__(self, algorithm: Admm | Sod, network: Network, lag: int) -> None:
        self._algorithm, self._options = algorithm, algorithm.options
        self._local, self._solver, self._shared = algorithm.local, algorithm.solver, algorithm.shared
        self._lead = min(lag, algorithm.horizon) + 1  # nodes of the predicted states that are sent
        self._memory = np.zeros((8, *self._shared.places.shape))
        self._average, self._multiplier, self._penalty, self._scale = self._memory[:4]
        self._solved = np.zeros((3, *self._shared.places.shape))  # values, multiplier and penalty
        self._gap = np.zeros(self._shared.places.shape)
        adapt = self._options.adapt_penalty and not getattr(self._options, "feedback", False)
        self._penalties = Penalties(self._penalty, self._scale, self._options.penalty, adapt)
        self._own = self._local.columns("state", algorithm.agent), self._local.columns("input", algorithm.agent)
        self._rows = {peer: self._shared.rows.get(peer, slice(0, 0)) for peer in self._local.lent}
        self._started: set[str] = set()
        self._iteration = 0
        self.sizes = {
            peer: 1
            + self._solved[:, self._rows[peer]].size
            + self._lead * len(loan.measured)
            + self._solver.data[:, loan.references].size
            for peer, loan in self._local.borrowed.items()
        }

    def inherit(self, previous: TolerantConsensus) -> None:
        old, new = previous._local, self._local
        self._solver.forget()
        for column, label in enumerate(new.labels):
            kept = previous._solver.variables[:, old.labels.index(label)] if label in old.labels else 0
            self._solver.variables[:, column] = kept
        self._started = {
            peer for peer in previous._started & new.lent.keys() if old.signature(peer) == new.signature(peer)
        }
        self._gap[:] = 0
        for peer in self._started:
            self._memory[:, self._rows[peer]] = previous._memory[:, previous._rows[peer]]

    def begin(self, guess: Plan, data: np.ndarray, elapsed: float, states: Mapping[str, np.ndarray]) -> None:
        solver, variables = self._solver, self._solver.variables
        solver.shift(elapsed)
        shift_rows(solver.data, elapsed)
        self._predict(elapsed)
        variables[:, self._own[0]], variables[:-1, self._own[1]] = guess.states, guess.inputs
        solver.data[:, : data.shape[1]] = data
        if len(self._started) < len(self._rows):
            self._start_links(states)
        self._release_wedged()
        self._penalties.begin_step()
        if linearizer := getattr(self._algorithm, "_linearizer", None):
            linearizer.linearize()
        self._iteration = 0

    def _predict(self, elapsed: float) -> None:
        agreed, predicted, last = self._memory[0:2], self._memory[4:6], self._memory[6:8]
        surprise = agreed - predicted
        repeats = (surprise * last).sum(axis=2, keepdims=True) / ((last * last).sum(axis=2, keepdims=True) + 1e-300)
        last[:] = surprise
        shift_rows(self._memory[:3].T, elapsed)
        predicted[:] = agreed
        agreed += np.clip(repeats, 0, 1) * surprise

    def _start_links(self, states: Mapping[str, np.ndarray]) -> None:
        new, variables = self._rows.keys() - self._started, self._solver.variables
        for peer in new:
            for column in self._local.borrowed[peer].measured:
                variables[:, column] = states[peer][self._local.labels[column][2]]
        self._local.match_next_copies(variables)
        self._solver.evaluate_outputs()
        values = self._shared.values()
        for rows in (self._rows[peer] for peer in new):
            self._memory[:, rows] = 0
            self._average[rows] = self._memory[4, rows] = values[rows]
            self._scale[rows] = self._algorithm.cost_scale or 1.0
            self._penalty[rows] = self._penalties.first[rows]
        self._started |= new

    def _release_wedged(self) -> None:
        """The multipliers of a coupling that cannot be met grow without bound."""
        first = self._penalties.first
        wedged = (self._penalty > _WEDGED * first) & (np.abs(self._gap) > 10 * self._options.tolerance)
        for rows in self._rows.values() if wedged.any() else ():
            if wedged[rows].any():
                self._multiplier[rows], self._penalty[rows] = 0, first[rows]
                self._memory[4:6, rows], self._memory[6:, rows] = self._memory[:2, rows], 0

    def solve(self) -> Status:
        weight = self._shared.totals(self._penalty)
        force = self._shared.totals(self._penalty * self._average - self._multiplier)
        self._solver.weight.reshape(-1)[:] = weight
        np.divide(force, weight, out=self._solver.target.reshape(-1), where=weight > 0)
        status = self._solver.solve()
        self._solved[0], self._solved[1:] = self._shared.values(), self._memory[1:3]
        if status in UNSOLVED:  # a problem that is not convex in its copies needs a penalty that outweighs that
            self._penalties.raise_floor()
        return status

    def message(self, peer: str) -> np.ndarray:
        loan, solver = self._local.lent[peer], self._solver
        parts = self._solved[:, self._rows[peer]], solver.variables[: self._lead, loan.measured]
        return np.concatenate([[self._algorithm.cost_scale], *parts, solver.data[:, loan.references]], axis=None)

    def absorb(self, news: News) -> dict[str, float]:
        theirs, heard = self._solved.copy(), np.zeros((len(self._gap), 1), bool)
        jumps = {}
        for peer, (message, lag) in news.items():
            rows, end = self._rows[peer], 1 + theirs[:, self._rows[peer]].size
            theirs[:, rows], heard[rows] = message[1:end].reshape(theirs[:, rows].shape), True
            if lag:
                shift_rows(theirs[:, rows].T, lag)
            self._scale[rows] = max(self._algorithm.cost_scale, message[0]) or 1.0
            jumps[peer] = self._take_measured(peer, message[end:], lag)
        theirs[2] = np.maximum(theirs[2], 1e-6 * self._solved[2])  # a garbled penalty must not make a NaN
        residuals = self._agree(theirs, heard)
        return {peer: max(jump, float(residuals[self._rows[peer]].max(initial=0))) for peer, jump in jumps.items()}

    def _take_measured(self, peer: str, values: np.ndarray, lag: float) -> float:
        """Return by how much the peer's first state differs from the one that was planned with."""
        loan, solver = self._local.borrowed[peer], self._solver
        count = self._lead * len(loan.measured)
        states = values[:count].reshape(self._lead, -1).copy()
        solver.data[:, loan.references] = values[count:].reshape(len(solver.data), -1)
        if lag:
            shift_rows(states, lag)
            shift_rows(solver.data[:, loan.references], lag)
        jump = float(np.abs(solver.variables[0, loan.measured] - states[0]).max(initial=0))
        solver.variables[0, loan.measured] = states[0]
        return jump

    def _agree(self, theirs: np.ndarray, heard: np.ndarray) -> np.ndarray:
        (values, multiplier, penalty), (their_values, their_multiplier, their_penalty) = self._solved, theirs
        force = penalty * values + multiplier + their_penalty * their_values + their_multiplier
        move = heard * (force / (penalty + their_penalty) - self._average)
        gap = heard * (values - their_values)
        self._average += move
        np.copyto(self._gap, gap, where=heard)
        np.copyto(self._multiplier, multiplier + penalty * (values - self._average), where=heard)
        np.copyto(self._penalty, np.sqrt(penalty * their_penalty), where=heard)
        stiffness = np.maximum(penalty / np.maximum(np.abs(self._multiplier), self._scale), 1)
        self._iteration += 1
        self._penalties.adapt(gap / 2, move, self._iteration, stalled=False)
        for peer, rows in self._shared.rows.items():
            if curvature := self._local.curvature[peer]:
                force = np.abs(self._multiplier[rows]).max(axis=0)
                least = np.minimum(4 * curvature * force, self._penalties.ceiling[rows])
                self._penalty[rows] = np.maximum(self._penalty[rows], least)
        return np.maximum(np.abs(gap), np.abs(move) * stiffness)

    def plan(self) -> Plan:
        return self._algorithm.plan()
