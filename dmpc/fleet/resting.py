"""A dropped agent as a fixed thing in its neighbours' problems."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, cast

import casadi as ca

from dmpc.config.scenario import Agent, Link, Part
from dmpc.problem.component import defines
from dmpc.problem.constraints import as_marked
from dmpc.problem.model import Coupling, Model, Signals


@dataclass(frozen=True)
class _Term:
    coupling: type[Coupling]
    parameters: tuple[str, ...]
    states: tuple[str, ...]  # of the resting agent
    inputs: tuple[str, ...]
    reverse: bool  # the resting agent owns the coupling, so only its constraints still matter


@lru_cache(maxsize=256)
def beside_resting(agent: Agent, resting: tuple[tuple[Link, Agent, tuple[float, ...]], ...]) -> Agent:
    """The agent with these couplings inside its model, each to another agent that rests in the given state."""
    terms = tuple(
        _Term(link.coupling.kind, tuple(link.coupling.parameters), other.states, other.inputs, link.agent != agent.name)
        for link, other, _ in resting
    )
    values = [(list(link.coupling.parameters.values()), state) for link, _, state in resting]
    parameters = {**agent.model.parameters, "resting_values": values}
    return replace(agent, model=Part(_extended(cast(Any, agent.model.kind), terms), parameters, agent.model.key))


@lru_cache(maxsize=256)
def _extended(model: type[Model], terms: Sequence[_Term]) -> type[Model]:
    def couplings(self: Any, signals: Sequence[Signals]) -> Iterator[tuple[Coupling, Signals, Signals, bool]]:
        own = Signals({name: value for part in signals for name, value in part._values.items()})
        for term, (parameters, state) in zip(terms, self.resting_values, strict=True):
            coupling = Part(term.coupling, dict(zip(term.parameters, parameters, strict=True)), "").create()
            values = zip(term.states + term.inputs, [*state, *[0.0] * len(term.inputs)], strict=True)
            other = Signals({name: ca.SX(value) for name, value in values})
            yield (coupling, other, own, True) if term.reverse else (coupling, own, other, False)

    def extend(method: str, signals: int) -> Any:
        def extended(self: Any, *arguments: Any) -> Any:
            total = getattr(model, method)(self, *arguments)
            for coupling, own, other, reverse in couplings(self, arguments[:signals]):
                if "constraints" in method:
                    mine = ca.vertcat(*(other if reverse else own))
                    rows = _listed(getattr(coupling, method)(own, other, *arguments[signals:]))
                    total = [*_listed(total), *(row for row in rows if _involves(row, mine))]
                elif not reverse:
                    added = getattr(coupling, method)(own, other, *arguments[signals:])
                    total = total + added if "cost" in method else _sum_by_name(model.states, total, added)
            return total

        return extended

    signals = {"stage_cost": 2, "constraints": 2, "terminal_cost": 1, "terminal_constraints": 1}
    signals["step" if defines(model, "step") else "ode"] = 2
    members = {method: extend(method, count) for method, count in signals.items()}
    return type(model.__name__, (model,), {**members, "__annotations__": {"resting_values": Any}})


def _listed(returned: Any) -> list[Any]:
    return list(returned) if isinstance(returned, list | tuple | Iterator) else [returned]


def _involves(row: Any, signals: ca.SX) -> bool:
    comparison = as_marked(row).comparison
    if isinstance(comparison, list | tuple):
        return any(_involves(entry, signals) for entry in comparison)
    return isinstance(comparison, ca.SX) and bool(ca.depends_on(comparison, signals))


def _sum_by_name(states: Sequence[str], *parts: Any) -> dict[str, Any]:
    named = [
        part if isinstance(part, Mapping) else dict(zip(states, ca.vertsplit(ca.vertcat(*_listed(part))), strict=True))
        for part in parts
    ]
    return {state: sum(part.get(state, 0) for part in named) for state in states}
