"""Moving trajectories between a solver's memory and messages."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from dmpc.solvers.base import LocalSolver


class SharedTrajectories:
    """Some columns of a solver's variables for each peer, as one array with a row per trajectory.

    States are taken at k = 1..N, everything else at k = 0..N-1.
    """

    def __init__(self, solver: LocalSolver, columns: Mapping[str, Sequence[int]]) -> None:
        self._solver = solver
        self.places = self.of_columns([column for part in columns.values() for column in part])
        ends = np.cumsum([0, *map(len, columns.values())])
        self.rows = {peer: slice(ends[index], ends[index + 1]) for index, peer in enumerate(columns)}
        self._variables = solver.variables.reshape(-1)

    def of_columns(self, columns: Sequence[int]) -> np.ndarray:
        """Where those trajectories lie in the flattened variables."""
        nodes, width = self._solver.variables.shape
        every = np.array(columns, dtype=np.intp)[:, None]
        return (np.arange(nodes - 1) + (every < self._solver.state_size)) * width + every

    def values(self) -> np.ndarray:
        return self._variables[self.places]

    def split(self, values: np.ndarray) -> dict[str, np.ndarray]:
        return {peer: values[rows].reshape(-1) for peer, rows in self.rows.items()}

    def join(self, messages: Mapping[str, np.ndarray]) -> np.ndarray:
        return np.concatenate([(), *(messages[peer] for peer in self.rows)]).reshape(self.places.shape)

    def totals(self, values: np.ndarray) -> np.ndarray:
        """Sum values by the variable they belong to, into a flat array like the solver's."""
        return np.bincount(self.places.reshape(-1), values.reshape(-1), len(self._variables))
