"""An agent's problem to second order around a point that is held over the whole horizon."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.codegen.buffered import Buffered
from dmpc.codegen.symbolic import column
from dmpc.transcription.bounds import plain_bounds
from dmpc.transcription.discretization import CoupledStage

_ROUNDING = 1e-12  # of a value: a smaller difference from it is noise


@dataclass(frozen=True)
class Derivatives:
    """Signals are the states, the inputs, the copied states and the copied inputs. Costs are those of one stage."""

    states: int
    inputs: int
    lower: np.ndarray  # plain bounds on the signals
    upper: np.ndarray
    slope: np.ndarray  # of the cost by each signal, at the stage where it is steepest
    curvature: np.ndarray  # the size of the second derivative
    response: np.ndarray  # by state and signal: the most that the state moves in the horizon per unit of the signal
    drift: np.ndarray  # the farthest that each state moves by itself, signed
    row_values: np.ndarray  # at the stage where each is nearest to being broken
    row_slopes: np.ndarray  # by row and signal
    row_weights: np.ndarray  # the price of breaking a soft row, else 0
    equality: np.ndarray

    def steeper(self, other: Derivatives) -> Derivatives:
        """With the effects that show only at another point, such as that of steering a car that stands."""
        return replace(
            self,
            curvature=self.curvature if self.curvature.any() or self.slope.any() else other.curvature,
            response=np.maximum(self.response, other.response),
            row_slopes=np.where(np.abs(other.row_slopes) > np.abs(self.row_slopes), other.row_slopes, self.row_slopes),
        )


class Differentiator:
    def __init__(self, stage: CoupledStage, parameters: np.ndarray, data: np.ndarray) -> None:
        """`data` has a row for each node."""
        self._parameters = parameters
        self._data = data
        self._states = stage.state.numel()
        self._inputs = stage.input.numel()
        self._equality = np.array([row.equality for row in stage.rows], dtype=bool)
        along, local = _functions(stage, len(data))
        self._along = Buffered(along)
        self._local = Buffered(local)

    def at(self, point: np.ndarray) -> Derivatives:
        """What is not finite there counts as zero."""
        nodes = len(self._data)
        count = len(point)
        results = self._along(point, self._data.ravel(), self._parameters)
        slopes, drifts, rows = (_finite(part).reshape(nodes, -1) for part in results[:3])
        lower, upper = (part.reshape(nodes, -1) for part in results[3:])
        parts = self._local(point, self._data[0], self._data[-1], self._parameters, 1 / (nodes - 1))
        last_slope, curvature, slope_terms, dynamics, row_slopes, row_weights = map(_finite, parts)
        row_slopes = row_slopes.reshape(count, -1).T
        dynamics = dynamics.reshape(count, -1).T

        # The rounding of one signal with an offset shows in all that depend on it, even in those that are zero.
        noise = _ROUNDING * np.abs(point)
        slope = _beyond(_largest(slopes) + last_slope, _ROUNDING * slope_terms)
        push = _beyond(_largest(drifts), noise[: self._states] + np.abs(dynamics) @ noise)
        response, drift = _responses(dynamics, push, nodes - 1)
        row_values = np.where(self._equality, _largest(rows), rows.max(axis=0))
        return Derivatives(
            states=self._states,
            inputs=self._inputs,
            lower=lower.min(axis=0),
            upper=upper.max(axis=0),
            slope=slope,
            curvature=curvature,
            response=response,
            drift=drift,
            row_values=_beyond(row_values, np.abs(row_slopes) @ noise),
            row_slopes=row_slopes,
            row_weights=row_weights,
            equality=self._equality,
        )


def _responses(dynamics: np.ndarray, push: np.ndarray, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """Of the states to a change of their start, or a lasting one of any other signal, after 1, 2, 4, ... stages."""
    states, signals = dynamics.shape
    transition = np.eye(signals + 1)
    transition[:states] = np.column_stack([dynamics, push])
    # A controller holds an unstable plant, so its growth says nothing about how far it will go.
    transition[:states, :states] /= max(np.abs(np.linalg.eigvals(dynamics[:, :states])).max(initial=0), 1)
    powers = [transition]
    while 2 ** len(powers) <= horizon:
        powers.append(powers[-1] @ powers[-1])
    largest = _largest(_finite(np.array(powers)[:, :states]))
    return np.abs(largest[:, :-1]), largest[:, -1]


def _largest(values: np.ndarray) -> np.ndarray:
    """Along the first axis, with its sign."""
    most, least = values.max(axis=0), values.min(axis=0)
    return np.where(most > -least, most, least)


def _beyond(values: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) > noise, values, 0)


def _finite(values: np.ndarray) -> np.ndarray:
    return np.where(np.abs(values) < 1e150, values, 0)


@lru_cache(maxsize=256)
def _functions(stage: CoupledStage, nodes: int) -> tuple[ca.Function, ca.Function]:
    """The values at every node, and the derivatives that are taken once."""
    signals = column([stage.state, stage.input, stage.copied_state, stage.copied_input])
    cost, next_state = ca.substitute(
        [stage.stage_cost + stage.node_cost, stage.next_state], [stage.next_copied_state], [stage.copied_state]
    )
    rows = column(row.planned for row in stage.rows)
    hessian, gradient = ca.hessian(cost, signals)
    values = [gradient, next_state - stage.state, rows, *plain_bounds(stage.stage_rows + stage.node_rows, signals)]
    at_node = ca.Function("at_node", [signals, stage.data, stage.parameters], [ca.densify(part) for part in values])

    last_data = ca.SX.sym("last_data", stage.data.numel())
    share = ca.SX.sym("share")
    last_hessian, last_gradient = ca.hessian(share * ca.substitute(stage.terminal_cost, stage.data, last_data), signals)
    derivatives = [
        last_gradient,
        ca.fabs(ca.diag(hessian)) + ca.fabs(ca.diag(last_hessian)),
        (ca.fabs(hessian) + ca.fabs(last_hessian)) @ ca.fabs(signals),
        ca.jacobian(next_state, signals),
        ca.jacobian(rows, signals),
        column(0 if row.weight is None else row.weight for row in stage.rows),
    ]
    arguments = [signals, stage.data, last_data, stage.parameters, share]
    along = at_node.map("along", "serial", nodes, [0, 2], [])
    return along, ca.Function("local", arguments, [ca.densify(part) for part in derivatives])
