"""Evaluating a function where doubles overflow on the way, as in log(1 + exp(1000))."""

from __future__ import annotations

import decimal
import operator
from collections.abc import Callable
from decimal import Decimal

import casadi as ca
import numpy as np

_CONTEXT = decimal.Context(prec=20, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
_MOST_INSTRUCTIONS = 5000  # as each is interpreted
_OVERFLOWING = {ca.OP_EXP, ca.OP_EXPM1, ca.OP_SINH, ca.OP_COSH, ca.OP_POW}
_OPERATIONS: dict[int, Callable[..., Decimal]] = {
    ca.OP_ADD: operator.add,
    ca.OP_SUB: operator.sub,
    ca.OP_MUL: operator.mul,
    ca.OP_DIV: operator.truediv,
    ca.OP_POW: operator.pow,
    ca.OP_CONSTPOW: operator.pow,
    ca.OP_NEG: operator.neg,
    ca.OP_FABS: abs,
    ca.OP_SQ: lambda x: x * x,
    ca.OP_TWICE: lambda x: 2 * x,
    ca.OP_INV: lambda x: 1 / x,
    ca.OP_SQRT: Decimal.sqrt,
    ca.OP_EXP: Decimal.exp,
    ca.OP_EXPM1: lambda x: x.exp() - 1,
    ca.OP_LOG: Decimal.ln,
    ca.OP_LOG1P: lambda x: (1 + x).ln(),
    ca.OP_SINH: lambda x: (x.exp() - (-x).exp()) / 2,
    ca.OP_COSH: lambda x: (x.exp() + (-x).exp()) / 2,
}

_Instruction = tuple[int, list[int], list[int], float]  # the operation, its inputs and outputs, and any constant


def values_at(function: ca.Function, points: np.ndarray) -> np.ndarray:
    """`function` takes one vector of SX and gives one. Each column of `points` gives one of the result."""
    values: np.ndarray = function(points).full()
    broken = np.flatnonzero(~np.isfinite(values).all(axis=0))
    if len(broken) and (program := _program(function)):
        with decimal.localcontext(_CONTEXT):
            for at in broken:
                wide = _run(program, points[:, at].tolist(), len(values))
                values[:, at] = np.where(np.isfinite(values[:, at]), values[:, at], wide)
    return values


def _program(function: ca.Function) -> list[_Instruction]:
    """Empty if interpreting it cannot help."""
    if function.n_instructions() > _MOST_INSTRUCTIONS:
        return []
    operations = [function.instruction_id(at) for at in range(function.n_instructions())]
    if ca.OP_CALL in operations or _OVERFLOWING.isdisjoint(operations):
        return []
    return [
        (
            operation,
            function.instruction_input(at),
            function.instruction_output(at),
            function.instruction_constant(at) if operation == ca.OP_CONST else 0.0,
        )
        for at, operation in enumerate(operations)
    ]


def _run(program: list[_Instruction], point: list[float], size: int) -> list[float]:
    work: dict[int, Decimal] = {}
    result = [0.0] * size
    for operation, inputs, outputs, constant in program:
        if operation == ca.OP_OUTPUT:
            result[outputs[1]] = float(work[inputs[0]])
        elif operation in (ca.OP_CONST, ca.OP_INPUT):
            work[outputs[0]] = +Decimal(constant if operation == ca.OP_CONST else point[inputs[1]])
        elif operation in _OPERATIONS:
            work[outputs[0]] = _OPERATIONS[operation](*(work[at] for at in inputs))
        else:
            apply = ca.DM.unary if len(inputs) == 1 else ca.DM.binary
            work[outputs[0]] = Decimal(float(apply(operation, *(float(work[at]) for at in inputs))))
    return result
