"""Turning an exception in a user's model into a message that points at the user's line."""

from __future__ import annotations

import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dmpc.problem.errors import InputError

_LIBRARIES = {"casadi", "numpy", "importlib"}


@contextmanager
def user_code(what: str) -> Iterator[None]:
    """Run code that a user wrote. The original exception stays attached as the cause."""
    try:
        yield
    except InputError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{_place(error)}{what}: {_explanation(error)}") from error


def _place(error: BaseException) -> str:
    if isinstance(error, SyntaxError):
        return f"{error.filename}, line {error.lineno}: "
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        module = frame.f_globals.get("__name__", "")
        package = module.partition(".")[0]
        if package not in {*_LIBRARIES, "dmpc", "contextlib"}:
            return f"{Path(frame.f_code.co_filename)}, line {line}: "
    return ""


def _explanation(error: BaseException) -> str:
    text = error.msg if isinstance(error, SyntaxError) else str(error).strip()
    if "truth value" in text:
        return (
            "a state, input or time is used as a Python condition. Write 'a <= x <= b' as two constraints, "
            "and use casadi.if_else, casadi.fmin and casadi.fmax in place of if, min and max. "
            "Compare vectors as x[:] <= limits, not as NumPy arrays."
        )
    if "Matrix product with incompatible" in text:
        return f"{text.splitlines()[-1]} A vector is a column here: use casadi.dot(a, b) for a scalar product."
    if isinstance(error, AttributeError | ValueError) and text:
        return text.splitlines()[-1]
    return f"{type(error).__name__}: {text.splitlines()[-1] if text else ''}"
