"""The scenario keys, algorithm options and installed models as tables, made from their declarations."""

from __future__ import annotations

import inspect
from collections.abc import Iterable, Sequence

from dmpc.algorithms import ALGORITHMS
from dmpc.config.keys import ScenarioKeys
from dmpc.config.registry import installed_models
from dmpc.config.schema import describe
from dmpc.problem.component import fields_of, references_of
from dmpc.problem.model import Model


def keys_page() -> str:
    """The reference page, in Markdown."""
    header = ("Key", "Type", "Default", "Meaning")
    parts = [
        "# Scenario keys",
        "`dmpc list --keys` prints this page. [Scenario files](../guide/scenarios.md) explains the format.",
        _table(header, describe(ScenarioKeys)),
    ]
    for name, algorithm in ALGORITHMS.items():
        parts += [f"## Options of `{name}`", _table(header, describe(algorithm.options_type, "algorithm"))]
    return "\n\n".join(parts)


def model_summaries() -> dict[str, str]:
    summaries = {}
    for name, entry in installed_models().items():
        try:
            component = entry.load()
        except Exception as error:  # another package's fault should not hide the rest
            summaries[name] = f"cannot be loaded: {error}"
            continue
        kind = "model" if issubclass(component, Model) else "coupling"
        parameters = [field for field in fields_of(component) if field not in references_of(component)]
        first_line = (inspect.getdoc(component) or "").partition("\n")[0]
        summaries[name] = f"{kind}: {first_line} Parameters: {', '.join(parameters) or 'none'}."
    return summaries


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [header, ["---"] * len(header), *([f"`{row[0]}`", *row[1:]] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)
