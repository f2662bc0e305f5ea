"""What agents and the coordinator tell each other about resources, as the values of letters."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from dmpc.config.deployment import Timing

SHARE = "share"  # the operation of a request for shares, and of its grant


def later_samples(timing: Timing) -> int:
    """For how many samples after its own a command may go on acting, if its agent dies."""
    return math.ceil(timing.command_life / timing.period - 1e-9) - 1


def stop_samples(timing: Timing) -> int:
    """The same for a safe stop, which may be given at any time in its sample."""
    return later_samples(timing) + 1


def announced_samples(timing: Timing) -> int:
    """For how many samples a request tells the use at rest: those that the next two steps' grants cover."""
    return later_samples(timing) + 4


@dataclass(frozen=True)
class ShareRequest:
    """Each array has a row for each resource that the agent uses. The letter's `iteration` is the step of the run."""

    numbers: np.ndarray
    applied: np.ndarray  # the shares that its command takes now. It gives up whatever it held beyond these.
    wanted: np.ndarray
    resting: np.ndarray  # the most that it may use at a safe stop, by sample from this one

    def packed(self) -> np.ndarray:
        return np.column_stack([self.numbers, self.applied, self.wanted, self.resting]).ravel()

    @classmethod
    def unpacked(cls, values: np.ndarray, samples: int, resources: int) -> ShareRequest | None:
        """None if the values are no request."""
        table = table_of(values, 3 + samples, resources)
        if table is None or (table[:, 1:3] < 0).any():
            return None
        return cls(table[:, 0].astype(np.intp), table[:, 1], table[:, 2], table[:, 3:])


def table_of(values: np.ndarray, columns: int, resources: int) -> np.ndarray | None:
    """Rows that each start with another resource's number, or None if the values are not that."""
    if len(values) % columns:
        return None
    table = values.reshape(-1, columns)
    numbers = table[:, 0].tolist()
    return table if len(set(numbers).intersection(range(resources))) == len(numbers) else None
