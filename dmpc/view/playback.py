"""The time slider and its controls, which choose the moment that is shown."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from typing import Any

import viser

_NEWEST = "newest"
_SPEEDS = {f"{speed:g}x": speed for speed in (0.01, 0.1, 0.5, 1, 2, 5, 20, 100)} | {_NEWEST: math.inf}


class Playback:
    def __init__(self, gui: viser.GuiApi, keeps_up: bool) -> None:
        # To mypy, the values of viser's controls look read-only.
        self._slider: Any = gui.add_slider("Time (s)", 0.0, 1.0, 0.01, 0.0)
        self._playing: Any = gui.add_checkbox("Play", True)
        self._speed: Any = gui.add_dropdown("Speed", list(_SPEEDS), initial_value=_NEWEST if keeps_up else "1x")
        self._time = 0.0
        self._sought: list[float] = []  # viser calls back on other threads
        self._slider.on_update(self._on_slider)
        gui.add_button("From the start").on_click(self._on_restart)

    def set_period(self, period: float) -> None:
        self._slider.step = period
        self._slider.precision = len(f"{period:.6f}".rstrip("0").partition(".")[2])

    def advance(self, times: Sequence[float], seconds: float) -> int:
        """Return which of the times is to be shown, now that these seconds have passed."""
        speed = _SPEEDS.get(self._speed.value, 1.0)
        while self._sought:
            self._time = self._sought.pop(0)
        is_playing = self._playing.value
        if is_playing:
            self._time += speed * seconds
        self._time = min(max(self._time, times[0]), times[-1])
        index = bisect.bisect_right(times, self._time + 1e-3 * self._slider.step) - 1
        self._slider.max = round(max(times[-1], self._slider.step), self._slider.precision)
        if is_playing and not self._sought:
            self._slider.value = round(times[index], self._slider.precision)
        return index

    async def _on_slider(self, event: viser.GuiEvent[Any]) -> None:
        """As a coroutine it is called in the order of the events."""
        if event.client and math.isfinite(self._slider.value):  # not moved by `advance`
            self._sought.append(self._slider.value)
            self._playing.value = False

    async def _on_restart(self, event: viser.GuiEvent[Any]) -> None:
        self._sought.append(0.0)
        if self._speed.value == _NEWEST:
            self._speed.value = "1x"
        self._playing.value = True
