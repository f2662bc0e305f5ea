"""What the methods share in which neighbours agree on trajectories: the local problem and its warm start."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from dmpc.algorithms.base import Algorithm, Plan
from dmpc.algorithms.requests import Exchange, Program
from dmpc.algorithms.shared_trajectories import SharedTrajectories
from dmpc.solvers.base import LocalSolver, Status
from dmpc.transcription.local_problem import LocalProblem
from dmpc.transcription.network import Network
from dmpc.transcription.start_point import cost_scale

UNSOLVED = (Status.MAX_ITERATIONS, Status.FAILED)
_RECALL_PERIOD = 5


class Decomposed(Algorithm):
    memory: np.ndarray  # what carries over between steps: (anything, shared trajectories, stages)

    def __init__(self, network: Network, agent: str, options: Any) -> None:
        super().__init__(network, agent, options)
        local = self.local = cast(LocalProblem, self.basis(network, agent, options))
        self.cost_scale = cost_scale(network, agent)
        self.solver = self.make_solver()
        self.solver.parameters[:] = local.parameters
        self.shared = SharedTrajectories(self.solver, local.shared, local.terminal)
        size = self.solver.state_size + local.stage.input.numel()
        copies = {at for loan in local.borrowed.values() for at in loan.shared if at < size}
        self.is_copy = np.array([at in copies for part in local.shared.values() for at in part], bool).reshape(-1, 1)
        self.astray = 30 * options.tolerance  # a gap above which a copy is recalled
        variables = self.solver.variables
        self._own_states = variables[:, _as_slice(local.columns("state", agent))]
        self._own_inputs = variables[:-1, _as_slice(local.columns("input", agent))]
        self._first, self._flat = variables[0], variables.reshape(-1)
        self._news_for, self._news_from = (
            {
                peer: (np.array(loan.measured, np.intp), loan.references)
                for peer, loan in part.items()
                if loan.needs_news
            }
            for part in (local.lent, local.borrowed)
        )
        self.settled: set[str] = set()  # peers with whom there is a warm start; they always think the same

    def make_solver(self) -> LocalSolver:
        raise NotImplementedError

    def inherit(self, previous: Algorithm) -> None:
        assert isinstance(previous, Decomposed)
        old, new = previous.local, self.local
        for column, label in enumerate(new.labels):
            if label in old.labels:
                self.solver.variables[:, column] = previous.solver.variables[:, old.labels.index(label)]
        for peer in previous.settled & new.lent.keys():
            if old.signature(peer) == new.signature(peer):
                self.settled.add(peer)
                if peer in self.shared.rows:
                    self.memory[:, self.shared.rows[peer]] = previous.memory[:, previous.shared.rows[peer]]

    def start_over(self) -> None:
        """Drop the warm start. Every agent must do so in the same step."""
        self.solver.forget()
        self.solver.variables[:] = 0
        self.settled.clear()

    def recall_copies(self, gap: np.ndarray, iteration: int) -> None:
        """Now and then, start the next solve from the owner's value wherever a copy is far from it.

        A loosely held copy can slip to the far side of an obstacle, and a warm-started solver would keep it there.
        """
        if iteration % _RECALL_PERIOD == 0:
            far = self.is_copy & (np.abs(gap) > self.astray)
            self._flat[self.shared.places[far]] -= gap[far]

    def plan(self) -> Plan:
        return Plan(self._own_states.copy(), self._own_inputs.copy())

    def take_guess(self, guess: Plan, data: np.ndarray, elapsed: float) -> None:
        """Shift the solver's warm start, and put this agent's own part in."""
        self.solver.shift(elapsed)
        self._own_states[:], self._own_inputs[:] = guess.states, guess.inputs
        self.solver.data[:, : data.shape[1]] = data

    def linearize(self) -> None:
        """For a form that works on a model of its problem, once the step's data is in."""

    def prepare(self, guess: Plan, data: np.ndarray, elapsed: float) -> Program[np.ndarray | None]:
        """Take the guess, and pass on what was measured.

        If any shared row starts afresh, return the cost's scale for each that does, and 0 for the others.
        """
        solver, local, variables, first = self.solver, self.local, self.solver.variables, self._first
        self.take_guess(guess, data, elapsed)
        outgoing = {
            peer: np.append(first[measured], data[:, references]) if references.stop else first[measured]
            for peer, (measured, references) in self._news_for.items()
        }
        for peer, news in (yield Exchange(outgoing, self._news_from)).items():
            measured, references = self._news_from[peer]
            if references.stop:
                solver.data[:, references] = news[len(measured) :].reshape(len(variables), -1)
                news = news[: len(measured)]
            first[measured] = news
            if peer not in self.settled:
                variables[:, measured] = news
        if len(self.settled) == len(local.lent):
            return None
        fresh = np.zeros(len(self.shared.places))
        unusual = np.array([self.cost_scale] * (self.cost_scale != 1))  # the usual scale goes without saying
        scales = yield Exchange({peer: unusual for peer in self.shared.rows if peer not in self.settled})
        for peer, theirs in scales.items():
            fresh[self.shared.rows[peer]] = max(self.cost_scale, theirs[0] if len(theirs) else 1.0) or 1.0
        local.match_next_copies(variables)
        self.settled = set(local.lent)
        return fresh


def _as_slice(columns: list[int]) -> slice:
    first = min(columns, default=0)
    assert columns == [*range(first, first + len(columns))]
    return slice(first, first + len(columns))
