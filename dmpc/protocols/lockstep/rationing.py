"""Keeping the upper limits of resources in lockstep, whatever the plans say."""

from __future__ import annotations

import numpy as np

from dmpc.agent.share_limiter import ROUNDING, ShareLimiter
from dmpc.algorithms.requests import Program, Reduce

_ROUNDS = 4


def rationed(limiter: ShareLimiter, numbers: np.ndarray, limits: np.ndarray) -> Program[np.ndarray]:
    """The inputs to apply. Where the commands add up to too much, all who draw on that resource give up a like part.

    `limits` has every resource's, and `numbers` says which of them this agent uses.
    """
    shares = np.full(len(numbers), np.inf)
    inputs, excess = limiter.within(shares)
    for rounds_left in reversed(range(_ROUNDS)):
        own = np.zeros((4, len(limits)))
        resting = limiter.resting[:, 0]
        own[:, numbers] = resting, np.maximum(excess, 0), np.minimum(excess, 0), np.abs(resting) + np.abs(excess)
        resting, drawn, supplied, size = (yield Reduce("sum", own.ravel())).reshape(own.shape)
        room = limits - resting - supplied - ROUNDING * size
        if not ((drawn > room) & (drawn > 0)).any():
            break
        # One who is cut back on one resource may supply less of another, so the last round counts on no supply.
        room += (0 if rounds_left else supplied) - ROUNDING * size
        kept = np.where(drawn > room, np.maximum(room, 0) / np.where(drawn > 0, drawn, 1), 1.0)
        shares = np.where(np.isfinite(limits[numbers]), kept[numbers] * np.maximum(excess, 0), np.inf)
        inputs, excess = limiter.within(shares)
        if not supplied.any():
            break
    return inputs
