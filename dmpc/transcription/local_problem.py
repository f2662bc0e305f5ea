"""An agent's problem on its own, with copies of its neighbours' signals as variables.

Copied states join the state, and their next values join the input, which keeps the problem stage-wise.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.codegen.symbolic import column, scalars
from dmpc.transcription.approximation import Approximation, Borrowing, borrowing, lendable
from dmpc.transcription.discretization import CoupledStage, Stage
from dmpc.transcription.network import AgentKind, AgentProblem, Network
from dmpc.transcription.rows import Row

# A column of the solver's variables: what it is, whose it is, and its position in that agent's model.
# "influence" is what third agents add to the owner's dynamics; an agent has one of its own for each peer.
Label = tuple[str, str, int]
Slot = tuple[int, int]  # like Signal, with agents numbered from the agent itself, 0


@dataclass(frozen=True)
class SharedSignals:
    """What passes from an owner to an agent that copies it, by columns of the variables at this end."""

    measured: tuple[int, ...]  # states whose measurement is sent at the start of a step
    references: slice  # columns of the data that are sent with them
    shared: tuple[int, ...]  # what the two must agree on

    def __bool__(self) -> bool:
        return bool(self.shared) or self.needs_news

    @property
    def needs_news(self) -> bool:
        return bool(self.measured) or self.references.stop > self.references.start


@dataclass(frozen=True)
class LocalProblem:
    agent: str
    stage: Stage
    parameters: tuple[float, ...]
    labels: tuple[Label, ...]
    lent: dict[str, SharedSignals]
    borrowed: dict[str, SharedSignals]
    terminal: frozenset[int] = frozenset()  # shared columns that count at the last node only
    is_split: bool = False  # whether separable constraints rest on their sides, and not on copies

    @property
    def shared(self) -> dict[str, tuple[int, ...]]:
        """The columns to agree on with each peer, in an order that both use."""
        parts = {peer: (sharing.shared, self.borrowed[peer].shared) for peer, sharing in self.lent.items()}
        return {peer: a + b if self.agent < peer else b + a for peer, (a, b) in parts.items() if a or b}

    def signature(self, peer: str) -> list[tuple[Label, bool]]:
        """What is shared with a peer. It changes at both ends or at neither."""
        return [(self.labels[at], at in self.terminal) for at in self.shared.get(peer, ())]

    def columns(self, what: str, owner: str | None = None) -> list[int]:
        return [at for at, label in enumerate(self.labels) if label[0] == what and owner in (None, label[1])]

    def match_next_copies(self, variables: np.ndarray) -> None:
        copies = self.columns("state")[len(self.columns("state", self.agent)) :]
        variables[:-1, self.columns("next")] = variables[1:, copies]


@dataclass(frozen=True)
class _View:
    """An agent's problem, with the agents that it refers to numbered as the local problem numbers them."""

    kind: AgentKind
    copied_states: tuple[Slot, ...]
    copied_inputs: tuple[Slot, ...]


@dataclass(frozen=True)
class _Peer:
    borrowed: Borrowing
    view: _View | None  # the peer with its couplings to this agent, if it is approximated
    own_view: _View | None  # this agent with its couplings to the peer, if the peer needs the rest as an influence


def local_problem(network: Network, agent: str, approximation: Approximation) -> LocalProblem:
    problem = network.problem(agent)
    neighbors_of = network.scenario.neighbors_of
    lent = {peer: borrowing(network, peer, agent, approximation) for peer in neighbors_of[agent]}
    borrowed = {peer: borrowing(network, agent, peer, approximation) for peer in neighbors_of[agent]}
    # In the order of the couplings, so that agents of one kind number their peers alike whatever their names.
    ordered = dict.fromkeys([*(link.neighbor for link in network.scenario.links_of[agent]), *neighbors_of[agent]])
    names = [agent, *(peer for peer in ordered if approximation or borrowed[peer].states or borrowed[peer].inputs)]

    def view(of: AgentProblem) -> _View:
        states, inputs = (
            tuple((names.index(name), at) for name, at in part) for part in (of.copied_states, of.copied_inputs)
        )
        return _View(of.kind, states, inputs)

    parameters = [*problem.parameters, *[1 - 1 / len(names)] * approximation.cost]
    peers = []
    for name in names[1:]:
        theirs = network.problem(name, only_with=agent) if approximation else None
        ours = network.problem(agent, only_with=name) if lent[name].influence else None
        parameters += [*theirs.parameters, 1 / (1 + len(neighbors_of[name]))] if theirs else []
        parameters += [*ours.parameters] if ours else []
        peers.append(_Peer(borrowed[name], view(theirs) if theirs else None, view(ours) if ours else None))
    builder = _built(view(problem), tuple(peers), approximation)
    labels = [(what, names[owner], at) for what, owner, at in builder.labels]

    def sharing(taken: Borrowing, owner: str, influence: tuple[str, str]) -> SharedSignals:
        states = tuple(labels.index(("state", owner, at)) for at in taken.states)
        inputs = tuple(labels.index(("input", owner, at)) for at in taken.inputs)
        influences = tuple(at for at, label in enumerate(labels) if label[:2] == influence)
        references = builder.references[names.index(owner)] if taken.references else slice(0, 0)
        return SharedSignals(states, references, inputs + influences if approximation.dynamics else states + inputs)

    sharings = {
        peer: (sharing(lent[peer], agent, ("own influence", peer)), sharing(borrowed[peer], peer, ("influence", peer)))
        for peer in neighbors_of[agent]
    }
    sharings = {peer: pair for peer, pair in sharings.items() if any(pair)}
    return LocalProblem(
        agent=agent,
        stage=builder.stage,
        parameters=tuple(parameters),
        labels=tuple(labels),
        lent={peer: pair[0] for peer, pair in sharings.items()},
        borrowed={peer: pair[1] for peer, pair in sharings.items()},
    )


@lru_cache(maxsize=256)
def _built(own: _View, peers: tuple[_Peer, ...], approximation: Approximation) -> _Builder:
    return _Builder(own, peers, approximation)


class _Builder:
    """Composes the stage, in the order in which `local_problem` lists the parameters."""

    def __init__(self, own: _View, peers: Sequence[_Peer], approximation: Approximation) -> None:
        self._own = base = own.kind.stage
        self._signals: dict[str, dict[Slot, ca.SX]] = {
            "state": {(0, at): symbol for at, symbol in enumerate(scalars(base.state))},
            "input": {(0, at): symbol for at, symbol in enumerate(scalars(base.input))},
            "next": {},
        }
        for number, peer in enumerate(peers, start=1):
            for what, used in (
                ("state", peer.borrowed.states),
                ("input", peer.borrowed.inputs),
                ("next", peer.borrowed.states),
            ):
                self._signals[what] |= {(number, at): ca.SX.sym(what) for at in used}
        self.labels = [(what, *slot) for what, symbols in self._signals.items() for slot in symbols]
        state, inputs, next_copies = (column(symbols.values()) for symbols in self._signals.values())
        self._data = [base.data]
        self._parameters = [base.parameters]
        self._outputs = list[ca.SX]()
        self.references = {0: slice(1, base.data.numel())}

        self._terms = [self._placed(base, own, 0, base.data, base.parameters)]
        self._own_next = self._terms[0].next_state
        self._signals["next"] |= {(0, at): value for at, value in enumerate(scalars(self._own_next))}
        self._add_outputs("use", 0, self._terms[0].outputs)
        self._shares = [ca.SX(1)]
        if approximation.cost:
            cost = lendable(own.kind, Approximation(cost=True))
            self._terms.append(self._placed(cost, own, 0, base.data, base.parameters))
            self._shares.append(-self._new_parameters(1))
        self._defects: list[Row] = []
        for number, peer in enumerate(peers, start=1):
            self._add_peer(number, peer, approximation)

        def cost_of(part: str) -> ca.SX:
            return sum(share * getattr(terms, part) for share, terms in zip(self._shares, self._terms, strict=True))

        self.stage = Stage(
            state=state,
            input=column([inputs, next_copies]),
            outputs=column(self._outputs),
            data=column(self._data),
            parameters=column(self._parameters),
            next_state=column([self._own_next, next_copies]),
            stage_cost=cost_of("stage_cost"),
            node_cost=cost_of("node_cost"),
            terminal_cost=cost_of("terminal_cost"),
            stage_rows=[row for terms in self._terms for row in terms.stage_rows] + self._defects,
            node_rows=[row for terms in self._terms for row in terms.node_rows],
            terminal_rows=[row for terms in self._terms for row in terms.terminal_rows],
        )

    def _new_parameters(self, count: int) -> ca.SX:
        self._parameters.append(ca.SX.sym("parameter", count))
        return self._parameters[-1]

    def _add_peer(self, number: int, peer: _Peer, approximation: Approximation) -> None:
        if peer.view:
            stage = lendable(peer.view.kind, approximation)
            references = ca.SX.sym("references", stage.data.numel() - 1)
            if peer.borrowed.references:
                first = column(self._data).numel()
                self.references[number] = slice(first, first + references.numel())
                self._data.append(references)
            data = column([self._own.data[0], references])
            parameters = self._new_parameters(stage.parameters.numel())
            self._terms.append(self._placed(stage, peer.view, number, data, parameters))
            self._shares.append(self._new_parameters(1))
        if peer.view and approximation.dynamics:
            following = column(self._signals["next"][number, at] for at in peer.borrowed.states)
            influence = self._as_rate(following - self._terms[-1].next_state, peer.view)
            if peer.borrowed.influence:
                self._add_outputs("influence", number, influence)
            else:
                self._defects += [
                    Row(entry, True, None, ca.SX(0), "a neighbour's dynamics") for entry in scalars(influence)
                ]
        if peer.own_view:
            stage = peer.own_view.kind.stage
            alone = self._placed(
                stage, peer.own_view, 0, self._own.data, self._new_parameters(stage.parameters.numel())
            )
            self._add_outputs("own influence", number, self._as_rate(self._own_next - alone.next_state, peer.own_view))

    def _as_rate(self, change: ca.SX, view: _View) -> ca.SX:
        return change if view.kind.equations.discrete else change / self._own.parameters[0]

    def _add_outputs(self, what: str, number: int, values: ca.SX) -> None:
        self._outputs.append(values)
        self.labels += [(what, number, at) for at in range(values.numel())]

    def _placed(self, stage: CoupledStage, view: _View, number: int, data: ca.SX, parameters: ca.SX) -> Stage:
        """The stage of agent `number` in this problem's variables. Signals that are not held do not occur in it."""

        def values(what: str, slots: Sequence[Slot]) -> ca.SX:
            return column(self._signals[what].get(slot, 0) for slot in slots)

        return stage.substituted(
            [
                (stage.state, values("state", [(number, at) for at in range(stage.state.numel())])),
                (stage.input, values("input", [(number, at) for at in range(stage.input.numel())])),
                (stage.copied_state, values("state", view.copied_states)),
                (stage.next_copied_state, values("next", view.copied_states)),
                (stage.copied_input, values("input", view.copied_inputs)),
                (stage.data, data),
                (stage.parameters, parameters),
            ]
        )
