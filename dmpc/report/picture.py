"""One picture of a plan or a run: paths, signals with their limits, distances, convergence and timing."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from dmpc.recording.trace import HELD, Trace
from dmpc.report import canvas
from dmpc.report.scene import draw_ground
from dmpc.simulation.results import Trajectories
from dmpc.solvers.base import Status

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SIGNALS = 24
_MOST_ROWS = 7
_MOST_PAIRS = 30
_MOST_RESOURCES = 4
_PRICE_STYLES = ("-", "--", ":", "-.")
_LIMIT_STYLE: dict[str, Any] = {"color": "0.35", "linestyle": "--", "linewidth": 0.8, "zorder": 1}
_VIEW_STYLES: tuple[dict[str, Any], ...] = (
    {"linestyle": "none", "marker": ".", "markersize": 2, "alpha": 0.35, "zorder": 1.5},  # measured
    {"linestyle": ":", "linewidth": 1, "zorder": 1.8},  # estimated
)
_STATUS_MARKS = {Status.MAX_ITERATIONS: "darkorange", Status.INFEASIBLE: "red", Status.FAILED: "darkviolet"}


def save_picture(trace: Trace, path: Path) -> None:
    from matplotlib.lines import Line2D

    states = trace.table("states")
    inputs = trace.table("inputs")
    reports = trace.table("reports")
    limits = [trace.table(topic) for topic in HELD]
    views = trace.table("measured"), trace.table("estimated")
    colors = canvas.colors_of(states | inputs)
    planar = {name: signals for name, signals in states.items() if {"x", "y"} <= set(signals)}
    signals = [(states, name) for name in _signals(states) if not (planar and name in ("x", "y"))]
    signals += [(inputs, name) for name in _signals(inputs)]
    left_out = max(len(signals) - _MOST_SIGNALS, 0)
    signals = signals[: _MOST_SIGNALS // 2] + signals[_MOST_SIGNALS // 2 + left_out :]
    panels: list[Callable[[Axes], None]] = [
        partial(_draw_signal, trace.time, table, name, limits, views, colors, table is inputs)
        for table, name in signals
    ]
    resources = dict(list(trace.table("resources").items())[:_MOST_RESOURCES])
    panels += [partial(_draw_resource, trace.time, name, values) for name, values in resources.items()]
    if any("price" in values for values in resources.values()):
        panels.append(partial(_draw_prices, trace.time, resources))
    if pairs := [pair for pair in trace.setting.neighbors if set(pair) <= planar.keys()]:
        panels.append(partial(_draw_distances, trace.time, planar, pairs, colors))
    if reports:
        panels += [partial(_draw_convergence, trace, reports), partial(_draw_timing, trace, reports)]

    columns = max(math.ceil(len(panels) / _MOST_ROWS), 1 + (len(panels) > 5))
    rows = max(math.ceil(len(panels) / columns), 1)
    title = _title(trace) + f" ({left_out} signals are not shown)" * bool(left_out)
    figure = canvas.new_figure(4.8 * (columns + bool(planar)) + 1.5, max(1.5 * rows + 0.8, 4.5), title)
    grid = figure.add_gridspec(rows, columns + bool(planar))
    if planar:
        _draw_paths(figure.add_subplot(grid[:, 0]), trace, planar, views, colors)
    first = None
    for index, draw in enumerate(panels):
        column, row = divmod(index, rows)
        axes = figure.add_subplot(grid[row, column + bool(planar)], sharex=first)
        first = first or axes
        axes.grid(alpha=0.3)
        if row == rows - 1 or index == len(panels) - 1:
            axes.set_xlabel("time (s)")
        draw(axes)
    entries = canvas.legend_entries(colors) + [Line2D([], [], label="limit", **_LIMIT_STYLE)] * any(
        [*limits, resources]
    )
    for label, view, style in zip(("measured", "estimated"), views, _VIEW_STYLES, strict=True):
        entries += [Line2D([], [], label=label, color="0.35", **{**style, "alpha": 1})] * bool(view)
    if entries:
        figure.legend(handles=entries, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    canvas.save_figure(figure, path)


def _title(trace: Trace) -> str:
    status = trace.outcome.get("status", "unfinished")
    cost = trace.outcome.get("cost")
    cost_text = "" if cost is None else f", cost {cost:.5g}"
    return f"{trace.setting.scenario} with {trace.setting.algorithm}: {status}{cost_text}"


def _signals(table: Trajectories) -> list[str]:
    return list(dict.fromkeys(signal for agent in table.values() for signal in agent))


def _held(values: np.ndarray) -> np.ndarray:
    """Repeat the last value before each gap, so that its step is drawn to its end."""
    return np.where(np.isnan(values), np.append(np.nan, values[:-1]), values)


def _draw_paths(
    axes: Axes, trace: Trace, planar: Trajectories, views: Sequence[Trajectories], colors: dict[str, str]
) -> None:
    draw_ground(axes, trace, np.vstack([np.column_stack([own["x"], own["y"]]) for own in planar.values()]))
    for view, style in zip(views, _VIEW_STYLES, strict=True):
        for name in (name for name in planar if {"x", "y"} <= view.get(name, {}).keys()):
            axes.plot(view[name]["x"], view[name]["y"], color=colors[name], **style)
    for name, signals in planar.items():
        last = np.flatnonzero(np.isfinite(signals["x"]))[-1:].tolist()
        axes.plot(signals["x"], signals["y"], "-o", markevery=last, color=colors[name], linewidth=1)


def _draw_signal(
    time: np.ndarray,
    table: Trajectories,
    signal: str,
    limits: list[Trajectories],
    views: Sequence[Trajectories],
    colors: dict[str, str],
    held: bool,
    axes: Axes,
) -> None:
    agents = [name for name in table if signal in table[name]]
    for name in agents:
        values = table[name][signal]
        style = "steps-post" if held else "default"
        axes.plot(time, _held(values) if held else values, drawstyle=style, color=colors[name], linewidth=1)
        for view, view_style in zip(views, _VIEW_STYLES, strict=True):
            if signal in view.get(name, {}):
                axes.plot(time, view[name][signal], color=colors[name], **view_style)
    low, high = axes.get_ylim()
    reach = 4 * (high - low)  # a limit farther off would flatten the signal, so it is written out instead
    far = []
    for side, sign in zip(limits, "≥≤", strict=True):
        lines = {line.tobytes(): line for name in agents if (line := side.get(name, {}).get(signal)) is not None}
        near = [line for line in lines.values() if ((line > low - reach) & (line < high + reach)).any()]
        for line in near:
            axes.plot(time, line, drawstyle="steps-post", **_LIMIT_STYLE)
        if lines and not near:
            far.append(f"{sign} {(np.nanmax if sign == '≥' else np.nanmin)(list(lines.values())):.4g}")
    axes.set_ylabel(canvas.literal(signal))
    if far:
        axes.set_title(f"limit {', '.join(far)}", loc="right", fontsize=8, pad=2, color="0.35")


def _draw_resource(time: np.ndarray, name: str, values: dict[str, np.ndarray], axes: Axes) -> None:
    axes.plot(time, _held(values["total"]), drawstyle="steps-post", color="black", linewidth=1)
    for side in values.keys() & {"at_least", "at_most"}:
        axes.plot(time, _held(values[side]), drawstyle="steps-post", **_LIMIT_STYLE)
    axes.set_ylabel(f"{canvas.literal(name)}\ntotal")


def _draw_prices(time: np.ndarray, resources: Trajectories, axes: Axes) -> None:
    for (name, values), style in zip(resources.items(), _PRICE_STYLES, strict=False):
        if "price" in values:
            prices = _held(values["price"])
            axes.plot(
                time, prices, style, drawstyle="steps-post", color="black", linewidth=1, label=canvas.literal(name)
            )
    axes.legend(fontsize=8, loc="best", ncol=2)
    axes.set_ylabel("price")


def _draw_distances(
    time: np.ndarray, planar: Trajectories, pairs: list[list[str]], colors: dict[str, str], axes: Axes
) -> None:
    least = np.full(len(time), np.nan)
    for first, second in pairs:
        one = planar[first]
        other = planar[second]
        distance = np.sqrt(sum((one[axis] - other[axis]) ** 2 for axis in "xyz" if axis in one and axis in other))
        least = np.fmin(least, distance)
        if len(pairs) <= _MOST_PAIRS:
            axes.plot(time, distance, color=colors[second], linewidth=1)
    if len(pairs) > _MOST_PAIRS:
        axes.plot(time, least, color="black", linewidth=1)
    axes.set_ylabel("least " * (len(pairs) > _MOST_PAIRS) + "distance (m)")


def _largest(reports: Trajectories, field: str) -> np.ndarray:
    return np.fmax.reduce([report[field] for report in reports.values()])


def _draw_convergence(trace: Trace, reports: Trajectories, axes: Axes) -> None:
    iterations = _largest(reports, "iterations")
    statuses = _largest(reports, "status")
    axes.plot(trace.time, _held(iterations), drawstyle="steps-post", color="black", linewidth=1)
    for status, color in _STATUS_MARKS.items():
        if (steps := statuses == status).any():
            axes.plot(trace.time[steps], iterations[steps], ".", color=color, label=status.label)
            axes.legend(fontsize=8, loc="best")
    axes.set(ylabel="iterations", ylim=(0, 1.1 * np.fmax.reduce(iterations, axis=None, initial=1)))


def _draw_timing(trace: Trace, reports: Trajectories, axes: Axes) -> None:
    from matplotlib.ticker import FuncFormatter, NullFormatter

    slowest = 1e3 * _largest(reports, "seconds")
    axes.plot(trace.time, _held(slowest), drawstyle="steps-post", color="black", linewidth=1)
    axes.axhline(1e3 * trace.setting.period, **_LIMIT_STYLE)
    axes.set(ylabel="slowest\nagent (ms)", yscale="log")
    low, high = axes.get_ylim()
    axes.set_ylim(10 ** math.floor(math.log10(low)), high * 1.2)
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.yaxis.set_minor_formatter(NullFormatter())
