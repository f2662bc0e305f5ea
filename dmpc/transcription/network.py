"""Every agent's problem, shared between agents of the same kind."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any
from weakref import WeakKeyDictionary, WeakValueDictionary

import casadi as ca
import numpy as np

from dmpc.codegen.symbolic import column
from dmpc.config.scenario import Agent, Link, Part, Scenario
from dmpc.problem.component import defines
from dmpc.problem.errors import InputError, located
from dmpc.problem.model import Model
from dmpc.transcription.discretization import CoupledStage, discretize
from dmpc.transcription.integration.choice import rule_at_start
from dmpc.transcription.integration.interval import coefficients
from dmpc.transcription.integration.operating_point import OperatingPoint, operating_point
from dmpc.transcription.integration.rule import EXPONENTIAL, RK4, Rule
from dmpc.transcription.parameters import free_values, structure
from dmpc.transcription.tracing import Equations, trace

Signal = tuple[str, int]  # an agent's name, and a position among its states or among its inputs


@dataclass(frozen=True, eq=False)
class AgentKind:
    """What agents that differ only in parameter values have in common."""

    equations: Equations  # their parameters are the stage's, after dt
    stage: CoupledStage
    rule: Rule
    traced: Equations  # the same without the rule's coefficients, which come last among the parameters


@dataclass(frozen=True, eq=False)
class AgentProblem:
    """One agent's model with some or all of its couplings."""

    agent: Agent
    kind: AgentKind
    parameters: np.ndarray
    copied_states: tuple[Signal, ...]
    copied_inputs: tuple[Signal, ...]
    least_rule: Rule | None = None  # that its plans have shown it to need

    @property
    def equations(self) -> Equations:
        return self.kind.equations

    @property
    def stage(self) -> CoupledStage:
        return self.kind.stage

    @property
    def signals(self) -> list[tuple[str, str, int]]:
        """The states, inputs, copied states and copied inputs: what each is, whose, and its position there."""
        name = self.agent.name
        own = [("state", name, at) for at in range(len(self.agent.states))]
        own += [("input", name, at) for at in range(len(self.agent.inputs))]
        copies = [("state", *signal) for signal in self.copied_states]
        return own + copies + [("input", *signal) for signal in self.copied_inputs]

    @property
    def traced_parameters(self) -> np.ndarray:
        """dt and the models' own, without the rule's coefficients."""
        return self.parameters[: 1 + self.kind.traced.parameters.numel()]

    def copies_of(self, neighbor: str) -> tuple[list[int], list[int]]:
        """Which of the neighbour's states, and of its inputs, this problem refers to."""
        return (
            [index for owner, index in self.copied_states if owner == neighbor],
            [index for owner, index in self.copied_inputs if owner == neighbor],
        )


class Network:
    """Hands out agents' problems on demand, so that a node traces only itself and its neighbours."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._free_equations: dict[Hashable, Equations | None] = {}
        self._fixed_equations: WeakValueDictionary[Hashable, Equations] = WeakValueDictionary()
        self._kinds: WeakValueDictionary[tuple[Equations, Rule], AgentKind] = WeakValueDictionary()
        self._lasting: list[AgentKind] = []  # those with free parameters, which any newcomer may need
        self._refined: WeakKeyDictionary[Agent, Rule] = WeakKeyDictionary()
        self._known: WeakValueDictionary[Hashable, AgentProblem] = WeakValueDictionary()
        self._fit_symbols: dict[Hashable, bool] = {}
        self._fitted_before: dict[Hashable, bool] = {}
        self._in_use: dict[Hashable, AgentProblem] = {}

    def changed(self, scenario: Scenario) -> Network:
        """The network after agents or couplings came or went. What is untouched is not traced again."""
        network = Network(scenario)
        network._free_equations = self._free_equations
        network._fixed_equations = self._fixed_equations
        network._kinds = self._kinds
        network._lasting = self._lasting
        network._known = self._known
        network._refined = self._refined
        network._fitted_before = self._fit_symbols  # not shared, or each newcomer's values would stay for ever
        return network

    def problems(self) -> list[AgentProblem]:
        return [self.problem(name) for name in self.scenario.agents]

    def problem(self, name: str, only_with: str | None = None) -> AgentProblem:
        """`only_with` leaves out the couplings to every neighbour but that one."""
        if (name, only_with) not in self._in_use:
            links = tuple(link for link in self.scenario.links_of[name] if only_with in (None, link.neighbor))
            self._in_use[name, only_with] = self._looked_up(self.scenario.agents[name], links)
        return self._in_use[name, only_with]

    def model(self, name: str) -> AgentProblem:
        """The agent without any coupling."""
        return self.problem(name, only_with=name)

    def coupling(self, link: Link) -> AgentProblem:
        """One coupling on its own: the holder's model is replaced by one that has its signals and does nothing."""
        if link not in self._in_use:
            self._in_use[link] = self._looked_up(_blank_like(self.scenario.agents[link.agent]), (link,))
        return self._in_use[link]

    def operating_point(self, problem: AgentProblem) -> OperatingPoint:
        """Where the problem's traced equations stand at first."""
        copies = [self.scenario.agents[owner].initial[index] for owner, index in problem.copied_states]
        return operating_point(problem.kind.traced, problem.agent, copies, problem.traced_parameters)

    def refine(self, name: str, rule: Rule) -> None:
        """Let the agent take this rule or a finer one, in every network that `changed` makes from now on."""
        self._refined[self.scenario.agents[name].identity] = rule

    def is_outdated(self, name: str) -> bool:
        """Whether the agent has been refined since this network handed out its problem."""
        problem = self.problem(name)
        return problem.least_rule != self._refined.get(problem.agent.identity)

    def _looked_up(self, agent: Agent, links: tuple[Link, ...]) -> AgentProblem:
        neighbors = tuple(dict.fromkeys(self.scenario.agents[link.neighbor] for link in links))
        key = agent, links, neighbors, self._refined.get(agent.identity)
        with located(self.scenario.source):
            problem = self._known.get(key) or self._transcribe(agent, links, neighbors)
        self._known[key] = problem
        return problem

    def _transcribe(self, agent: Agent, links: Sequence[Link], neighbors: Sequence[Agent]) -> AgentProblem:
        horizon = self.scenario.horizon
        equations, values = self._traced(agent, links, neighbors)
        parameters = np.concatenate([[horizon.dt], values])
        rule = RK4 if horizon.integrator == "auto" else Rule(horizon.integrator, horizon.substeps)
        # A coupling on its own is only ever read for its equations.
        if horizon.integrator == "auto" and not equations.discrete and agent.name:
            copies = [neighbors[neighbor].initial[index] for neighbor, index in equations.copied_states]
            start = operating_point(equations, agent, copies, parameters)
            rule = self._refined.get(agent.identity, Rule("rk4", horizon.substeps))
            rule = rule_at_start(equations, start, horizon.steps, least=rule)
            parameters = np.concatenate([parameters, coefficients(equations, rule, start.point)])
        return AgentProblem(
            agent=agent,
            kind=self._kind(equations, rule),
            parameters=parameters,
            copied_states=tuple((neighbors[neighbor].name, index) for neighbor, index in equations.copied_states),
            copied_inputs=tuple((neighbors[neighbor].name, index) for neighbor, index in equations.copied_inputs),
            least_rule=self._refined.get(agent.identity),
        )

    def _traced(
        self, agent: Agent, links: Sequence[Link], neighbors: Sequence[Agent], piecewise: bool = True
    ) -> tuple[Equations, np.ndarray]:
        """The equations, shared with like agents where they can be, and the values of their parameters."""
        names = [neighbor.name for neighbor in neighbors]
        parts: list[Part[Any]] = [agent.model, *(link.coupling for link in links)]
        settings = [list(part.parameters.values()) for part in parts]
        values = np.array(list(free_values(settings)))
        shape: Any = (
            tuple(part.kind for part in parts),
            structure(settings),
            agent.has_offsets,
            agent.keeps_clear,
            agent.has_uses,
            tuple(names.index(link.neighbor) for link in links),
            tuple((other.states, other.inputs) for other in neighbors),
        )
        free = self._free_equations.get(shape)
        if free and piecewise and links and self._parts_fit_symbols(agent, links):
            return free, values
        fixed = trace(agent, links, neighbors, free_parameters=False)  # first, so that errors are the user's own
        if shape not in self._free_equations:
            self._free_equations[shape] = _with_free_parameters(agent, links, neighbors)
        free = self._free_equations[shape]
        if free and _agree(fixed, free, values):
            return free, values
        return self._fixed_equations.setdefault((shape, values.tobytes()), fixed), np.empty(0)

    def _parts_fit_symbols(self, agent: Agent, links: Sequence[Link]) -> bool:
        """Whether the model and each coupling keep their meaning with symbols for parameters.

        Tracing is the slow part of a large network's start, so each set of values is tried once, on its own.
        """
        blank = _blank_like(agent)
        agents = self.scenario.agents
        trials: list[tuple[Any, Agent, list[Link], list[Agent]]] = [(agent.model, agent, [], [])]
        trials += [(link.coupling, blank, [link], [agents[link.neighbor]]) for link in links]
        for part, holder, link, neighbor in trials:
            settings = list(part.parameters.values())
            values = tuple(free_values(settings))
            key = part.kind, structure(settings), values, blank, *map(_blank_like, neighbor)
            if key in self._fitted_before:
                self._fit_symbols[key] = self._fitted_before[key]
            elif key not in self._fit_symbols:
                _, free = self._traced(holder, link, neighbor, piecewise=False)
                self._fit_symbols[key] = len(free) == len(values)
            if not self._fit_symbols[key]:
                return False
        return True

    def _kind(self, equations: Equations, rule: Rule) -> AgentKind:
        kind = self._kinds.get((equations, rule))
        if kind is None:
            stage = discretize(equations, rule)
            extended = replace(equations, parameters=stage.parameters[1:, 0]) if rule == EXPONENTIAL else equations
            kind = self._kinds[equations, rule] = AgentKind(extended, stage, rule, equations)
            if equations in self._free_equations.values():
                self._lasting.append(kind)
        return kind


def _blank_like(agent: Agent) -> Agent:
    return _blank(agent.states, agent.inputs, defines(agent.model.kind, "step"))


@lru_cache(maxsize=256)
def _blank(states: tuple[str, ...], inputs: tuple[str, ...], discrete: bool) -> Agent:
    members = {"states": states, "inputs": inputs, "step" if discrete else "ode": lambda *_: [0] * len(states)}
    return Agent("", Part(type("Model", (Model,), members), {}, ""), (), frozenset())


def _with_free_parameters(agent: Agent, links: Sequence[Link], neighbors: Sequence[Agent]) -> Equations | None:
    """None where the user's code needs its parameters as numbers."""
    try:
        return trace(agent, links, neighbors, free_parameters=True)
    except (InputError, TypeError):
        return None


def _agree(fixed: Equations, free: Equations, values: np.ndarray) -> bool:
    """Whether the equations with symbols for parameters give, at a few points, what those with the numbers do.

    This catches what raises nothing, such as `isinstance(self.mass, float)`.
    """
    expected = _sample(fixed, np.empty(0))
    found = _sample(free, values)
    is_alike = expected.shape == found.shape and list(fixed.uses) == list(free.uses)
    return is_alike and np.allclose(expected, found, 1e-9, 1e-12, equal_nan=True)


def _sample(equations: Equations, values: np.ndarray) -> np.ndarray:
    function, points = _sampler(equations)
    return function(points, values).full()


@lru_cache(maxsize=16)
def _sampler(equations: Equations) -> tuple[ca.Function, ca.DM]:
    # A weight of zero drops a copy from the fixed equations, so each signal's value goes by what it stands for.
    tags = [
        *range(equations.state.numel() + equations.input.numel()),
        *(100 + 37 * neighbor + index for neighbor, index in equations.copied_states),
        *(500 + 37 * neighbor + index for neighbor, index in equations.copied_inputs),
        *range(-2 - equations.references.numel(), 0),
    ]
    function = ca.Function(
        "sample", [column(equations.arguments[:-1]), equations.parameters], [equations.total.stacked()]
    )
    point = 0.3 + 0.6 * np.sin(1.0 + np.array(tags)) ** 2
    return function, ca.DM(np.outer(point, [1, -1, 30, -30, 1e4]))
