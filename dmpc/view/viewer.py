"""The web server of the view, and what it shows at each moment. Nothing that a browser sends reaches the run."""

from __future__ import annotations

import io
import time
from contextlib import redirect_stdout
from html import escape
from typing import Any

import viser

from dmpc.view.address import Address
from dmpc.view.agent_table import agent_table
from dmpc.view.colors import AgentColors
from dmpc.view.frame import Ground
from dmpc.view.playback import Playback
from dmpc.view.plots import Plots, needs_plots
from dmpc.view.scene import Scene
from dmpc.view.timeline import Timeline

_TICK = 0.05  # s
_TICKS_PER_PANEL = 5  # text and plots need not change as often as the scene
_MOST_NAMED = 12  # agents, above which their names would hide them
_FRAMES_TO_AIM_BY = 50


class _PrivateServer(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """At any browser's request, viser would put the view on the internet."""


class Viewer:
    def __init__(self, address: Address, timeline: Timeline, keeps_up: bool) -> None:
        with redirect_stdout(io.StringIO()):  # its banner
            server = self._server = _PrivateServer(address.host, address.port, label="dmpc", verbose=False)
        self.address = Address(address.host, server.get_port())
        self.status = ""
        self._timeline = timeline
        self._colors = AgentColors()
        self._scene = Scene(server, self._colors)
        gui = server.gui
        gui.configure_theme(control_layout="fixed", control_width="large", show_logo=False, show_share_button=False)
        self._heading = gui.add_html("")
        self._playback = Playback(gui, keeps_up)
        with gui.add_folder("Show", expand_by_default=False):
            self._shown: dict[str, Any] = {
                part: gui.add_checkbox(part, True) for part in ("Plans", "Links", "Names", "Plots")
            }
        self._table = gui.add_html("")
        self._plots = Plots(gui, self._colors)
        self._title = ""
        self._ticks = 0
        self._ticked = time.monotonic()
        self._in_scene: Any = None  # what was drawn last
        self._in_panel: Any = None
        self._revision = 0
        self._is_aimed = self._has_map = False

    def show_ground(self, ground: Ground) -> None:
        self._title = f"{ground.setting.scenario} with {ground.setting.algorithm}"
        self._playback.set_period(ground.setting.period)
        self._scene.show_ground(ground)
        if ground.floor and not self._has_map:  # a later map leaves the camera where the user has put it
            self._has_map, self._is_aimed = True, False

    def redraw(self) -> None:
        """For when a moment of the timeline has been replaced."""
        self._revision += 1

    def tick(self) -> None:
        """Wait for the next picture's time, and draw it. While nobody watches, playing waits."""
        time.sleep(max(self._ticked + _TICK - time.monotonic(), _TICK / 5))
        seconds, self._ticked = time.monotonic() - self._ticked, time.monotonic()
        self._ticks += 1
        times = self._timeline.times
        if not (times and self._server.get_clients()):
            return
        if not self._is_aimed:
            self._set_up()
        index = self._playback.advance(times, seconds)
        shown = {part: box.value for part, box in self._shown.items()}
        wanted = times[index], shown, self.status, self._revision
        with self._server.atomic():
            if wanted != self._in_scene:
                self._in_scene = wanted
                self._scene.show(self._timeline.frame(index), shown["Plans"], shown["Links"], shown["Names"])
            if wanted != self._in_panel and self._ticks % _TICKS_PER_PANEL == 0:
                self._in_panel = wanted
                self._show_panel(index, shown["Plots"])

    def close(self) -> None:
        with redirect_stdout(io.StringIO()):
            self._server.stop()

    def _set_up(self) -> None:
        count = len(self._timeline.times)
        frames = [self._timeline.frame(index) for index in range(0, count, count // _FRAMES_TO_AIM_BY + 1)]
        self._scene.aim_camera(frames)
        self._is_aimed = True
        if self._in_scene is None:
            self._shown["Names"].value = len(frames[-1].agents) <= _MOST_NAMED
            self._shown["Plots"].value = needs_plots(frames[-1])

    def _show_panel(self, index: int, with_plots: bool) -> None:
        frame = self._timeline.frame(index)
        self._heading.content = (
            f'<div id="dmpc-heading" style="font-size:0.85em;padding:0 0.9em 0.6em"><b>{escape(self._title)}</b>'
            f"<br>t = {frame.time:.6g} s. {escape(self.status)}</div>"
        )
        self._table.content = agent_table(frame, self._colors)
        if with_plots:
            self._plots.show(self._timeline, index)
        else:
            self._plots.hide()
