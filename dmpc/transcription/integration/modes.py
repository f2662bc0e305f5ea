"""The modes of an agent's dynamics, and how well a rule follows them. Eigenvalues know nothing of units or offsets."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.codegen.symbolic import column, depends
from dmpc.transcription.integration.patterns import reachable
from dmpc.transcription.integration.radau import radau_growth
from dmpc.transcription.integration.rule import EXPONENTIAL, Rule
from dmpc.transcription.integration.runge_kutta import EXPLICIT_STEPS
from dmpc.transcription.tracing import Equations

_LARGEST_EXPONENT = 300.0


def eigenvalues(equations: Equations, points: np.ndarray) -> np.ndarray:
    """In 1/s, with the neighbours held still. Each row of `points` has a value for each of the equations' arguments."""
    size = equations.state.numel()
    if not size:  # its cost is still integrated, which is a mode that stands still
        return np.zeros(1, complex)
    jacobians = _jacobian(equations)(points.T).full().T.reshape(-1, size, size)
    # Where a model has no derivative, as a root at zero, nothing is known of its modes.
    return np.linalg.eigvals(np.where(np.isfinite(jacobians), jacobians, 0.0)).ravel().astype(complex)


def modes_depend_on(equations: Equations, symbols: ca.SX) -> bool:
    return depends(_in_loops(equations), symbols)


def mode_error(rule: Rule, modes: np.ndarray, intervals: int) -> float:
    """The largest error of a mode over the intervals, as a share of its size. `modes` are eigenvalues times dt."""
    if rule == EXPONENTIAL:
        return 0.0
    with np.errstate(all="ignore"):
        growth = _growth(rule, modes[:, None] * np.diff(rule.grid)).prod(axis=1)
        exact = np.exp(np.minimum(modes.real, _LARGEST_EXPONENT) + 1j * modes.imag)
        # A plan does not let an unstable mode grow for long, so that is judged over one interval.
        counts = np.where(modes.real[:, None] > 1 / intervals, 1, np.geomspace(1, intervals, 8).round())
        errors = np.abs(growth[:, None] ** counts - exact[:, None] ** counts) / np.maximum(np.abs(exact), 1)[:, None]
    return float(np.where(np.isnan(errors), np.inf, errors).max(initial=0.0))


def _growth(rule: Rule, z: np.ndarray) -> np.ndarray:
    if rule.method == "radau":
        return np.asarray(radau_growth(z))
    return np.asarray(EXPLICIT_STEPS[rule.method](lambda state, _: z * state, 1.0, 1.0))


@lru_cache(maxsize=256)
def _jacobian(equations: Equations) -> ca.Function:
    jacobian = ca.densify(ca.jacobian(equations.total.dynamics, equations.state))
    return ca.Function("jacobian", [column(equations.arguments)], [ca.vec(jacobian)])


@lru_cache(maxsize=256)
def _in_loops(equations: Equations) -> ca.SX:
    """The Jacobian's entries through which a state acts back on itself. No other has a say in the eigenvalues."""
    jacobian = ca.jacobian(equations.total.dynamics, equations.state)
    reach = reachable(jacobian)
    return column(jacobian[at] for at in zip(*jacobian.sparsity().get_triplet(), strict=True) if reach[at[::-1]])
