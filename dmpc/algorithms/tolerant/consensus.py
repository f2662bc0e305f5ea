"""ADMM and SOD-MPC on a network that loses messages."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from dmpc.algorithms.admm import Admm
from dmpc.algorithms.base import Plan
from dmpc.algorithms.common.decomposed import UNSOLVED
from dmpc.algorithms.common.link_scales import LinkScales, agreed, is_sound
from dmpc.algorithms.common.optimality import gap_units
from dmpc.algorithms.sod import Sod
from dmpc.algorithms.tolerant.base import News, Tolerant
from dmpc.solvers.base import Status, shift_rows
from dmpc.transcription.network import Network

_CEILING = 1e3  # times the first penalty; steps are too short to climb further before a link counts as wedged
_FIRST_PENALTY = 1.5  # less than in lockstep: commands follow early iterates, which a stiff new link throws far off
_GROWTH = 1.5  # the most that a penalty may rise by for each answer from the peer


class TolerantConsensus(Tolerant):
    """In lockstep, a link's two multipliers are opposite by construction, and one lost message would part them for
    good. So here a message holds the multiplier and penalty that its values were solved with. The average is the
    minimiser of both ends' terms, which is the same while nothing is lost, and heals the link otherwise.
    """

    def __init__(self, algorithm: Admm | Sod, network: Network, lag: int) -> None:
        self._algorithm = algorithm
        self._consensus = algorithm.consensus
        self._consensus.first_factor = _FIRST_PENALTY
        self._local = algorithm.local
        self.solver = algorithm.solver
        self._shared = algorithm.shared
        self._lead = min(lag, algorithm.horizon) + 1  # nodes of the predicted states that are sent
        self._ours, self._theirs = np.zeros((2, 3, *self._shared.places.shape))  # values, multiplier and penalty
        self._rows = {peer: self._shared.rows.get(peer, slice(0, 0)) for peer in self._local.lent}
        self._ours_proposed = {
            peer: algorithm.propose_scales(peer) if peer in self._shared.rows else np.empty(0) for peer in self._rows
        }
        self._proposed = dict(self._ours_proposed)  # the peers' scales; until they are heard, our own stand in
        self._measured = {peer: np.array(sharing.measured, np.intp) for peer, sharing in self._local.borrowed.items()}
        self._ages = dict.fromkeys(self._rows, 0.0)  # of each peer's last message, in intervals
        self._limit = np.zeros_like(self._consensus.penalty)  # on the penalties
        self._iteration = 0
        self._residual = math.inf
        self.sizes = {
            peer: len(self._proposed[peer])
            + self._ours[:, self._rows[peer]].size
            + self._lead * len(sharing.measured)
            + self.solver.data[:, sharing.references].size
            for peer, sharing in self._local.borrowed.items()
        }

    def inherit(self, previous: TolerantConsensus) -> None:
        if previous is not self:
            self._algorithm.start_over()
            self._algorithm.inherit(previous._algorithm)
            self._proposed = dict(self._ours_proposed)

    def begin(self, guess: Plan, data: np.ndarray, elapsed: float, states: Mapping[str, np.ndarray]) -> None:
        algorithm = self._algorithm
        consensus = self._consensus
        consensus.release(algorithm.options.tolerance)
        algorithm.scaling.end_step(self._residual <= algorithm.options.tolerance)
        if self._residual > algorithm.options.tolerance or any(self._ages.values()):
            consensus.forget_prediction_error()  # short of agreement it acts as momentum, which is unstable under delay
        stiffest = consensus.penalty.max(axis=1, keepdims=True)
        if self.solver.data.shape[1] > data.shape[1]:
            shift_rows(self.solver.data, elapsed)
        algorithm.take_guess(guess, data, elapsed)
        fresh = self._start_links(states) if len(algorithm.settled) < len(self._rows) else {}
        algorithm.linearize()
        consensus.begin_step(elapsed, fresh)
        np.minimum(consensus.penalties.ceiling, _CEILING * consensus.penalties.first, out=consensus.penalties.ceiling)
        self._limit_growth(stiffest, elapsed)
        self._theirs[:] = consensus.average, -consensus.multiplier, consensus.penalty  # until there is news
        self._iteration = 0
        self._residual = math.inf

    def _limit_growth(self, stiffest: np.ndarray, elapsed: float) -> None:
        """Penalty and multiplier drive each other up while a gap is open, and a short step acts on the overshoot.

        A message of this step lifts the limit when it comes. Late ones count once in the time that they take.
        """
        np.maximum(stiffest, self._consensus.penalties.first, out=self._limit)
        for peer, age in self._ages.items():
            if age:
                self._limit[self._rows[peer]] *= _GROWTH ** (elapsed / (elapsed + age))
            self._ages[peer] += elapsed
        self._pull()

    def _pull(self) -> None:
        np.minimum(self._consensus.penalty, self._limit, out=self._consensus.penalty)
        self._consensus.pull()

    def _start_links(self, states: Mapping[str, np.ndarray]) -> dict[str, LinkScales]:
        fresh = {}
        variables = self.solver.variables
        for peer in sorted(self._rows.keys() - self._algorithm.settled):
            if peer in self._shared.rows:
                fresh[peer] = agreed(self._ours_proposed[peer], self._proposed[peer])
            for column in self._local.borrowed[peer].measured:
                variables[:, column] = states[peer][self._local.labels[column][2]]
        self._local.match_next_copies(variables)
        self._algorithm.settled.update(self._rows)
        return fresh

    def solve(self) -> Status:
        consensus = self._consensus
        ours = self._ours
        self._algorithm.recall_copies(consensus.gap, self._iteration or 1)
        status = self.solver.solve()
        ours[0], ours[1], ours[2] = self._shared.values(), consensus.multiplier, consensus.penalty
        if status in UNSOLVED:  # a problem that is not convex in its copies needs a penalty that outweighs that
            consensus.penalties.raise_floor()
            np.maximum(self._limit, consensus.penalty, out=self._limit)
            consensus.pull()
        return status

    def message(self, peer: str) -> np.ndarray:
        return self._packed(peer, self._ours[:, self._rows[peer]])

    def _packed(self, peer: str, *shared: np.ndarray) -> np.ndarray:
        sharing = self._local.lent[peer]
        solver = self.solver
        known = solver.variables[: self._lead, sharing.measured], solver.data[:, sharing.references]
        return np.concatenate([self._ours_proposed[peer], *shared, *known], axis=None)

    def absorb(self, news: News) -> float:
        jump = max(self._take(peer, message, lag) for peer, (message, lag) in news.items())
        self._iteration += 1
        self._residual = max(self._agree(), jump)
        return self._residual

    def _agree(self) -> float:
        consensus = self._consensus
        _, multiplier, penalty = self._ours
        their_penalty = self._theirs[2]
        np.maximum(their_penalty, 1e-6 * penalty, out=their_penalty)  # a garbled penalty must not make a NaN
        # The same news twice must not move the multiplier twice.
        consensus.multiplier[:] = multiplier
        consensus.penalty[:] = penalty
        residual = consensus.agree_with(self._their_values(), self._iteration)
        consensus.penalty *= np.sqrt(their_penalty / penalty)
        self._pull()
        return residual

    def _their_values(self) -> np.ndarray:
        """Those that would give the same average under this end's penalty and the opposite multiplier."""
        (values, multiplier, penalty), (their_values, their_multiplier, their_penalty) = self._ours, self._theirs
        force = (multiplier + their_multiplier + their_penalty * (their_values - values)) / (penalty + their_penalty)
        return np.asarray(values + 2 * force)

    def _take(self, peer: str, message: np.ndarray, lag: float) -> float:
        """Return the scaled gap between the peer's first state and the one that was planned with."""
        sharing = self._local.borrowed[peer]
        solver = self.solver
        theirs = self._theirs[:, self._rows[peer]]
        proposed = message[: len(self._proposed[peer])]
        message = message[len(self._proposed[peer]) :]
        first, last = theirs.size, theirs.size + self._lead * len(sharing.measured)
        theirs[:], states = message[:first].reshape(theirs.shape), message[first:last].reshape(self._lead, -1).copy()
        references = solver.data[:, sharing.references]
        references[:] = message[last:].reshape(references.shape)
        for rows in (theirs.T, states, references) if lag else ():
            shift_rows(rows, lag)
        self._ages[peer], rows = lag, self._rows[peer]
        if not lag:
            self._limit[rows] = np.minimum(_GROWTH * self._limit[rows], self._consensus.penalties.ceiling[rows])
        if proposed.tobytes() != self._proposed[peer].tobytes() and is_sound(proposed):
            self._proposed[peer] = proposed.copy()
            link = self._algorithm.agree_on_scales(peer, self._ours_proposed[peer], proposed)
            self._consensus.set_scales(peer, link)
        measured = self._measured[peer]
        jump = (states[0] - solver.variables[0, measured]) / gap_units(self._algorithm.scaling.sizes[measured])
        solver.variables[0, measured] = states[0]
        return math.hypot(*jump.tolist())

    def plan(self) -> Plan:
        return self._algorithm.plan()
