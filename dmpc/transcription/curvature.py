"""How sharply the constraints between two agents bend."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.codegen.buffered import Buffered
from dmpc.codegen.symbolic import column, depends
from dmpc.config.scenario import Link
from dmpc.problem.component import defines
from dmpc.transcription.network import AgentKind, Network
from dmpc.transcription.scaling.scales import scales_of
from dmpc.transcription.separation import separated

Curvatures = dict[tuple[str, str, int], float]  # by signal, as `AgentProblem.signals` names them

_PROJECTION_STEPS = 8
_POINTS = 5  # on a boundary; at one alone, nothing shows of how it bends along its normal there
_BALANCING_STEPS = 6
_ROUNDING = 1e-9


def pair_curvatures(network: Network, agent: str, peer: str, split: bool) -> Curvatures:
    """One over the smallest radius of the agent's constraints on `peer`, for each signal in its own unit.

    They are taken on the boundary near where the two start. A convex inequality counts as flat, since any penalty will
    do for it. With `split`, only rows that cannot be split count.
    """
    curvatures: Curvatures = {}
    for link in network.scenario.links_of[agent]:
        constrains = any(defines(link.coupling.kind, name) for name in ("constraints", "terminal_constraints"))
        if link.neighbor == peer and constrains:
            for signal, curvature in _of_link(network, link, split):
                curvatures[signal] = max(curvatures.get(signal, 0.0), curvature)
    return curvatures


def _of_link(network: Network, link: Link, split: bool) -> Iterator[tuple[tuple[str, str, int], float]]:
    coupling = network.coupling(link)
    for function, is_equality in _curved_rows(coupling.kind, split):
        scales = scales_of(network, link.agent)
        held = network.problem(link.agent).signals
        own = len(coupling.agent.states + coupling.agent.inputs)
        places = [*range(own), *(held.index(signal) for signal in coupling.signals[own:])]
        boundary = _Boundary(Buffered(function), np.append(0.0, coupling.parameters))
        curvatures = boundary.curvatures(scales.point[places], scales.signals[places], is_equality)
        yield from ((held[at], value) for at, value in zip(places, curvatures.tolist(), strict=True) if value)


class _Boundary:
    """Where one row is zero."""

    def __init__(self, evaluate: Buffered, given: np.ndarray) -> None:
        self._evaluate = evaluate
        self._given = given

    def curvatures(self, start: np.ndarray, sizes: np.ndarray, is_equality: bool) -> np.ndarray:
        """At the point nearest to `start`. A walk from there finds lengths in which the row bends alike every way."""
        count = len(start)
        point = start = start + 1e-3 * sizes * np.sin(1.0 + np.arange(count))  # off any point of symmetry
        lengths = sizes
        steepest = np.zeros((count, count))
        visited: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        while len(visited) < _POINTS and (found := self._projected(point, lengths)):
            point, gradient, hessian = found
            visited.append(found)
            steepest = np.maximum(steepest, np.abs(hessian))
            lengths = _balanced(steepest, sizes)
            # Go on as far as turns the normal by about a radian.
            way = lengths * np.sin(len(visited) + np.arange(count) ** 2)
            if turn := np.linalg.norm(lengths * (hessian @ way)):
                point = point + way * np.linalg.norm(lengths * gradient) / turn
        is_curved = steepest.any(axis=1)
        if not is_curved.any():
            return np.zeros(count)
        _, gradient, hessian = self._projected(start, lengths) or visited[0]
        # Either choice of lengths gives enough stiffness. A poor one gives far more, which slows the iterations down.
        bounds = [is_curved * _bend(gradient, hessian, own, is_equality) / own for own in (sizes, lengths)]
        return min(bounds, key=lambda bound: bound[is_curved].prod())

    def _projected(self, point: np.ndarray, lengths: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray] | None:
        """A point on the boundary near this one, and the row's gradient and Hessian there."""
        for _ in range(_PROJECTION_STEPS):
            value, gradient, hessian = self._evaluate(point, self._given)
            slope = np.linalg.norm(lengths * gradient)
            if not (slope > 0 and np.isfinite(value + slope + hessian.sum())):
                return None
            step = value * lengths**2 * gradient / slope**2
            point = point - step
            if np.linalg.norm(lengths * (hessian.reshape(len(point), -1) @ step)) < 1e-2 * slope and abs(value) < slope:
                break
        return point, gradient.copy(), hessian.reshape(len(point), -1).copy()


def _bend(gradient: np.ndarray, hessian: np.ndarray, lengths: np.ndarray, is_equality: bool) -> float:
    """The ratio of second to first derivative, with each signal in its length. It is zero for a convex inequality."""
    bends = np.linalg.eigvalsh(np.outer(lengths, lengths) * hessian)
    if not is_equality and bends.min() >= -_ROUNDING * bends.max():
        return 0.0
    return float(np.abs(bends).max() / np.linalg.norm(lengths * gradient))


def _balanced(magnitudes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Lengths in which each row of the symmetric matrix has the same largest entry (Ruiz's equilibration)."""
    lengths = sizes
    for _ in range(_BALANCING_STEPS if magnitudes.any() else 0):
        largest = (np.outer(lengths, lengths) * magnitudes).max(axis=1)
        lengths = lengths / np.sqrt(np.where(largest > 0, largest / largest[largest > 0].min(), 1.0))
    return lengths


@lru_cache(maxsize=256)
def _curved_rows(kind: AgentKind, split: bool) -> list[tuple[ca.Function, bool]]:
    """For each, its value and derivatives, and whether it is an equality."""
    equations = kind.equations
    terms = separated(kind).rest if split else equations.terms[1]
    signals = column(equations.arguments[:4])
    given = column([equations.time, equations.dt, equations.parameters])
    functions = []
    for row in terms.rows + terms.terminal_rows:
        hessian, gradient = ca.hessian(row.planned, signals)
        if depends(gradient, signals):
            results = [row.planned, ca.densify(gradient), ca.densify(hessian)]
            functions.append((ca.Function("row", [signals, given], results), row.equality))
    return functions
