"""Second-order agreement on a network that loses messages."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from dmpc.algorithms.admm import Admm
from dmpc.algorithms.base import Plan
from dmpc.algorithms.common.curved_consensus import CurvedConsensus
from dmpc.algorithms.common.decomposed import UNSOLVED
from dmpc.algorithms.tolerant.consensus import TolerantConsensus
from dmpc.solvers.base import Status
from dmpc.transcription.network import Network

_HEADER = 3
_ROUND_TRIP = 2  # messages from a peer, after which it should have the curvature that it was sent


class _Mode(IntEnum):
    PLAIN = 0
    CURVED = 1
    GIVING_UP = 2
    AGREED = 3  # and curved


@dataclass
class _Peer:
    solved_curved: bool = True  # how this end's last solution came about
    told_curved: bool = True  # and the peer's
    is_unmatched: bool = False  # whether its last message was of no use, for being of the other mode
    is_current: bool = False  # whether one of this step has come since the last update
    has_settled: bool = False  # whether this end has taken one without solving since
    is_disputed: bool = False
    stale_echoes: int = 0
    needs_curvature: bool = False


class TolerantCurvedConsensus(TolerantConsensus):
    """Values and a gradient need no history, and any curvature will do. So only the choice of mode needs care.

    A message starts with its mode, the steps for which a plain link is to rest, and a checksum of the curvature that
    its sender holds. A curved one has a gradient in place of multiplier and penalty, and may end with a curvature.
    """

    needs_answers = True

    def __init__(self, algorithm: Admm, network: Network, lag: int) -> None:
        super().__init__(algorithm, network, lag)
        assert isinstance(algorithm.consensus, CurvedConsensus)
        self._curved = algorithm.consensus
        self._peers = {peer: _Peer() for peer in self._curved.links}
        self._stride = network.scenario.period / network.scenario.horizon.dt

    def fits(self, peer: str, message: np.ndarray) -> bool:
        if peer not in self._peers:
            return super().fits(peer, message)
        size = len(message) - _HEADER - self.sizes[peer]
        if len(message) and message[0] == _Mode.PLAIN:
            return size == 0
        return size + self._shared.sizes[peer] in (0, self._curved.links[peer].arrays.root.size)

    def begin(self, guess: Plan, data: np.ndarray, elapsed: float, states: Mapping[str, np.ndarray]) -> None:
        super().begin(guess, data, elapsed, states)
        for peer, known in self._peers.items():
            known.told_curved = self._curved.links[peer].is_curved
            if known.told_curved:
                self._theirs[1, self._rows[peer]] *= -1

    def solve(self) -> Status:
        status = super().solve()
        news = self._curved.after_solve(status not in UNSOLVED)
        for peer, known in self._peers.items():
            known.has_settled = False
            known.solved_curved = self._curved.links[peer].is_curved
            known.needs_curvature = peer in news or known.stale_echoes >= _ROUND_TRIP
            if known.needs_curvature:
                known.stale_echoes = 0
        return status

    def message(self, peer: str) -> np.ndarray:
        if peer not in self._peers:
            return super().message(peer)
        link = self._curved.links[peer]
        known = self._peers[peer]
        if not known.solved_curved:
            return np.concatenate([(_Mode.PLAIN, link.record.rest, 0.0), super().message(peer)])
        mode = _Mode.AGREED if link.agrees else _Mode.CURVED
        if link.gives_up or not link.is_curved:
            mode = _Mode.GIVING_UP
        rows = self._rows[peer]
        body = self._packed(peer, self._ours[0, rows], self._curved.own_gradient[rows])
        root = link.arrays.told_root if known.needs_curvature and link.record.has_told else ()
        return np.concatenate([(mode, 0.0, link.arrays.root.sum()), body, root], axis=None)

    def _take(self, peer: str, message: np.ndarray, lag: float) -> float:
        if peer not in self._peers:
            return super()._take(peer, message, lag)
        link = self._curved.links[peer]
        known = self._peers[peer]
        rows = self._rows[peer]
        mode, rest, echo = message[:_HEADER].tolist()
        body = message[_HEADER:]
        is_curved = mode != _Mode.PLAIN
        if is_curved:
            split = len(self._proposed[peer]) + 2 * self._shared.sizes[peer]
            end = self.sizes[peer] - self._shared.sizes[peer]
            if len(body) > end and link.is_curved:
                self._curved.take_curvature(peer, body[end:])
            known.stale_echoes = (known.stale_echoes + 1) * (echo != link.arrays.told_root.sum())
            body = np.concatenate([body[:split], self._ours[2, rows], body[split:end]], axis=None)
        rest -= round(lag / self._stride)
        if link.is_curved and mode in (_Mode.PLAIN, _Mode.GIVING_UP) and rest >= 0:
            link.gives_up = True
            link.record.next_rest = int(min(max(link.record.next_rest, rest), link.longest_rest))
        kept = self._theirs[:, rows].copy()
        jump = super()._take(peer, body, lag)
        known.is_current = not lag
        known.is_unmatched = is_curved != link.is_curved or mode == _Mode.GIVING_UP
        # The two ends have different scales, so the peer may need another answer after this end has agreed.
        known.is_disputed = mode == _Mode.CURVED and link.agrees and known.has_settled
        if link.is_curved and not (is_curved or link.gives_up):  # from before its rest was over
            self._theirs[:, rows] = kept
        else:
            known.told_curved = is_curved
        return jump

    def _agree(self) -> float:
        consensus = self._curved
        is_unmatched = False
        for peer, known in self._peers.items():
            rows = self._rows[peer]
            link = consensus.links[peer]
            link.has_news = known.is_current
            known.is_current = False
            is_unmatched |= known.is_unmatched or known.is_disputed
            known.is_disputed = False
            known.has_settled = True
            if link.is_curved:
                told = self._theirs[1, rows]
                # A plain peer's multiplier is taken over as the link falls back.
                gradient = told if known.told_curved else consensus.own_gradient[rows] - 2 * told
                consensus.their_gradient[rows] = gradient
            elif known.solved_curved or known.told_curved:
                is_unmatched = True
                self._ours[1, rows] = consensus.multiplier[rows] if known.solved_curved else self._ours[1, rows]
                if known.told_curved:
                    self._theirs[1:, rows] = -self._ours[1, rows], self._ours[2, rows]
        residual = super()._agree()
        return math.inf if is_unmatched else residual

    def _their_values(self) -> np.ndarray:
        return np.where(self._curved.curved, self._theirs[0], super()._their_values())
