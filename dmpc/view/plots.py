"""States and inputs over time, up to the moment that is shown."""

from __future__ import annotations

import math
from html import escape
from typing import Any

import numpy as np
import viser

from dmpc.problem.model import Body
from dmpc.view.colors import AgentColors, css
from dmpc.view.frame import MOST_PLOTTED_AGENTS, Frame
from dmpc.view.timeline import Timeline

_MOST_PLOTS = 8
_MOST_POINTS = 300
_HEIGHT = 130  # pixels


def needs_plots(frame: Frame) -> bool:
    """Whether the scene says little: an agent has no place on the floor, or its model gives it no shape."""
    plain = Body((0, 0, 0)).size
    signals = set(frame.signals)
    is_placed = all((agent, axis) in signals for agent, _ in signals for axis in "xy")
    return not is_placed or any(tuple(body[4:]) == (*plain, 0) for body in frame.bodies)


class Plots:
    def __init__(self, gui: viser.GuiApi, colors: AgentColors) -> None:
        self._gui = gui
        self._colors = colors
        self._folder = gui.add_folder(None)
        self._agents: dict[str, list[str]] = {}  # by signal, as the plots were made
        self._plots: dict[str, viser.GuiUplotHandle] = {}
        with self._folder:
            self._note = gui.add_html("", order=math.ldexp(1, 40))

    def show(self, timeline: Timeline, index: int) -> None:
        stride = 2 ** max(math.ceil(math.log2((index + 1) / _MOST_POINTS)), 0)  # so that old points stay where they are
        indices = [*range(0, index, stride), index]
        samples = [timeline.signals(at) for at in indices]
        agents: dict[str, list[str]] = {}
        for agent, signal in samples[-1]:
            agents.setdefault(signal, []).append(agent)
        left_out = list(agents)[_MOST_PLOTS:]
        agents = {signal: own for signal, own in agents.items() if signal not in left_out}
        if agents != self._agents:
            self._make(agents)
        times = np.array([timeline.times[at] for at in indices])
        for signal, plot in self._plots.items():
            lines = ([sample.get((agent, signal), math.nan) for sample in samples] for agent in agents[signal])
            plot.data = (times, *map(np.array, lines))
        notes = [f"Only the first {MOST_PLOTTED_AGENTS} agents are plotted."]
        notes *= len(timeline.frame(index).agents) > MOST_PLOTTED_AGENTS
        notes += [f"Not plotted: {', '.join(left_out)}."] * bool(left_out)
        self._note.content = f'<div style="font-size:0.8em;padding:0 1em">{escape(" ".join(notes))}</div>'
        self._folder.visible = True

    def hide(self) -> None:
        self._folder.visible = False

    def _make(self, agents: dict[str, list[str]]) -> None:
        for plot in self._plots.values():
            plot.remove()
        self._agents = agents
        with self._folder:
            self._plots = {signal: self._plot(signal, own) for signal, own in agents.items()}

    def _plot(self, signal: str, agents: list[str]) -> viser.GuiUplotHandle:
        lines: list[Any] = [
            {"label": agent, "stroke": css(self._colors[agent]), "width": 1.5, "points": {"show": False}}
            for agent in agents
        ]
        return self._gui.add_uplot(
            data=(np.zeros(1),) * (len(agents) + 1),
            series=({"label": "time"}, *lines),
            title=signal,
            scales={"x": {"time": False}},
            axes=({"size": 30}, {}),
            legend={"show": False},
            height=_HEIGHT,
        )
