"""The error that bad input raises."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches

_MOST_CHOICES_LISTED = 16


class InputError(ValueError):
    """A scenario, model or route cannot be used. The message says where, and how to mend it."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file or key in front of any input error raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from error.__cause__


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """Word the refusal of a name, with the likeliest mend."""
    known = list(choices)
    close = get_close_matches(str(name), known, n=1)
    if close:
        return f"unknown {kind} '{name}'. Did you mean '{close[0]}'?"
    if not known:
        return f"unknown {kind} '{name}'. There are none here: remove it."
    more = ", ..." if len(known) > _MOST_CHOICES_LISTED else ""
    return f"unknown {kind} '{name}'. Choose from: {', '.join(known[:_MOST_CHOICES_LISTED])}{more}."
