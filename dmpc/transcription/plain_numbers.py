"""Refusing to turn a symbol into a plain number. CasADi answers NaN, which `fmax` or a condition then hides."""

from __future__ import annotations

import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import wraps
from typing import Any

import casadi as ca
import numpy as np

from dmpc.problem.errors import InputError
from dmpc.problem.user_code import user_code, users_frame
from dmpc.transcription.spellings import casadi_spelling

_CONVERSIONS = ((ca.SX, "__float__"), (ca.DM, "__init__"), (ca.DM, "__setitem__"))
_slips: ContextVar[list[tuple[str, str]] | None] = ContextVar("slips", default=None)  # place and advice, by thread


@contextmanager
def traced_code(what: str) -> Iterator[None]:
    """Run a user's code on symbols, as `user_code` does, and raise InputError if it asks for one as a number.

    `what` names the method in the message.
    """
    slips: list[tuple[str, str]] = []
    token = _slips.set(slips)
    try:
        with _watch, user_code(what):
            yield
    except InputError:
        if not slips:
            raise
    finally:
        _slips.reset(token)
    if slips:  # even if the code caught the error, as it would then go on with some other value
        place, advice = slips[0]
        raise InputError(f"{place}: {what}: {advice}")


def _refusing(convert: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(convert)
    def checked(*arguments: Any) -> Any:
        slips = _slips.get()
        if slips is None or not _holds_symbol(arguments):
            return convert(*arguments)
        caller = sys._getframe(1)
        # CasADi itself tries numbers first when it chooses among a function's forms, and goes on if that fails.
        if caller.f_globals.get("__name__", "").partition(".")[0] != "casadi":
            frame, line = users_frame(traceback.walk_stack(caller)) or (caller, caller.f_lineno)
            slips.append((f"{frame.f_code.co_filename}, line {line}", casadi_spelling(frame)))
        raise TypeError("a signal is a symbol here, and has no value as a plain number")

    return checked


def _holds_symbol(value: Any) -> bool:
    if isinstance(value, np.ndarray) and value.dtype == object:
        return any(map(_holds_symbol, value.flat))
    if isinstance(value, list | tuple):
        return any(map(_holds_symbol, value))
    return isinstance(value, ca.SX) and not value.is_constant()


class _Watch:
    """CasADi's classes are changed from when the first thread enters until the last one leaves."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._inside = 0
        self._originals = {(kind, name): getattr(kind, name) for kind, name in _CONVERSIONS}
        self._checked = {place: _refusing(method) for place, method in self._originals.items()}

    def __enter__(self) -> None:
        self._count(1)

    def __exit__(self, *error: object) -> None:
        self._count(-1)

    def _count(self, change: int) -> None:
        with self._lock:
            self._inside += change
            for (kind, name), method in (self._checked if self._inside else self._originals).items():
                # CasADi 3.7 marks its classes as having no cached methods, so Python would leave the old one in its
                # cache. A lookup that misses the cache takes that mark back.
                hasattr(kind, "_dmpc_not_cached")
                setattr(kind, name, method)


_watch = _Watch()
