"""An agent's model on numbers: where an input takes it, what its bounds are, and how it stops."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.agent.input_limits import InputLimits
from dmpc.codegen.buffered import Buffered
from dmpc.codegen.symbolic import column, depends, holds_nan, scalars
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.model import Signals
from dmpc.transcription.bounds import plain_bounds
from dmpc.transcription.integration.choice import AIM, rule_at_start
from dmpc.transcription.integration.exact import moving_signals
from dmpc.transcription.integration.flow import Flow
from dmpc.transcription.integration.interval import coefficients, integrated
from dmpc.transcription.integration.operating_point import operating_point
from dmpc.transcription.integration.rule import RK4
from dmpc.transcription.network import AgentProblem
from dmpc.transcription.plain_numbers import traced_code
from dmpc.transcription.tracing import Equations, Terms


class Motion:
    """`data` is one node's row of the stage data."""

    def __init__(self, problem: AgentProblem) -> None:
        self.problem = problem
        self._dynamics, self._confining, self.stopping, self.bounding = _functions(problem)
        self._stop = Buffered(self.stopping)
        self._confine = Buffered(self._confining)
        equations = problem.equations
        self._step = Buffered(self._dynamics)
        self._flow = None if equations.discrete or not problem.agent.states else Flow(self._dynamics, 1, AIM)
        self.whole_steps = equations.discrete and not depends(equations.total.dynamics, equations.dt)
        state, data = self.stopping.sx_in()
        limits = column([self.stopping(state, data), *self.bounding(data)])
        self.stops_alike = not depends(limits, column([state, data]))  # wherever it is, and within the same bounds

    def stop(self, state: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Always finite."""
        [wanted] = self._stop(state, data)
        if math.isfinite(wanted.sum()):
            return wanted.copy()
        return InputLimits(self.problem).clipped(np.zeros(len(wanted)), data)

    def confined(self, state: np.ndarray, data: np.ndarray) -> np.ndarray:
        """Within the model's plain bounds."""
        return self._confine(state, data)[0].copy()

    def after(
        self, state: np.ndarray, held: np.ndarray, copies: np.ndarray | None, data: np.ndarray, seconds: float
    ) -> np.ndarray:
        """Hold an input for at most a sample. `copies` are as `NeighborPlans.during` has them."""
        given = np.concatenate([held, () if copies is None else copies, data])
        return self._flow(state, given, seconds) if self._flow else self._step(state, seconds, given)[0].copy()

    def stepping(self, seconds: float, count: int) -> ca.Function:
        """The state after `seconds`, within its bounds, as expressions of the state, the input and the data.

        It is for a model without couplings, and accurate over `count` such steps at any input.
        """
        problem = self.problem
        stage = self.problem.stage
        equations = without_cost(problem.kind.traced)
        parameters = np.array([seconds, *problem.traced_parameters[1:]])
        following = equations.total.dynamics
        symbols = column([equations.dt, equations.parameters])
        if not equations.discrete:
            start = operating_point(problem.kind.traced, problem.agent, [], parameters)
            rule = RK4
            for point in start.with_extreme_inputs(len(problem.agent.states)):
                rule = rule_at_start(equations, replace(start, point=point), count, least=rule)
            following, _, more = integrated(equations, rule, arrived=moving_signals(equations))
            symbols = column([symbols, more])
            parameters = np.concatenate([parameters, coefficients(equations, rule, start.point)])
        following = self._confining(ca.substitute(following, symbols, ca.SX(parameters)), stage.data)
        return ca.Function("stepping", [stage.state, stage.input, stage.data], [following])


@lru_cache(maxsize=64)
def without_cost(equations: Equations) -> Equations:
    return replace(equations, terms=(Terms(equations.total.dynamics, ca.SX(0), ca.SX(0), [], []),))


@lru_cache(maxsize=64)
def _functions(problem: AgentProblem) -> tuple[ca.Function, ca.Function, ca.Function, ca.Function]:
    equations = problem.equations
    stage = problem.stage
    state = equations.state
    length = equations.dt
    dynamics = equations.total.dynamics
    variables = column([stage.input, state, stage.copied_state, stage.copied_input])
    inputs = stage.input.numel()
    size = state.numel()
    bounds = plain_bounds(stage.stage_rows + stage.node_rows, variables)
    lower, upper = (bound[:inputs, 0] for bound in bounds)

    def within(values: ca.SX, first: int, count: int) -> ca.SX:
        least, most = (bound[first : first + count, 0] for bound in bounds)
        return ca.fmin(ca.fmax(values, least), most)

    def function(name: str, arguments: list[ca.SX], *results: ca.SX) -> ca.Function:
        known = ca.substitute(list(results), [equations.parameters], [ca.SX(problem.parameters[1:, None])])
        return ca.Function(name, arguments, [ca.densify(result) for result in known])

    given = column([stage.input, stage.copied_state, stage.copied_input, stage.next_copied_state, stage.data])
    if not equations.discrete:  # `Flow` gives the share of the span that has passed, in place of its length
        moved = stage.copied_state + length * (stage.next_copied_state - stage.copied_state)
        dynamics = ca.substitute(dynamics, stage.copied_state, moved)
    return (
        function("dynamics", [state, length, given], dynamics),
        function("confining", [state, stage.data], within(state, inputs, size)),
        function("stop", [state, stage.data], within(_traced_stop(problem), 0, inputs)),
        function("bounds", [stage.data], lower, upper),
    )


def _traced_stop(problem: AgentProblem) -> ca.SX:
    agent = problem.agent
    method = f"{agent.model.kind.__name__}.safe_stop"
    with located(agent.model.key), traced_code(method):
        states = Signals(dict(zip(agent.states, scalars(problem.equations.state), strict=True)), "state")
        returned = agent.model.create().safe_stop(states)
        if not isinstance(returned, Mapping):
            raise InputError(f"{method} returns no dict. Return the inputs by name.")
        for name in returned:
            if name not in agent.inputs:
                raise InputError(f"{method} returns an {unknown('input', name, agent.inputs)}")
        inputs = column(ca.SX(returned.get(name, 0.0)) for name in agent.inputs)
        if inputs.numel() != len(agent.inputs) or holds_nan(inputs):
            raise InputError(f"{method} must return one finite value for each input. Use casadi's functions on states.")
    return inputs
