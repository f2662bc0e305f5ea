"""A run as CSV: one row for each time, one column for each agent's signal."""

from __future__ import annotations

import csv
import math
import re
from pathlib import Path

import numpy as np

from dmpc.recording.trace import Trace
from dmpc.report.output_file import writing

_FORMULA_OR_NUMBER = re.compile(r"\s*([=+\-@]|\d+\.[eE]\d+$)")


def save_csv(trace: Trace, path: Path) -> None:
    tables = [("", trace.table("states")), ("", trace.table("inputs")), ("step.", trace.table("reports"))]
    tables += [("measured.", trace.table("measured")), ("estimated.", trace.table("estimated"))]
    resources = trace.table("resources")
    tables.append(("", resources))
    columns = [("time", trace.time.round(12))] + [
        (_as_text(f"{agent}.{prefix}{signal}"), values)
        for agent in tables[0][1] | tables[1][1] | resources
        for prefix, table in tables
        for signal, values in table.get(agent, {}).items()
    ]
    names = [name for name, _ in columns]
    # Excel needs the byte-order mark to read UTF-8. Other readers may trip on it, so it is there only if needed.
    encoding = "utf-8" if "".join(names).isascii() else "utf-8-sig"
    with writing(path), path.open("w", newline="", encoding=encoding) as file:
        csv.writer(file, quoting=csv.QUOTE_ALL).writerow(names)
        rows = np.column_stack([values for _, values in columns])
        csv.writer(file).writerows(["" if math.isnan(value) else value for value in row.tolist()] for row in rows)


def _as_text(name: str) -> str:
    """The apostrophe keeps a spreadsheet from computing with a name."""
    return f"'{name}" if _FORMULA_OR_NUMBER.match(name) else name
