"""Files that a command writes."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from dmpc.problem.errors import InputError


def check_output_path(path: Path, formats: Sequence[str]) -> None:
    """Refuse before the work what would fail after it."""
    if path.suffix.lower() not in formats:
        raise InputError(f"{path}: the name must end in {', '.join(formats)}.")
    if not (os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)) or os.path.isdir(path):
        raise InputError(f"{path}: cannot write a file there. Create the folder, or choose another name.")


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"{path}: cannot write the file: {error.strerror}. Choose another place.") from None
