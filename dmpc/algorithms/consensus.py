"""The agreement between one agent and each of its neighbours, as ADMM reaches it."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from dmpc.algorithms.penalties import Penalties
from dmpc.algorithms.shared_trajectories import SharedTrajectories
from dmpc.solvers.base import LocalSolver, shift_rows
from dmpc.transcription.local_problem import LocalProblem


class Consensus:
    """Arrays have one row per shared trajectory, neighbour after neighbour, and one column per stage.

    Both ends of a link hold the same average and penalty, and opposite multipliers, to the last bit.
    """

    def __init__(
        self, local: LocalProblem, shared: SharedTrajectories, solver: LocalSolver, penalty: float, adapt: bool
    ) -> None:
        self.shared, self._solver = shared, solver
        self._weight, self._target = solver.weight.reshape(-1), solver.target.reshape(-1)
        # Everything that carries over from step to step, so that one slice moves a link's warm start.
        self.memory = np.zeros((8, *shared.places.shape))
        self._agreed, self._predicted, self._last_surprise = self.memory[0:2], self.memory[2:4], self.memory[4:6]
        self.average, self.multiplier, self.penalty = self.memory[0], self.memory[1], self.memory[6]
        self._scale = self.memory[7]  # of the costs at the link's ends
        self._own = self.gap = self._move = self._mean = np.zeros(shared.places.shape)
        self._curved = [
            (
                shared.rows[peer].start + np.flatnonzero([local.labels[at][0] in ("state", "input") for at in columns]),
                curvature,
            )
            for peer, columns in local.shared.items()
            if (curvature := local.curvature[peer])
        ]
        self._fresh: np.ndarray | None = None
        self.penalties = Penalties(self.penalty, self._scale, penalty, adapt)

    def begin_step(self, stages: float, fresh_scales: np.ndarray) -> None:
        """Predict the step's averages and multipliers.

        Shifting is right for what travels along the horizon, and wrong for what is tied to its end. So each
        trajectory is corrected by the last shift's error, to the extent that this error has been repeating.
        """
        surprise = self._agreed - self._predicted
        last = self._last_surprise
        repeats = (surprise * last).sum(axis=2, keepdims=True) / ((last * last).sum(axis=2, keepdims=True) + 1e-300)
        last[:] = surprise
        shift_rows(self._agreed.T, stages)
        self._predicted[:] = self._agreed
        self._agreed += np.clip(repeats, 0, 1) * surprise
        shift_rows(self.penalty.T, stages)
        if (
            fresh := fresh_scales > 0
        ).any():  # for one iteration, each end of a new link is drawn towards its own guess
            self._fresh = fresh
            self._solver.evaluate_outputs()
            self.memory[:, fresh] = 0
            self.average[fresh], self._scale[fresh] = self.shared.values()[fresh], fresh_scales[fresh, None]
            self.penalty[fresh] = self.penalties.first[fresh]
        self.penalties.begin_step()
        self._outweigh_curvature()

    def pull(self) -> None:
        """Give the solver the augmented Lagrangian's terms, summed where several neighbours share a variable."""
        weight = self.shared.totals(self.penalty)
        self._weight[:] = weight
        force = self.shared.totals(self.penalty * self.average - self.multiplier)
        np.divide(force, weight, out=self._target, where=weight > 0)

    def messages(self) -> dict[str, np.ndarray]:
        self._own = self.shared.values()
        return self.shared.split(self._own)

    def compare(self, received: Mapping[str, np.ndarray]) -> float:
        """Return the residual: the larger of the gap between the two ends, and the movement of their average."""
        theirs = self.shared.join(received)
        self.gap, self._mean = self._own - theirs, (self._own + theirs) / 2
        self._move = self._mean - self.average
        # A stiff penalty makes the average creep, so the movement also counts as a force, relative to the multiplier.
        stiffness = np.maximum(self.penalty / np.maximum(np.abs(self.multiplier), self._scale), 1)
        return float(np.maximum(np.abs(self.gap), np.abs(self._move) * stiffness).max(initial=0))

    def is_wedged(self, tolerance: float) -> bool:
        """Whether a gap stays open under the highest penalty, as it does when a coupling cannot be met."""
        return bool(self._wedged(tolerance).any())

    def release(self, tolerance: float) -> None:
        """Drop the multipliers of wedged links. They have grown without bound, and would wreck the next step."""
        wedged = self._wedged(tolerance)
        for rows in self.shared.rows.values() if wedged.any() else ():
            if wedged[rows].any():
                self.multiplier[rows], self.penalty[rows] = 0, self.penalties.first[rows]
                self._predicted[:, rows], self._last_surprise[:, rows] = self._agreed[:, rows], 0

    def _wedged(self, tolerance: float) -> np.ndarray:
        gap = np.abs(self.gap)
        return self.penalties.at_ceiling() & (gap > max(tolerance, 1e-5)) & (gap > 10 * np.abs(self._move))

    def update(self, iteration: int, stalled: bool | np.ndarray) -> None:
        """`stalled` is for the whole network, or a column with an entry for each row."""
        half_gap = self.gap / 2
        if self._fresh is not None:
            half_gap[self._fresh] = self._move[self._fresh] = 0
            self._fresh = None
        self.average[:] = self._mean
        self.multiplier += self.penalty * half_gap
        self.penalties.adapt(half_gap, self._move, iteration, stalled)
        self._outweigh_curvature()

    def _outweigh_curvature(self) -> None:
        """A copy pressed against a curved constraint slides off, unless its penalty exceeds force times curvature."""
        for rows, curvature in self._curved:
            force = np.abs(self.multiplier[rows]).max(axis=0, initial=0)
            self.penalty[rows] = np.maximum(
                self.penalty[rows], np.minimum(4 * curvature * force, self.penalties.ceiling[rows])
            )
