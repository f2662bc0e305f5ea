"""An agent's dynamics, linearised and scaled, and what its sensors reveal of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.codegen.symbolic import column
from dmpc.transcription.network import AgentProblem, Network
from dmpc.transcription.scaling.scales import probe_shares
from dmpc.transcription.tracing import Equations

_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class LinearModel:
    """Each signal counts in its typical size, and time in samples. In discrete time, `rate` is one step's change."""

    rate: np.ndarray  # by state
    steering: np.ndarray  # by input
    discrete: bool

    def with_disturbances(self, disturbed: Sequence[int]) -> LinearModel:
        """With further states that are constant, and each add to the rate of one of the `disturbed`."""
        count = len(disturbed)
        rate = np.pad(self.rate, (0, count))
        rate[list(disturbed), len(self.rate) + np.arange(count)] = 1
        return LinearModel(rate, np.pad(self.steering, ((0, count), (0, 0))), self.discrete)

    def undetectable(self, measured: Sequence[int]) -> int | None:
        """A state in which an error neither shows in a measurement nor dies away, if there is one."""
        hidden = self._hidden_directions(measured)
        modes, shapes = np.linalg.eig(hidden.T @ self.rate @ hidden)
        growth = np.abs(1 + modes) - 1 if self.discrete else modes.real
        if not len(modes) or growth.max() < -_NEGLIGIBLE * min(np.abs(self.rate).max() or 1, 1):
            return None
        return int(np.abs(hidden @ shapes[:, growth.argmax()]).argmax())

    def _hidden_directions(self, measured: Sequence[int]) -> np.ndarray:
        """Arnoldi's process. The powers of the rate would lose the slow modes of a stiff plant."""
        identity = np.eye(len(self.rate))
        seen = [identity[at] for at in measured]
        for direction in seen:  # which grows
            following = direction @ self.rate
            for other in 2 * seen:
                following = following - (other @ following) * other
            if (length := np.linalg.norm(following)) > _NEGLIGIBLE * np.linalg.norm(abs(direction) @ abs(self.rate)):
                seen.append(following / length)
        return np.linalg.svd(np.array(seen))[2][len(seen) :].T if seen else identity


def linear_models(network: Network, problem: AgentProblem, sizes: np.ndarray) -> list[LinearModel]:
    """At the start and at two points near it, since a plant at rest may hide what a moving one shows.

    `sizes` are those of the states, then of the inputs.
    """
    start = network.operating_point(problem)
    step = probe_shares(len(sizes)) * sizes
    points = np.tile(start.point, (3, 1))
    for point, sign in zip(points[1:], (-1, 1), strict=True):
        point[: len(sizes)] = np.clip(point[: len(sizes)] + sign * step, start.lower, start.upper)
    models = [linearized(problem, point, sizes, network.scenario.period) for point in points]
    return [model for model in models if np.isfinite(model.rate).all() and np.isfinite(model.steering).all()]


def linearized(problem: AgentProblem, point: np.ndarray, sizes: np.ndarray, period: float) -> LinearModel:
    """`point` has a value for each of the traced equations' arguments."""
    equations = problem.kind.traced
    count = equations.state.numel()
    slopes = _jacobian(equations)(point, period).full() * sizes / sizes[:count, None]
    return LinearModel(slopes[:, :count], slopes[:, count:], equations.discrete)


@lru_cache(maxsize=256)
def _jacobian(equations: Equations) -> ca.Function:
    period = ca.SX.sym("period")
    dynamics = ca.substitute(equations.total.dynamics, equations.dt, period)
    change = dynamics - equations.state if equations.discrete else period * dynamics
    slopes = ca.jacobian(change, column([equations.state, equations.input]))
    return ca.Function("slopes", [column(equations.arguments), period], [ca.densify(slopes)])
