"""One picture of a plan or a run: the paths, the distances between neighbours, and every signal."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dmpc.problem.errors import InputError
from dmpc.problem.scenario import Scenario
from dmpc.runtime.results import RunResult, Solution

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_FORMATS = (".png", ".pdf", ".svg")
_MOST_LABELS = 10
_MOST_PANELS = 12


def check_picture_path(path: Path) -> None:
    """Refuse before the work what would fail after it."""
    if path.suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: a picture's name must end in {', '.join(_FORMATS)}.")
    if not path.parent.is_dir() or path.is_dir():
        raise InputError(f"{path}: cannot write a file there. Create the folder, or choose another name.")


def save_picture(result: Solution | RunResult, scenario: Scenario, path: Path) -> None:
    from matplotlib.figure import Figure  # slow to import, and not needed on a robot

    planar = [name for name, signals in result.agents.items() if {"x", "y"} <= set(signals)]
    signals = list(dict.fromkeys(signal for agent in result.agents.values() for signal in agent))
    signals = [signal for signal in signals if not (planar and signal in ("x", "y"))][:_MOST_PANELS]
    pairs = sorted(
        {(min(pair), max(pair)) for link in scenario.links if set(pair := (link.agent, link.neighbor)) <= set(planar)}
    )
    panels = len(signals) + bool(pairs)
    columns = 1 if panels <= 5 else 2
    rows = max(math.ceil(panels / columns), 1)
    figure = Figure(figsize=(6 * (columns + bool(planar)) + 1.5, max(1.5 * rows + 0.8, 4.5)), layout="constrained")
    figure.suptitle(f"{result.scenario} with {result.algorithm}: {result.status}, cost {result.cost:.5g}")
    grid = figure.add_gridspec(rows, columns + bool(planar))
    if planar:
        _draw_paths(figure.add_subplot(grid[:, 0]), result, scenario, planar)
    axes: list[Axes] = []
    for index in range(panels):
        column, row = divmod(index, rows)
        axes.append(figure.add_subplot(grid[row, column + bool(planar)], sharex=axes[0] if axes else None))
        axes[-1].grid(alpha=0.3)
        if row == rows - 1 or index == panels - 1:
            axes[-1].set_xlabel("time (s)")
    for signal, panel in zip(signals, axes, strict=False):
        _draw_signal(panel, result, signal)
    if pairs:
        _draw_distances(axes[-1], result, pairs)
    if len(result.agents) <= _MOST_LABELS:
        named = {
            line.get_label(): line for panel in figure.axes for line in panel.lines if line.get_label() in result.agents
        }
        figure.legend(named.values(), map(str, named), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    try:
        figure.savefig(path, dpi=90, bbox_inches="tight")
    except OSError as error:
        raise InputError(f"{path}: cannot write the picture: {error.strerror}.") from None


def _color(result: Solution | RunResult, agent: str) -> str:
    return f"C{list(result.agents).index(agent) % 10}"


def _draw_paths(axes: Axes, result: Solution | RunResult, scenario: Scenario, agents: list[str]) -> None:
    if scenario.route:
        x, y, _, _ = scenario.route.at(np.linspace(0, scenario.route.length, 2000))
        axes.plot(x, y, color="0.85", linewidth=7)
    for name in agents:
        signals = result.agents[name]
        axes.plot(signals["x"], signals["y"], "-o", markevery=[-1], color=_color(result, name), linewidth=1, label=name)
    axes.set(xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect("equal", adjustable="datalim")


def _draw_signal(axes: Axes, result: Solution | RunResult, signal: str) -> None:
    for name, signals in result.agents.items():
        if signal in signals and len(values := signals[signal]):
            held = len(values) < len(result.time)
            axes.plot(
                result.time,
                np.append(values, values[-1]) if held else values,
                drawstyle="steps-post" if held else "default",
                color=_color(result, name),
                linewidth=1,
                label=name,
            )
    axes.set_ylabel(signal)


def _draw_distances(axes: Axes, result: Solution | RunResult, pairs: list[tuple[str, str]]) -> None:
    for first, second in pairs:
        one, other = result.agents[first], result.agents[second]
        distance = np.sqrt(sum((one[axis] - other[axis]) ** 2 for axis in "xyz" if axis in one and axis in other))
        axes.plot(result.time, distance, color=_color(result, second), linewidth=1)
    axes.set_ylabel("distance (m)")
