"""From an agent's equations to one stage of the discretised problem that every algorithm solves."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import casadi as ca

from dmpc.codegen.symbolic import column, depends, summands
from dmpc.transcription.integration.exact import moving_signals
from dmpc.transcription.integration.interval import integrated
from dmpc.transcription.integration.rule import Rule
from dmpc.transcription.rows import Row
from dmpc.transcription.tracing import Equations


@dataclass(frozen=True, eq=False, kw_only=True)
class Stage:
    """A stage-wise problem over k = 0..N, whose first state is given.

    Stage terms hold at k = 0..N-1, node terms at k = 1..N and terminal terms at N. Only stage terms see the input.
    """

    state: ca.SX
    input: ca.SX
    data: ca.SX  # known values that differ from stage to stage
    parameters: ca.SX
    next_state: ca.SX
    stage_cost: ca.SX
    node_cost: ca.SX
    terminal_cost: ca.SX
    stage_rows: list[Row]
    node_rows: list[Row]
    terminal_rows: list[Row]
    outputs: ca.SX = field(default_factory=lambda: ca.SX(0, 1))  # stage values that a solver reports and can pull on
    node_outputs: ca.SX = field(default_factory=lambda: ca.SX(0, 1))  # the same, of the state at k = 1..N

    @property
    def rows(self) -> list[Row]:
        return self.stage_rows + self.node_rows + self.terminal_rows

    def substituted(self, pairs: Sequence[tuple[ca.SX, ca.SX]]) -> Stage:
        """The same terms with other expressions in the place of some symbols."""
        symbols, values = (column(part) for part in zip(*pairs, strict=True))

        def change(expression: ca.SX) -> ca.SX:
            return ca.substitute(expression, symbols, values)

        expressions = ("next_state", "outputs", "node_outputs", "stage_cost", "node_cost", "terminal_cost")
        rows = ("stage_rows", "node_rows", "terminal_rows")
        return replace(
            self,
            **{name: change(getattr(self, name)) for name in expressions},
            **{name: [row.changed(change) for row in getattr(self, name)] for name in rows},
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class CoupledStage(Stage):
    """One agent's stage, whose terms also refer to its neighbours' signals.

    `data` is the time, then the references at both ends of the interval. `parameters` is dt, the models' own, and then
    any coefficients of the rule. The `outputs` are what the model draws from resources.
    """

    copied_state: ca.SX
    next_copied_state: ca.SX
    copied_input: ca.SX


def discretize(equations: Equations, rule: Rule) -> CoupledStage:
    """Inputs are held over an interval; neighbours' states and references move linearly from one end to the other."""
    terms = equations.total
    state = equations.state
    dt = equations.dt
    next_copied = ca.SX.sym("next_copied", equations.copied_state.numel())
    next_references = ca.SX.sym("next_references", equations.references.numel())
    arrived = column([equations.time + dt, next_copied, next_references])
    inputs = column([equations.input, equations.copied_input])

    node_cost = ca.SX(0)
    coefficients = ca.SX(0, 1)
    if equations.discrete:
        next_state = terms.dynamics
        stage_cost = terms.stage_cost
    else:
        next_state, stage_cost, coefficients = integrated(equations, rule, arrived)
    if rule == Rule("heun") and not equations.discrete:
        # The trapezoid's far end needs the dynamics only where a term holds an input; the rest is cheaper on the node.
        parts = list(summands(terms.stage_cost))
        with_input = ca.sum1(column(part for part in parts if depends(part, inputs)))
        at_end = ca.substitute(with_input, column([state, moving_signals(equations)]), column([next_state, arrived]))
        node_cost = dt / 2 * ca.sum1(column(part for part in parts if not depends(part, inputs)))
        stage_cost = dt / 2 * (terms.stage_cost + at_end)

    def planned_use(use: ca.SX) -> ca.SX:
        """A plan has no say in the first state, so a use of states alone counts at the interval's end."""
        if depends(use, equations.input) or not depends(use, state):
            return use
        now = column([state, equations.time, equations.references])
        return ca.substitute(use, now, column([next_state, equations.time + dt, next_references]))

    rows = terms.rows
    if not equations.discrete:
        rows = [row if row.weight is None else replace(row, weight=dt * row.weight) for row in rows]
    return CoupledStage(
        state=state,
        input=equations.input,
        data=column([equations.time, equations.references, next_references]),
        parameters=column([dt, equations.parameters, coefficients]),
        copied_state=equations.copied_state,
        next_copied_state=next_copied,
        copied_input=equations.copied_input,
        next_state=next_state,
        outputs=column(map(planned_use, equations.uses.values())),
        stage_cost=stage_cost,
        node_cost=node_cost,
        terminal_cost=terms.terminal_cost,
        stage_rows=[row for row in rows if depends(row.expression, inputs)],
        node_rows=[row for row in rows if not depends(row.expression, inputs)],
        terminal_rows=terms.terminal_rows,
    )
