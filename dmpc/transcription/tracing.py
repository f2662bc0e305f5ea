"""Calling an agent's model and couplings on symbols, to get its equations."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from dmpc.codegen.symbolic import column, depends, holds_nan, scalars
from dmpc.config.scenario import Agent, Link, Part
from dmpc.problem.component import Component, defines, references_of
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.model import Model, Signals
from dmpc.transcription import half_planes
from dmpc.transcription.parameters import with_symbols
from dmpc.transcription.plain_numbers import traced_code
from dmpc.transcription.rows import Row, read_rows

Copied = tuple[int, int]  # position among the agent's neighbours, and of the signal in that neighbour's model


@dataclass(frozen=True, eq=False)
class Terms:
    """What one model or one coupling contributes."""

    dynamics: ca.SX  # the derivative, or the next state in discrete time
    stage_cost: ca.SX
    terminal_cost: ca.SX
    rows: list[Row]
    terminal_rows: list[Row]
    uses: dict[str, ca.SX] = field(default_factory=dict)  # of resources, by name; only a model has any

    def changed(self, change: Callable[[ca.SX], ca.SX]) -> Terms:
        rows, terminal_rows = ([row.changed(change) for row in part] for part in (self.rows, self.terminal_rows))
        costs = change(self.stage_cost), change(self.terminal_cost)
        uses = {name: change(use) for name, use in self.uses.items()}
        return Terms(change(self.dynamics), *costs, rows, terminal_rows, uses)

    def stacked(self) -> ca.SX:
        rows = [*self.rows, *self.terminal_rows]
        marks = [row.margin for row in rows] + [row.weight for row in rows if row.weight is not None]
        marks += self.uses.values()
        return column([self.dynamics, self.stage_cost, self.terminal_cost, *(row.expression for row in rows), *marks])


@dataclass(frozen=True, eq=False)
class Equations:
    """One agent's model and couplings as expressions. Only neighbour signals that are used appear."""

    discrete: bool
    state: ca.SX
    input: ca.SX
    copied_state: ca.SX
    copied_input: ca.SX
    time: ca.SX
    dt: ca.SX
    references: ca.SX
    parameters: ca.SX
    copied_states: tuple[Copied, ...]
    copied_inputs: tuple[Copied, ...]
    terms: tuple[Terms, ...]  # the model's, then one per link

    @property
    def arguments(self) -> list[ca.SX]:
        signals = [self.state, self.input, self.copied_state, self.copied_input]
        return [*signals, self.time, self.references, self.dt, self.parameters]

    @property
    def uses(self) -> dict[str, ca.SX]:
        return self.terms[0].uses

    @cached_property
    def total(self) -> Terms:
        return sum_terms(self.terms)


def sum_terms(terms: Sequence[Terms]) -> Terms:
    return Terms(
        dynamics=sum(part.dynamics for part in terms),
        stage_cost=sum(part.stage_cost for part in terms),
        terminal_cost=sum(part.terminal_cost for part in terms),
        rows=[row for part in terms for row in part.rows],
        terminal_rows=[row for part in terms for row in part.terminal_rows],
        uses={name: use for part in terms for name, use in part.uses.items()},
    )


def trace(agent: Agent, links: Sequence[Link], neighbors: Sequence[Agent], free_parameters: bool) -> Equations:
    """With `free_parameters`, numbers among the parameters become symbols; otherwise they are built in."""
    discrete = defines(agent.model.kind, "step")
    time = ca.SX.sym("t")
    dt = ca.SX.sym("dt")
    states = _symbols(agent.states)
    inputs = _symbols(agent.inputs)
    references = _symbols(references_of(agent.model.kind))
    offsets = ca.SX.sym("offset", offset_count(agent))
    clearing = ca.SX.sym("clearing", half_planes.COLUMNS * agent.keeps_clear)
    others = {other.name: (_symbols(other.states), _symbols(other.inputs)) for other in neighbors}
    parameters: list[ca.SX] = []

    def terms_of(part: Part[Any], stage: list[Signals], terminal: list[Signals], **fields: ca.SX) -> Terms:
        if free_parameters:
            fields.update({name: with_symbols(value, parameters) for name, value in part.parameters.items()})
        with located(part.key):
            with traced_code(f"creating {part.kind.__name__}"):
                component = part.create(**fields)
            return _Caller(component, agent, time, dt).terms(stage, terminal)

    x = Signals(states, "state")
    terms = [terms_of(agent.model, [x, Signals(inputs, "input")], [x], **references)]
    if agent.has_offsets:
        terms = [_with_offsets(terms[0], column(inputs.values()), offsets)]
    if agent.keeps_clear:
        terms = [replace(terms[0], rows=[*terms[0].rows, *half_planes.rows(states["x"], states["y"], clearing)])]
    for link in links:
        other_states, other_inputs = others[link.neighbor]
        own = Signals({**states, **inputs}, "own state or input")
        other = Signals({**other_states, **other_inputs}, "neighbour's state or input")
        terms.append(terms_of(link.coupling, [own, other], [x, Signals(other_states, "neighbour's state")]))

    everything = column(part.stacked() for part in terms)
    copied_states = _used([signals[0] for signals in others.values()], everything)
    copied_inputs = _used([signals[1] for signals in others.values()], everything)
    equations = Equations(
        discrete=discrete,
        state=column(states.values()),
        input=column(inputs.values()),
        copied_state=column(copied_states.values()),
        copied_input=column(copied_inputs.values()),
        time=time,
        dt=dt,
        references=column([*references.values(), clearing, offsets]),
        parameters=column(parameters),
        copied_states=tuple(copied_states),
        copied_inputs=tuple(copied_inputs),
        terms=tuple(terms),
    )
    _check_symbols(equations, everything, agent)
    return equations


def offset_count(agent: Agent) -> int:
    """The last references: a disturbance for each state, then for each input how far that moves its steady value."""
    return len(agent.states + agent.inputs) * agent.has_offsets


def _with_offsets(terms: Terms, inputs: ca.SX, offsets: ca.SX) -> Terms:
    """What an input spends on cancelling a disturbance costs nothing, or plans would settle beside their set-point."""
    disturbances, shifts = ca.vertsplit(offsets, [0, terms.dynamics.numel(), offsets.numel()])
    stage_cost = ca.substitute(terms.stage_cost, inputs, inputs - shifts) if inputs.numel() else terms.stage_cost
    return replace(terms, dynamics=terms.dynamics + disturbances, stage_cost=stage_cost)


def _symbols(names: Sequence[str]) -> dict[str, ca.SX]:
    return {name: ca.SX.sym(name) for name in names}


def _used(signals: list[dict[str, ca.SX]], expression: ca.SX) -> dict[Copied, ca.SX]:
    present = {symbol.element_hash() for symbol in ca.symvar(expression)}
    return {
        (neighbor, index): symbol
        for neighbor, symbols in enumerate(signals)
        for index, symbol in enumerate(symbols.values())
        if symbol.element_hash() in present
    }


def _check_symbols(equations: Equations, everything: ca.SX, agent: Agent) -> None:
    known = {symbol.element_hash() for symbol in scalars(column(equations.arguments))}
    for symbol in ca.symvar(everything):
        if symbol.element_hash() not in known:
            raise InputError(
                f"{agent.model.key}: the equations hold a symbol '{symbol}' of their own. Declare it as a parameter."
            )
    variables = column(equations.arguments[:4])
    for row in equations.total.rows + equations.total.terminal_rows:
        if depends(column([row.margin, 0 if row.weight is None else row.weight]), variables):
            raise InputError(f"{agent.model.key}: {row.label}: a weight or margin cannot depend on states or inputs.")


class _Caller:
    """Calls the methods of one model or coupling, and checks what they return."""

    def __init__(self, component: Component, agent: Agent, time: ca.SX, dt: ca.SX) -> None:
        self._component = component
        self._agent = agent
        self._time = time
        self._dt = dt

    def terms(self, stage: list[Signals], terminal: list[Signals]) -> Terms:
        return Terms(
            dynamics=self._dynamics(stage),
            stage_cost=self._cost("stage_cost", stage),
            terminal_cost=self._cost("terminal_cost", terminal),
            rows=self._rows("constraints", stage),
            terminal_rows=self._rows("terminal_constraints", terminal),
            uses=self._uses(stage) if self._agent.has_uses and isinstance(self._component, Model) else {},
        )

    def _uses(self, signals: list[Signals]) -> dict[str, ca.SX]:
        returned = self._call("uses", signals)
        if not isinstance(returned, Mapping):
            raise InputError(f"{self._name('uses')} returns no dict. Return what it draws, by the resource's name.")
        return {str(name): self._scalar(use, f"{self._name('uses')}['{name}']") for name, use in returned.items()}

    def _name(self, method: str) -> str:
        return f"{type(self._component).__name__}.{method}"

    def _call(self, method: str, signals: list[Signals], *more: ca.SX) -> Any:
        with traced_code(self._name(method)), warnings.catch_warnings():
            warnings.filterwarnings("ignore", r"\s*casadi: a numpy function", FutureWarning)
            return getattr(self._component, method)(*signals, self._time, *more)

    def _dynamics(self, signals: list[Signals]) -> ca.SX:
        model = self._agent.model.kind
        states = self._agent.states
        method, other_method = ("step", "ode") if defines(model, "step") else ("ode", "step")
        if defines(type(self._component), other_method):
            raise InputError(
                f"{self._name(other_method)} cannot add to {model.__name__}.{method}. Define {method} on both."
            )
        if not (states or defines(type(self._component), method)):
            return ca.SX(0, 1)
        name = self._name(method)
        returned = self._call(method, signals, *([self._dt] if method == "step" else []))
        if not isinstance(returned, Mapping):
            vector = self._expression(returned, name, "a dict with a value for each state")
            if vector.numel() != len(states):
                raise InputError(f"{name} returns {vector.numel()} values for the {len(states)} states {states}.")
            return vector
        for state in returned:
            if state not in states:
                raise InputError(f"{name} returns an {unknown('state', state, states)}")
        missing = [state for state in states if state not in returned]
        if missing and isinstance(self._component, model):
            raise InputError(f"{name} returns no value for the state '{missing[0]}'. Add one, even if it is constant.")
        return column(self._scalar(returned.get(state, 0.0), f"{name}['{state}']") for state in states)

    def _cost(self, method: str, signals: list[Signals]) -> ca.SX:
        return self._scalar(self._call(method, signals), self._name(method))

    def _rows(self, method: str, signals: list[Signals]) -> list[Row]:
        returned = self._call(method, signals)
        with traced_code(self._name(method)):  # a generator runs only now
            rows = read_rows(returned, self._name(method))
        self._expression(column(row.planned for row in rows), self._name(method), "comparisons")
        return rows

    def _scalar(self, value: Any, name: str) -> ca.SX:
        expression = self._expression(value, name, "one value")
        if expression.numel() != 1:
            raise InputError(f"{name} has {expression.numel()} values where one is expected. Sum or index them.")
        return expression

    @staticmethod
    def _expression(value: Any, name: str, expected: str) -> ca.SX:
        try:
            entries = np.ravel(value) if isinstance(value, np.ndarray) else value
            entries = entries if isinstance(entries, list | tuple | np.ndarray) else [entries]
            # CasADi takes some 50 µs over each call that is given an SX, so needless ones are left out.
            parts = [entry if isinstance(entry, ca.SX) else ca.SX(entry) for entry in entries]
            parts = [part if part.is_column() else ca.vec(part) for part in parts]
            expression = parts[0] if len(parts) == 1 and parts[0].is_dense() else column(parts)
        except (NotImplementedError, RuntimeError, TypeError):
            found = "nothing" if value is None else f"a {type(value).__name__}"
            raise InputError(f"{name} returns {found}. Return {expected}.") from None
        if holds_nan(expression):
            raise InputError(f"{name} holds a NaN. Use casadi.sin, casadi.sqrt and so on for signals, not math's.")
        return expression
