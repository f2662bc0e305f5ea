"""IPOPT on the whole network's scaled problem."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dmpc.algorithms.central.resource_terms import ResourceTerms
from dmpc.algorithms.common.magnitude import Magnitude
from dmpc.solvers.base import Status
from dmpc.solvers.ipopt import Ipopt, IpoptProblem
from dmpc.transcription.central_problem import central_problem
from dmpc.transcription.network import AgentProblem, Network
from dmpc.transcription.scaling.scales import common_scales

_MOST_SOLVES = 3
_HARMLESS = 10.0  # by so much the sizes may be off before a solve is repeated
_SLOW = 15  # iterations, after which the sizes may be to blame


class CentralSolver:
    """Takes and gives the user's units. A solve is repeated if its plan shows that the sizes were far off."""

    def __init__(
        self, network: Network, problems: Sequence[AgentProblem], tolerance: float, max_iterations: int
    ) -> None:
        self._horizon = horizon = network.scenario.horizon.steps
        self._resources = terms = ResourceTerms(network, problems) if network.scenario.resources else None
        whole = central_problem(problems, horizon, terms.add_to if terms else None)
        self._ipopt = Ipopt(IpoptProblem(*whole, tolerance, max_iterations))
        self.on_resources: list[np.ndarray] = []  # for each agent: which resources are broken, and its own prices
        self._max_iterations = max_iterations
        self.iterations = 0
        scales = [common_scales(network)[problem.agent.name] for problem in problems]
        self._rows = [own.rows for own in scales]
        self._states = [len(problem.agent.states) for problem in problems]
        counts = [len(problem.agent.states + problem.agent.inputs) for problem in problems]
        self._ends = np.cumsum(counts)

        def joined(field: str) -> np.ndarray:
            return np.concatenate([getattr(own, field)[:count] for own, count in zip(scales, counts, strict=True)])

        cost = scales[0].cost
        self._magnitude = Magnitude(joined("signals"), joined("declared"), joined("room"), cost, tolerance)
        self._point = joined("point")
        signals = np.split(np.arange(self._ends[-1]), self._ends[:-1])
        parts = [part for own, states in zip(signals, self._states, strict=True) for part in np.split(own, [states])]
        self._signal_of = np.concatenate([np.tile(part, horizon) for part in parts])  # each variable's
        self._by_signal = np.argsort(self._signal_of, kind="stable").reshape(-1, horizon)
        self._state_signals = np.concatenate(parts[::2])

    @property
    def residual(self) -> float:
        return self._ipopt.residual

    def solve(self, guess: np.ndarray, known: Sequence[np.ndarray]) -> tuple[Status, np.ndarray]:
        """`known` has each agent's first state and data. After FAILED the guess comes back."""
        magnitude = self._magnitude
        self.iterations = 0
        for _ in range(_MOST_SOLVES):
            sizes = magnitude.sizes[self._signal_of]
            given = self._given(known)
            cost = magnitude.cost
            status, scaled = self._ipopt.solve(guess / sizes, given)
            self.iterations += self._ipopt.iterations
            self._read_resources(status, cost)
            if status == Status.FAILED:
                return status, guess
            guess = scaled * sizes
            if status != Status.CONVERGED or (magnitude.is_confirmed and self.iterations < _SLOW):
                break
            forces = np.abs(self._ipopt.cost_gradient(scaled, given)) * cost / sizes
            if self._measure(guess, known, forces) < _HARMLESS:
                magnitude.settle()
                break
            self._ipopt.forget()
        return status, guess

    def _given(self, known: Sequence[np.ndarray]) -> np.ndarray:
        magnitude = self._magnitude
        parts = zip(known, np.split(magnitude.sizes, self._ends[:-1]), self._rows, strict=True)
        given = [part for own, sizes, rows in parts for part in (own, sizes, magnitude.amplitude * rows)]
        more = self._resources.given(known[0][self._states[0]], magnitude.amplitude) if self._resources else ()
        return np.concatenate([*given, [magnitude.cost], more])

    def _read_resources(self, status: Status, cost: float) -> None:
        self.on_resources = [np.empty(0)] * len(self._states)
        if (terms := self._resources) and status != Status.FAILED:
            constraints, multipliers = (self._ipopt.result[name].full().ravel() for name in ("g", "lam_g"))
            broken = terms.broken(constraints) & (status == Status.INFEASIBLE)
            self.on_resources = [np.append(broken, np.nan_to_num(own)) for own in terms.prices(multipliers, cost)]

    def _measure(self, plans: np.ndarray, known: Sequence[np.ndarray], forces: np.ndarray) -> float:
        start = self._point.copy()
        start[self._state_signals] = np.concatenate([own[:n] for own, n in zip(known, self._states, strict=True)])
        values = np.column_stack([start, plans[self._by_signal]])
        return self._magnitude.measure(values.min(axis=1), values.max(axis=1), forces[self._by_signal].mean(axis=1))
