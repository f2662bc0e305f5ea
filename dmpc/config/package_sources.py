"""The source of an installed model, as far as it lies in the model's own package."""

from __future__ import annotations

import sys
from pathlib import Path

from dmpc.config.imports import imported_names
from dmpc.problem.installed import is_known_library


def package_sources(module: str) -> dict[str, bytes]:
    """By name, `module` and what it imports from its package. Compiled code is left out, as it differs by machine."""
    top = module.partition(".")[0]
    if is_known_library(top) or top == "__main__" or top not in sys.modules:
        return {}
    found: dict[str, bytes] = {}
    pending = [module]
    while pending:
        name = pending.pop()
        if name not in found and name.partition(".")[0] == top and (file := _file_of(name)):
            found[name] = file.read_bytes()
            pending += imported_names(found[name], name if file.stem == "__init__" else name.rpartition(".")[0])
    return found


def _file_of(name: str) -> Path | None:
    """Without importing it, so that the answer does not depend on what has run."""
    top, *parts = name.split(".")
    package = sys.modules[top]
    places = [Path(folder, *parts) for folder in getattr(package, "__path__", ())]
    files = [place / "__init__.py" for place in places]
    files += [place.with_suffix(".py") for place in places] if parts else [Path(getattr(package, "__file__", "") or "")]
    return next((file for file in files if file.suffix == ".py" and file.is_file()), None)
