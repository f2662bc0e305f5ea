"""One agent's control step: prepare, optimise, validate, fall back."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.algorithms import chosen_algorithm
from dmpc.algorithms.base import Algorithm, Outcome, Plan
from dmpc.algorithms.requests import Program
from dmpc.runtime.conversation import Conversation, Transport
from dmpc.runtime.previewer import Previewer
from dmpc.solvers.base import Status, shift_rows
from dmpc.solvers.buffered import Buffered
from dmpc.transcription.bounds import plain_bounds
from dmpc.transcription.discretization import CoupledStage
from dmpc.transcription.network import Network
from dmpc.transcription.symbolic import column

_ADVICE = {
    Status.CONVERGED: "",
    Status.MAX_ITERATIONS: "the iterations ran out. Raise algorithm.max_iterations, or try central to see whether the "
    "problem has a solution.",
    Status.INFEASIBLE: "no plan was found that keeps every constraint. Relax them, or mark some dmpc.soft.",
    Status.FAILED: "the solver broke down. Check that the models and their derivatives are finite there.",
}


@dataclass(frozen=True)
class Report:
    """How one agent's step went."""

    status: Status
    iterations: int
    neighbor_floats: int
    global_floats: int
    seconds: float
    rebuilds: int  # how often plug-and-play has replaced this agent's problem
    reason: str
    has_plan: bool  # False once there is no plan left to fall back on

    @property
    def advice(self) -> str:
        return self.reason or _ADVICE[self.status]


@dataclass(frozen=True)
class Decision:
    input: np.ndarray  # always finite, and within the model's plain bounds
    plan: Plan
    data: np.ndarray
    report: Report


@dataclass(frozen=True)
class Rebuild:
    basis: object
    algorithm: Algorithm
    input_bounds: Buffered


class AgentController:
    """Call `begin` with a measurement, then `advance` after each message put into `conversation`."""

    def __init__(self, network: Network, name: str, transport: Transport) -> None:
        scenario = network.scenario
        self._name = name
        self.problem = network.problem(name)
        self._kind, self._options = chosen_algorithm(scenario)
        self._basis = self._kind.basis(network, name, self._options)
        self.algorithm = self._kind(network, name, self._options)
        self.rebuilds = 0
        horizon = scenario.horizon
        self.conversation: Conversation[Outcome] = Conversation(transport)
        self._previewer = Previewer(self.problem.agent)
        self._input_bounds = Buffered(_input_bounds(self.problem.stage))
        self._sample_time = scenario.sample_time
        self._offsets = horizon.dt * np.arange(horizon.steps + 1)
        self._stride = scenario.sample_time / horizon.dt
        agent = self.problem.agent
        self._plan = Plan(np.tile(agent.initial, (horizon.steps + 1, 1)), np.zeros((horizon.steps, len(agent.inputs))))
        self._plan_age = np.inf  # in intervals
        self._data = np.empty(0)
        self._warm = False

    def prepare(self, network: Network) -> Rebuild | None:
        """The slow part of a change of members, safe beside a running step. None if this agent is untouched."""
        basis = self._kind.basis(network, self._name, self._options)
        if basis == self._basis and network.problem(self._name) is self.problem:
            return None
        algorithm = self._kind(network, self._name, self._options)
        return Rebuild(basis, algorithm, Buffered(_input_bounds(algorithm.problem.stage)))

    def switch(self, rebuild: Rebuild | None) -> None:
        """Take up a prepared change, between two steps."""
        if rebuild:
            rebuild.algorithm.inherit(self.algorithm)
            self._basis, self.algorithm, self._input_bounds = rebuild.basis, rebuild.algorithm, rebuild.input_bounds
            self.problem = self.algorithm.problem
            self.rebuilds += 1

    def begin(self, step: int, measured: np.ndarray) -> None:
        self.conversation.begin(step, self._step(step * self._sample_time, measured))

    def advance(self) -> Decision | None:
        """Return the step's decision once, when it is made."""
        talk = self.conversation
        result = talk.advance()
        if result is None:
            return None
        between_peers = 0 if self.algorithm.centralized else talk.exchanged_floats
        elsewhere = talk.exchanged_floats + talk.reduced_floats - between_peers
        has_plan = bool(self._plan_age < self.algorithm.horizon)
        report = Report(
            result.status,
            result.iterations,
            between_peers,
            elsewhere,
            talk.seconds,
            self.rebuilds,
            result.reason,
            has_plan,
        )
        return Decision(self._command(has_plan), self._plan, self._data, report)

    def _step(self, time: float, measured: np.ndarray) -> Program[Outcome]:
        guess = self._expected_plan()
        # Neighbours need an answer whatever was measured, so a bad measurement gives way to the prediction.
        trusted = bool(np.isfinite(measured).all())
        if trusted:
            guess.states[0 if np.isfinite(self._plan_age) else slice(None)] = measured
        self._data = self._previewer.stage_data(guess.states, time + self._offsets)
        outcome = yield from self.algorithm.solve(guess, self._data, self._stride if self._warm else None)
        self._warm = outcome.status != Status.FAILED
        if self._warm and trusted:
            self._plan, self._plan_age = outcome.plan, 0.0
            return outcome
        self._plan, self._plan_age = guess, self._plan_age + self._stride
        return outcome if trusted else replace(outcome, status=Status.FAILED, reason="the measurement is not finite.")

    def _expected_plan(self) -> Plan:
        plan = self._plan.copy()
        shift_rows(plan.states, self._stride)
        shift_rows(plan.inputs, self._stride)
        return plan

    def _command(self, has_plan: bool) -> np.ndarray:
        lower, upper = self._input_bounds(self._data[0], self.problem.parameters)
        wanted = self._plan.inputs[0] if has_plan else np.zeros(len(lower))
        clipped = np.fmin(np.fmax(wanted, lower), upper)
        return np.where(np.isfinite(clipped), clipped, 0.0)


@lru_cache(maxsize=256)
def _input_bounds(stage: CoupledStage) -> ca.Function:
    variables = column([stage.input, stage.state, stage.copied_state, stage.copied_input])
    bounds = [bound[: stage.input.numel(), 0] for bound in plain_bounds(stage.stage_rows, variables)]
    return ca.Function("input_bounds", [stage.data, stage.parameters], bounds)
