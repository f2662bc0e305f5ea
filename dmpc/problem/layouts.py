"""Which members of a group are neighbours."""

from __future__ import annotations

import math
from random import Random

from dmpc.problem.errors import InputError
from dmpc.problem.keys import Layout

MAX_PAIRS = 100_000


def grid_columns(count: int) -> int:
    return math.isqrt(count - 1) + 1


def neighbor_pairs(layout: Layout, count: int, degree: float, random: Random) -> list[tuple[int, int]]:
    """Return (later, earlier) member numbers. A ring closes with (0, last)."""
    chain = [(index, index - 1) for index in range(1, count)]
    if layout == "chain":
        return chain
    if layout == "ring":
        return chain + [(0, count - 1)] * (count > 2)
    if layout == "grid":
        columns = grid_columns(count)
        across = [pair for pair in chain if pair[0] % columns]
        return sorted(across + [(index, index - columns) for index in range(columns, count)])
    possible = count * (count - 1) // 2
    wanted = possible if layout == "complete" else min(round(degree * count / 2), possible)
    if wanted > MAX_PAIRS:
        raise InputError(f"{wanted:,} pairs of neighbours are more than {MAX_PAIRS:,}. Choose a sparser layout.")
    if wanted == possible:
        return [(later, earlier) for later in range(count) for earlier in range(later)]
    # Only Random.random() is promised to give the same numbers in every Python version.
    pairs = {(index, int(random.random() * index)) for index in range(1, count)}
    while len(pairs) < wanted:
        earlier, later = sorted(int(random.random() * count) for _ in range(2))
        if earlier != later:
            pairs.add((later, earlier))
    return sorted(pairs)
