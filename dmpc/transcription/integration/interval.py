"""An agent's next state and cost over one interval, by any rule."""

from __future__ import annotations

from itertools import pairwise

import casadi as ca
import numpy as np

from dmpc.codegen.symbolic import column
from dmpc.transcription.integration.exact import exact_interval, moving_signals
from dmpc.transcription.integration.radau import radau_step
from dmpc.transcription.integration.rule import EXPONENTIAL, Rule
from dmpc.transcription.integration.runge_kutta import EXPLICIT_STEPS
from dmpc.transcription.tracing import Equations


def integrated(equations: Equations, rule: Rule, arrived: ca.SX) -> tuple[ca.SX, ca.SX, ca.SX]:
    """Return the next state, the cost, and the symbols that take the values of `coefficients`.

    `arrived` is where the moving signals end.
    """
    if rule == EXPONENTIAL:
        return exact_interval(equations).expressions(arrived)
    state = equations.state
    cost = ca.SX(0)
    for start, end in pairwise(rule.grid.tolist()):
        state, more = _substep(equations, rule, arrived, state, start, end)
        cost += more
    if rule.method == "radau":
        state, cost = ca.cse([state, cost])
    return state, cost, ca.SX(0, 1)


def coefficients(equations: Equations, rule: Rule, point: np.ndarray) -> np.ndarray:
    """What a rule needs besides the model's parameters. `point` is the equations' arguments at the start."""
    return exact_interval(equations).coefficients(point) if rule == EXPONENTIAL else np.empty(0)


def _substep(
    equations: Equations, rule: Rule, arrived: ca.SX, state: ca.SX, start: float, end: float
) -> tuple[ca.SX, ca.SX]:
    terms = equations.total
    moving = moving_signals(equations)
    size = state.numel()
    length = (end - start) * equations.dt

    def at(expression: ca.SX, new_state: ca.SX, fraction: float) -> ca.SX:
        passed = start + fraction * (end - start)
        point = (1 - passed) * moving + passed * arrived
        return ca.substitute(expression, column([equations.state, moving]), column([new_state[:size, 0], point]))

    if rule.method == "radau":
        jacobian = ca.jacobian(terms.dynamics, equations.state)
        return radau_step(
            lambda *point: at(terms.dynamics, *point),
            lambda *point: at(jacobian, *point),
            lambda *point: at(terms.stage_cost, *point),
            state,
            length,
        )
    rate = column([terms.dynamics, terms.stage_cost])
    reached = EXPLICIT_STEPS[rule.method](lambda *point: at(rate, *point), column([state, 0]), length)
    return reached[:size, 0], reached[size]
