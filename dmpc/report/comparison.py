"""The algorithms side by side, as a table and as a picture."""

from __future__ import annotations

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dmpc.api.comparison import REFERENCE, Trial
from dmpc.report import canvas
from dmpc.report.text import listing, table

_COLUMNS = {  # key: heading, format
    "cost_gap": ("cost gap", "+.1e"),
    "max_violation": ("violation", ".1e"),
    "hops": ("hops", ",d"),
    "bytes": ("bytes", ",.0f"),
    "ms": ("ms", ",.1f"),
}
_NEGLIGIBLE = 1e-12


def comparison_rows(trials: Mapping[str, Trial], latency: float = 0.0) -> dict[str, dict[str, Any]]:
    """The cost gap is relative to the reference, and None where that has no solution. `latency` is per hop."""
    solved = REFERENCE in trials and trials[REFERENCE].solution.status == "converged"
    best = trials[REFERENCE].solution.cost if solved else math.nan

    def row(trial: Trial) -> dict[str, Any]:
        solution = trial.solution
        numbers = {
            "cost": solution.cost,
            "cost_gap": (solution.cost - best) / (abs(best) if abs(best) > _NEGLIGIBLE else 1),
            "max_violation": solution.max_violation,
            "iterations": solution.iterations,
            "rounds": trial.rounds,
            "floats": solution.floats.neighbor + solution.floats.global_,
            "hops": solution.hops or 0,
            "bytes": solution.bytes,
            "ms": 1e3 * (trial.seconds + latency * (solution.hops or 0)),
        }
        finite = {key: value if math.isfinite(value) else None for key, value in numbers.items()}
        return {"status": solution.status, "reason": solution.reason, **finite}

    return {name: row(trial) for name, trial in trials.items()}


def comparison_text(rows: Mapping[str, Mapping[str, Any]], refused: Mapping[str, str]) -> str:
    header = ["algorithm", "status", "cost", *(heading for heading, _ in _COLUMNS.values())]
    lines = [
        [
            name,
            row["status"],
            _shown(row["cost"], ".8g"),
            *(_shown(row[key], spec) for key, (_, spec) in _COLUMNS.items()),
        ]
        for name, row in rows.items()
    ]
    reasons = {name: row["reason"] for name, row in rows.items() if row["reason"]}
    notes = [listing(title, part) for title, part in (("Not solved", reasons), ("Do not fit", refused)) if part]
    return "\n\n".join([table([header, *lines], left=2), *notes])


def save_comparison(rows: Mapping[str, Mapping[str, Any]], title: str, path: Path) -> None:
    from matplotlib.ticker import NullFormatter

    figure = canvas.new_figure(14, 1.4 + 0.45 * len(rows), title)
    labels = [name + f"\n({row['status']})" * (row["status"] != "converged") for name, row in rows.items()]
    colors = ["C0" if row["status"] == "converged" else "darkorange" for row in rows.values()]
    panels = figure.subplots(1, len(_COLUMNS), sharey=True, squeeze=False)[0]
    for axes, (key, (heading, spec)) in zip(panels, _COLUMNS.items(), strict=True):
        sizes = [abs(row[key] or 0) for row in rows.values()]
        shown = [size for size in sizes if size > 0] or [1]
        left = 10 ** (math.ceil(math.log10(min(shown))) - 1.5)
        right = max(shown)
        bars = axes.barh(labels, [max(size - left, 0) for size in sizes], left=left, color=colors)
        axes.bar_label(bars, [_shown(row[key], spec) for row in rows.values()], padding=3, fontsize=8)
        axes.set(xscale="log", xlim=(left, right * (right / left) ** 0.45), title=heading)
        axes.xaxis.set_minor_formatter(NullFormatter())
    panels[0].set_title("cost gap, relative")
    panels[-1].set_title("ms, slowest agent and hops")
    panels[0].invert_yaxis()
    canvas.save_figure(figure, path)


def _shown(value: float | None, spec: str) -> str:
    return "-" if value is None else "0" if value == 0 else format(value, spec)
