"""An agent's problem with each separable coupling constraint cut down to the agent's own side.

Only the agent's model and the couplings that touch it are read, never another agent's model. For a hard equality the
two sides must agree. For any other row, the owner of the constraint keeps a slack that stands in for the other side.
"""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from dmpc.codegen.symbolic import column
from dmpc.transcription.discretization import Stage, discretize
from dmpc.transcription.integration.interval import coefficients
from dmpc.transcription.integration.operating_point import operating_point
from dmpc.transcription.integration.rule import EXPONENTIAL, Rule
from dmpc.transcription.local_problem import LocalProblem, SharedSignals
from dmpc.transcription.network import AgentKind, Network
from dmpc.transcription.rows import Row
from dmpc.transcription.separation import separated
from dmpc.transcription.tracing import Equations

_Links = tuple[tuple[AgentKind, int], ...]  # each coupling, and the number of the peer at its other end
_Named = dict[tuple[str, int, int], ca.SX]  # by label, with agents numbered from the agent itself, 0


def split_problem(network: Network, agent: str) -> LocalProblem:
    scenario = network.scenario
    held = [(network.coupling(link), link.neighbor) for link in scenario.links_of[agent]]
    served = [
        (network.coupling(link), peer)
        for peer in scenario.neighbors_of[agent]
        for link in scenario.links_of[peer]
        if link.neighbor == agent
    ]
    with_sides = [(coupling, peer) for coupling, peer in served if separated(coupling.kind).rows]
    names = list(dict.fromkeys([agent, *(peer for _, peer in held + with_sides)]))
    model = network.model(agent)
    rule = network.problem(agent).kind.rule  # couplings can make an agent stiff, so not that of the model alone
    stage, whole, numbered, terminal = _composed(
        model.kind.traced,
        rule,
        *(tuple((coupling.kind, names.index(peer)) for coupling, peer in part) for part in (held, with_sides)),
    )
    labels = [(what, names[owner], at) for what, owner, at in numbered]

    def sharing(couplings: list[Any], peer: str, owner: str, side: str) -> SharedSignals:
        parts = [separated(coupling.kind) for coupling, name in couplings if name == peer]
        states = sorted({labels.index(("state", owner, at)) for part in parts for at in part.copied_states})
        inputs = sorted({labels.index(("input", owner, at)) for part in parts for at in part.copied_inputs})
        sides = sorted((at, place) for place, (what, name, at) in enumerate(labels) if (what, name) == (side, peer))
        return SharedSignals(tuple(states), slice(0, 0), (*states, *inputs, *(place for _, place in sides)))

    parameters = np.concatenate([model.traced_parameters, *(part.parameters[1:] for part, _ in held + with_sides)])
    if rule == EXPONENTIAL:
        copies = [scenario.agents[owner].initial[at] for what, owner, at in labels if what == "next"]
        start = operating_point(whole, model.agent, copies, parameters)
        parameters = np.concatenate([parameters, coefficients(whole, rule, start.point)])
    peers = scenario.neighbors_of[agent]
    return LocalProblem(
        is_split=True,
        agent=agent,
        stage=stage,
        parameters=tuple(parameters),
        labels=tuple(labels),
        lent={peer: sharing(served, peer, agent, "served side") for peer in peers},
        borrowed={peer: sharing(held, peer, peer, "held side") for peer in peers},
        terminal=terminal,
    )


@lru_cache(maxsize=256)
def _composed(
    own: Equations, rule: Rule, held: _Links, served: _Links
) -> tuple[Stage, Equations, list[tuple[str, int, int]], frozenset[int]]:
    """Return the stage, its equations, the labels of its columns, and the columns that count at the last node only."""
    parameters = [ca.SX.sym("parameter", kind.equations.parameters.numel()) for kind, _ in held + served]
    copies: dict[str, _Named] = {
        what: {
            (what, *slot): ca.SX.sym(what)
            for slot in sorted(
                {(peer, at) for kind, peer in held for at in getattr(separated(kind), f"copied_{what}s")}
            )
        }
        for what in ("state", "input")
    }

    def as_holder(coupling: Equations, peer: int, values: ca.SX) -> Any:
        states = [copies["state"].get(("state", peer, at), 0) for _, at in coupling.copied_states]
        inputs = [copies["input"].get(("input", peer, at), 0) for _, at in coupling.copied_inputs]
        return _substitution(coupling, [own.state, own.input, *states, *inputs, own.time, own.dt, values])

    def as_server(coupling: Equations, values: ca.SX) -> Any:
        unused = ca.SX.zeros(coupling.state.numel() + coupling.input.numel())
        signals = [own.state[at] for _, at in coupling.copied_states] + [
            own.input[at] for _, at in coupling.copied_inputs
        ]
        return _substitution(coupling, [unused, *signals, own.time, own.dt, values])

    changes = [as_holder(kind.equations, peer, values) for (kind, peer), values in zip(held, parameters, strict=False)]
    whole = replace(
        own,
        copied_state=column(copies["state"].values()),
        copied_input=column(copies["input"].values()),
        parameters=column([own.parameters, *parameters]),
        terms=(
            own.terms[0],
            *(separated(kind).rest.changed(change) for (kind, _), change in zip(held, changes, strict=True)),
        ),
    )
    base = discretize(whole, rule)

    sides = _Sides()
    for (kind, peer), change in zip(held, changes, strict=True):
        for split in separated(kind).rows:
            sides.hold(peer, split.row.changed(change), split.where)
    for (kind, peer), values in zip(served, parameters[len(held) :], strict=True):
        for split in separated(kind).rows:
            sides.report("served side", peer, as_server(kind.equations, values)(split.other_side), split.where)

    next_slacks = ca.SX.sym("next_slack", len(sides.node_slacks))
    stage = Stage(
        state=column([base.state, base.copied_state, *sides.node_slacks.values()]),
        input=column(
            [base.input, base.copied_input, *sides.stage_slacks.values(), base.next_copied_state, next_slacks]
        ),
        outputs=column([base.outputs, *sides.outputs.values()]),
        node_outputs=column(sides.node_outputs.values()),
        data=base.data,
        parameters=base.parameters,
        next_state=column([base.next_state, base.next_copied_state, next_slacks]),
        stage_cost=base.stage_cost,
        node_cost=base.node_cost,
        terminal_cost=base.terminal_cost,
        stage_rows=base.stage_rows + sides.rows["stage"],
        node_rows=base.node_rows + sides.rows["node"],
        terminal_rows=base.terminal_rows + sides.rows["terminal"],
    )
    labels = [("state", 0, at) for at in range(own.state.numel())] + [*copies["state"], *sides.node_slacks]
    labels += [("input", 0, at) for at in range(own.input.numel())] + [*copies["input"], *sides.stage_slacks]
    labels += [("next", peer, at) for _, peer, at in copies["state"]]
    labels += [("next slack", peer, at) for _, peer, at in sides.node_slacks]
    labels += [("use", 0, at) for at in range(len(own.uses))] + [*sides.outputs, *sides.node_outputs]
    return stage, whole, labels, frozenset(labels.index(label) for label in sides.terminal)


def _substitution(coupling: Equations, values: list[Any]) -> Any:
    return lambda expression: ca.substitute(expression, column(coupling.arguments), column(values))


class _Sides:
    """Collects the variables, outputs and rows that the sides of split constraints add."""

    def __init__(self) -> None:
        self.stage_slacks: _Named = {}
        self.node_slacks: _Named = {}
        self.outputs: _Named = {}
        self.node_outputs: _Named = {}
        self.rows: dict[str, list[Row]] = {"stage": [], "node": [], "terminal": []}
        self.terminal: list[tuple[str, int, int]] = []
        self._labels: list[tuple[str, int]] = []

    def hold(self, peer: int, row: Row, where: str) -> None:
        if row.equality and row.weight is None:
            self.report("held side", peer, row.expression, where)
            return
        slack = ca.SX.sym("slack")
        (self.stage_slacks if where == "stage" else self.node_slacks)[self._label("held side", peer, where)] = slack
        self.rows[where].append(replace(row, expression=row.expression - slack))

    def report(self, what: str, peer: int, value: ca.SX, where: str) -> None:
        (self.outputs if where == "stage" else self.node_outputs)[self._label(what, peer, where)] = value

    def _label(self, what: str, peer: int, where: str) -> tuple[str, int, int]:
        label = what, peer, self._labels.count((what, peer))
        self._labels.append((what, peer))
        self.terminal += [label] * (where == "terminal")
        return label
