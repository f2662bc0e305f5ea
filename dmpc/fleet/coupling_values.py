"""What a coupling gives at fixed points, rounded so that neither the machine nor the way it is written shows."""

from __future__ import annotations

from functools import lru_cache
from random import Random

import casadi as ca
import numpy as np

from dmpc.codegen.symbolic import column
from dmpc.transcription.network import AgentProblem
from dmpc.transcription.separation import separated

# Each point has a size of its signals, a range of its time, and the relative step to which values are rounded there.
# Large arguments cost digits, as in sin(100 * t), so their steps are coarse.
_NEAR = [(size, -size, size, 1e-6) for size in (0.01, 0.1, 1.0, 10.0, 100.0)] * 8
_LATE = [(1.0, 1.05**n, 1.05 ** (n + 1), 1e-3) for n in range(236)]  # up to 1e5 s
_FAR = [(size, 0.0, 10.0, 1e-3) for size in (3e2, 1e3, 1e4, 1e5, 1e6)] * 12
_SIZES, _EARLIEST, _LATEST, _STEPS = np.array(_NEAR + _LATE + _FAR).T
_FLOOR = 0.01  # of a term's scale, below which the step shrinks no further, as such a value may be a difference
_ROUNDING = 1e-15  # of the signals' size, which is what cos(pi / 2) * x leaves
_NUDGES = 1e-11, -1.7e-11  # of the arguments; two, as a sine may come round to where it was


def rounded_values(problem: AgentProblem) -> list[list[str]]:
    """For each term of a coupling on its own."""
    equations = problem.equations
    sides = [split.other_side for split in separated(problem.kind).rows]  # the two ends must split a row alike
    terms = ca.densify(column([equations.terms[1].stacked(), *sides]))
    function = ca.Function("coupling", [column(equations.arguments)], [terms])
    points = _points(column(equations.arguments[:-2]).numel(), column(equations.arguments[:4]).numel())
    parameters = np.tile(problem.parameters[:, None], len(_SIZES))
    values = function(np.vstack([points, parameters])).full()
    uneven = 1 + np.arange(len(points))[:, None] / len(points)  # or a ratio of signals would not change
    nudged = [function(np.vstack([points * (1 + nudge * uneven), parameters])).full() for nudge in _NUDGES]
    with np.errstate(all="ignore"):
        return [_rounded(*term) for term in zip(values, np.stack(nudged, axis=1), strict=True)]


@lru_cache(maxsize=16)
def _points(count: int, time: int) -> np.ndarray:
    """A row for each of `count` arguments, of which the one at `time` is the time."""
    random = Random(0)
    draws = np.array([[random.random() for _ in _SIZES] for _ in range(count)])
    points: np.ndarray = _SIZES * (2 * draws - 1)
    points[time] = _EARLIEST + (_LATEST - _EARLIEST) * draws[time]
    return points


def _rounded(values: np.ndarray, nudged: np.ndarray) -> list[str]:
    """The steps are even in arsinh, so that round numbers lie on no edge between two, as they do with decimals."""
    is_finite = np.isfinite(values)
    sizes = np.where(is_finite, np.abs(values), 0.0)
    is_erratic = np.abs(nudged[0] - values) > 0.01 * sizes
    is_tiny = (sizes <= _ROUNDING * np.maximum(_SIZES, 1)).all()
    if is_tiny or is_erratic[sizes > 0].mean() > 0.3:  # it is zero but for rounding, as sin² + cos² - 1 is
        return [str(np.where(is_finite, 0.0, values).tolist())]
    decade = min(0, int(np.ceil(np.log10(sizes.max()) + 0.123)))  # the offset keeps 0.1 off an edge
    steps, *others = np.arcsinh(np.vstack([values, nudged]) / (_FLOOR * 10.0**decade)) / _STEPS
    is_touchy = (np.abs(others - steps) > 1).any(axis=0)  # as sin(x * y) far out, where the last digit of x shows
    steps = np.where(is_touchy, np.nan, np.rint(steps) + 0.0)
    return [str(decade), *map(str, steps.tolist())]
