"""Lists and tables for a terminal."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping, Sequence


def listing(title: str, entries: Mapping[str, str]) -> str:
    lines = [
        textwrap.fill(text or "-", 118, initial_indent=f"  {name:<19} ", subsequent_indent=" " * 22)
        for name, text in entries.items()
    ]
    return "\n".join([title, *lines])


def table(rows: Sequence[Sequence[str]], left: int) -> str:
    """The first `left` columns are text, and the rest numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "\n".join(
        "  " + "  ".join(f"{cell:{'<' if at < left else '>'}{widths[at]}}" for at, cell in enumerate(row))
        for row in rows
    )


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def abridged(names: Sequence[str], most: int = 8) -> str:
    return ", ".join(names[:most]) + f" and {len(names) - most:,} more" * (len(names) > most)
