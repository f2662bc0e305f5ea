"""Second-order agreement: each end of a link tells the other how its least cost slopes and curves in what they share.

Each then solves its own problem plus that quadratic model of the other's. This is Gaussian belief propagation, with the
curvatures cut down to a form that keeps the problem stage-wise. Whatever the curvatures are, values and slopes that
match are the optimality conditions of the whole problem, so a poor curvature costs iterations and never accuracy.

Nothing proves that it converges on cycles or under constraints. A link that makes no progress is damped, and then goes
back to ADMM's penalty, which is the special case of equal curvatures at full damping.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from dmpc.algorithms.common.consensus import Consensus
from dmpc.algorithms.common.curved_link import CurvedLink
from dmpc.algorithms.common.link_scales import LinkScales
from dmpc.algorithms.common.shared_trajectories import SharedTrajectories
from dmpc.algorithms.common.solver_scaling import SolverScaling
from dmpc.solvers.stagewise import StagewiseSolver

_RESTS_BELOW = 0.5  # of the tolerance; nearer to it, an agent that stops solving holds its neighbours up
# What an end says of a link in each message.
_AGREES, _DISAGREES, _GIVES_UP = np.arange(3.0)[:, None]


class CurvedConsensus(Consensus):
    """A message on a curved link is the values, the gradient, a verdict, and any new curvature."""

    def __init__(
        self, shared: SharedTrajectories, solver: StagewiseSolver, scaling: SolverScaling, tolerance: float, *rest: Any
    ) -> None:
        """The `solver` has a link for each peer. The other arguments are as in `Consensus`."""
        super().__init__(shared, solver, scaling, tolerance, *rest)
        kernel = self._kernel
        self._stagewise = solver
        self.links = {
            peer: CurvedLink(solver, link, tolerance) for peer, link in zip(shared.rows, solver.links, strict=True)
        }
        self.curved = self._table(kernel.curved)
        self.own_gradient = self._table(kernel.own_gradient)
        self.their_gradient = self._table(kernel.their_gradient)
        self._stays_curved = self._table(kernel.stays_curved)
        self._damping = self._table(kernel.damping)
        self._link_residual = self._table(kernel.link_residual)
        flat = self._table(kernel.own), self.own_gradient, self._table(kernel.theirs), self.their_gradient
        self._parts = {peer: [table[rows].reshape(-1) for table in flat] for peer, rows in shared.rows.items()}
        for peer, rows in shared.rows.items():
            self._table(kernel.anchor_place)[rows] = self.links[peer].arrays.anchor_places
            self._table(kernel.force_place)[rows] = self.links[peer].arrays.force_places
        self._registers[kernel.has_anchors.offset] = 1
        self._find_gradients = self._block("gradients")
        self._active_rows = 0
        self._can_rest = False
        self._is_damped = dict.fromkeys(self.links, False)

    def inherit(self, previous: Consensus, peers: Iterable[str]) -> None:
        assert isinstance(previous, CurvedConsensus)
        for peer in self.links.keys() & set(peers):
            self.links[peer].inherit(previous.links[peer])
            self.links[peer].set_scale(self.penalties.first[self.shared.rows[peer], 0])
        self._stays_curved[:] = self.curved

    def set_scales(self, peer: str, link: LinkScales) -> None:
        super().set_scales(peer, link)
        self.links[peer].set_scale(self.penalties.first[self.shared.rows[peer], 0])

    def begin_step(self, stages: float, fresh: Mapping[str, LinkScales]) -> None:
        for peer in fresh:
            self.links[peer] = CurvedLink(self._stagewise, self.links[peer].arrays, self._tolerance)
        super().begin_step(stages, fresh)
        self._can_rest = False
        has_changed = False
        for peer, link in self.links.items():
            rows = self.shared.rows[peer]
            was_curved = link.is_curved
            link.begin_step(self.penalty[rows])
            if link.is_curved and not was_curved:
                has_changed = True
                self.curved[rows] = self._stays_curved[rows] = 1
        if has_changed:
            self.pull()

    def after_solve(self, is_solved: bool) -> list[str]:
        """Find the gradients. Return the peers for whom there is a new curvature."""
        self._find_gradients()
        active_rows = self._stagewise.active_rows
        has_moved = active_rows != self._active_rows
        self._active_rows = active_rows
        news = []
        for peer, link in self.links.items():
            link.gives_up |= not is_solved
            if has_moved:
                link.look_again()
            if link.is_curved and not link.gives_up and link.has_new_curvature():
                news.append(peer)
        return news

    def messages(self, is_solved: bool) -> dict[str, np.ndarray]:
        return self._messages(self.after_solve(is_solved))

    def can_rest(self) -> bool:
        """Whether the last solution may stand. That of a plain link may not, as its message leaves out the gradient."""
        return self._can_rest and not self.has_plain_links()

    def repeated_messages(self) -> dict[str, np.ndarray]:
        return self._messages(())

    def give_up(self) -> None:
        """Every link is plain after the next exchange."""
        for link in self.links.values():
            link.gives_up = True

    def has_plain_links(self) -> bool:
        return not all(link.is_curved for link in self.links.values())

    def _messages(self, with_curvature: Collection[str]) -> dict[str, np.ndarray]:
        messages = {}
        for peer, link in self.links.items():
            values, gradient, _, _ = self._parts[peer]
            verdict = _GIVES_UP if link.gives_up else _AGREES if link.agrees else _DISAGREES
            if not link.is_curved:
                messages[peer] = values.copy()
            elif peer in with_curvature:
                messages[peer] = np.concatenate((values, gradient, verdict, link.arrays.told_root.reshape(-1)))
            else:
                messages[peer] = np.concatenate((values, gradient, verdict))
        return messages

    def agree(self, received: Mapping[str, np.ndarray], iteration: int) -> float:
        is_disputed = False  # the two ends have different scales, so one may agree before the other does
        for peer, link in self.links.items():
            _, _, values, gradient = self._parts[peer]
            message = received[peer]
            size = len(values)
            values[:] = message[:size]
            if link.is_curved:
                gradient[:] = message[size : 2 * size]
                if len(message) > 2 * size + 1:
                    self.take_curvature(peer, message[2 * size + 1 :])
                verdict = message.item(2 * size)
                link.gives_up |= verdict == _GIVES_UP.item()
                is_disputed |= link.agrees and verdict != _AGREES.item()
        residual = self.update(iteration)
        self._can_rest = residual <= _RESTS_BELOW * self._tolerance and not is_disputed
        return residual

    def take_curvature(self, peer: str, root: np.ndarray) -> None:
        """It becomes part of what this agent tells its other peers."""
        self.links[peer].arrays.root.reshape(-1)[:] = root
        for other, link in self.links.items():
            if other != peer:
                link.look_again()

    def update(self, iteration: int) -> float:
        rows = self.shared.rows
        leaving = [peer for peer, link in self.links.items() if link.gives_up and link.is_curved]
        for peer in leaving:
            self._stays_curved[rows[peer]] = 0
            self.links[peer].fall_back()
        residual = super().update(iteration)
        for peer in leaving:  # from here on, both ends must hold the same
            self.forget_prediction_error(rows[peer])
        for peer, link in self.links.items():
            if link.is_curved:
                is_damped = link.judge(self._link_residual.item(rows[peer].start, 0), iteration)
                if is_damped != self._is_damped[peer]:
                    self._damping[rows[peer]] = self._is_damped[peer] = is_damped
        return residual
