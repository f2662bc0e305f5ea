"""Who makes way for whom. Each robot works that out from its neighbours' intents.

The one that set off first goes first, so every robot's turn comes. One that has to make way inherits the rank of the
one that it yields to, so that those behind it yield too.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmpc.navigation.intent import IMMOVABLE, PARKED, Neighbors, Rank

_DEEPEST = 12  # robots in a row; a rank that goes round in a ring ends here
_PRESSING = 1.8  # times the passing distance, within which a robot is in the way at once


@dataclass(frozen=True)
class Precedence:
    rank: Rank
    goes_first: np.ndarray  # for each neighbour
    presses: np.ndarray  # whether it goes first, is close, and wants to be where this robot is
    is_parked: np.ndarray
    is_immovable: np.ndarray


def precedence(own: Rank, neighbors: Neighbors, misses: np.ndarray, passing: float) -> Precedence:
    """`misses` says how near each neighbour's guide comes to this robot's place."""
    ranks = neighbors.ranks
    since = np.array([rank[0] for rank in ranks])
    is_moving = (since > IMMOVABLE) & (since < PARKED)
    in_the_way = is_moving & (misses < passing) & (neighbors.distances < _PRESSING * passing)
    rank = own
    for number in np.flatnonzero(in_the_way).tolist():
        their_since, their_lot, depth, _ = ranks[number]
        if depth < _DEEPEST and (their_since, their_lot) != own[:2]:
            rank = min(rank, Rank(their_since, their_lot, depth + 1))
    ours = [*rank, own.lot]
    goes_first = np.array([theirs < ours for theirs in ranks], bool)
    return Precedence(rank, goes_first, goes_first & in_the_way, since >= PARKED, since <= IMMOVABLE)
