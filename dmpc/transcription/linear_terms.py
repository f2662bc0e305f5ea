"""Recognising linear dynamics and constraints, and quadratic costs, in an agent's equations."""

from __future__ import annotations

import math
from collections.abc import Iterator

import casadi as ca

from dmpc.transcription.network import Network
from dmpc.transcription.symbolic import column


def nonlinear_term(network: Network, agent: str) -> str | None:
    """Name the first term that keeps the agent's problem from being a quadratic program."""
    equations, values = network.problem(agent).equations, network.problem(agent).parameters
    variables = column(equations.arguments[:4])
    for name, expression, most in _terms(network, agent):
        # With the numbers put in, since a weight of zero may remove what is not linear.
        if degree(ca.substitute(expression, column([equations.dt, equations.parameters]), values), variables) > most:
            return f"{name} of {agent} is not {'linear' if most == 1 else 'quadratic'}"
    return None


def _terms(network: Network, agent: str) -> Iterator[tuple[str, ca.SX, int]]:
    problem = network.problem(agent)
    kinds = [problem.agent.model.kind, *(link.coupling.kind for link in network.scenario.links_of[agent])]
    method = "step" if problem.equations.discrete else "ode"
    for kind, terms in zip(kinds, problem.equations.terms, strict=True):
        owner = kind.__name__
        for index, state in enumerate(problem.agent.states):
            yield f"{owner}.{method}['{state}']", terms.dynamics[index], 1
        yield f"{owner}.stage_cost", terms.stage_cost, 2
        yield f"{owner}.terminal_cost", terms.terminal_cost, 2
        for row in terms.rows + terms.terminal_rows:
            yield f"{row.label},", row.expression, 1


def degree(expression: ca.SX, variables: ca.SX) -> float:
    """As a polynomial in `variables`; infinite if it is none. Derivatives would not show a kink or a jump."""
    others = [symbol for symbol in ca.symvar(expression) if not ca.depends_on(symbol, variables)]
    function = ca.Function("degree", [variables, column(others)], [expression])
    degrees: dict[int, float] = {}
    highest = 0.0
    for index in range(function.n_instructions()):
        operation, operands = function.instruction_id(index), function.instruction_input(index)
        if operation == ca.OP_OUTPUT:
            highest = max(highest, degrees[operands[0]])
            continue
        if operation == ca.OP_INPUT:
            result = float(operands[0] == 0)
        else:
            result = _degree_of(operation, [degrees[operand] for operand in operands])
        degrees |= dict.fromkeys(function.instruction_output(index), result)
    return highest


def _degree_of(operation: int, operands: list[float]) -> float:
    if not any(operands):
        return 0
    if operation in (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE, ca.OP_ASSIGN):
        return max(operands)
    if operation == ca.OP_MUL:
        return sum(operands)
    if operation == ca.OP_SQ:
        return 2 * operands[0]
    if (operation == ca.OP_DIV and not operands[1]) or (operation == ca.OP_IF_ELSE_ZERO and not operands[0]):
        return max(operands)
    return math.inf
