"""The agents' references, as the plant needs them: for the present state, over one sample."""

from __future__ import annotations

from collections.abc import Collection, Mapping

import numpy as np

from dmpc.config.scenario import Scenario
from dmpc.transcription.previewer import Previewer


class References:
    def __init__(self, scenario: Scenario, previewed: Collection[str]) -> None:
        """Those of agents that are not `previewed` stay 0, which saves the time where nothing depends on them."""
        self._sample_time = scenario.sample_time
        self._agents = scenario.agents
        self._previewers = {name: Previewer(agent) for name, agent in scenario.agents.items()}
        self._previewed = [name for name in previewed if self._previewers[name].names]
        self.columns: dict[str, slice] = {}
        self._count = 0
        for name, previewer in self._previewers.items():
            self.columns[name] = slice(self._count, self._count + previewer.count)
            self._count += previewer.count
        self._sample_start: float | None = None
        self._sample_ends: np.ndarray | None = None  # the references there and a sample later

    def take_over(self, previous: References, names: Collection[str]) -> None:
        """Keep what the models of these agents remember."""
        for name in names:
            self._previewers[name] = previous._previewers[name].with_parameters_of(self._agents[name])

    def begin_sample(self, time: float) -> None:
        """Preview only once until the next call, which is far cheaper if a sample comes in pieces."""
        self._sample_start = time
        self._sample_ends = None

    def at(self, times: np.ndarray, states: Mapping[str, np.ndarray]) -> np.ndarray:
        """A row for each time, with all agents' references in turn."""
        if (start := self._sample_start) is None:
            return self._preview(times, states)
        if self._sample_ends is None:
            self._sample_ends = self._preview(np.array([start, start + self._sample_time]), states)
        first, last = self._sample_ends
        return first + (times - start)[:, None] / self._sample_time * (last - first)

    def _preview(self, times: np.ndarray, states: Mapping[str, np.ndarray]) -> np.ndarray:
        values = np.zeros((len(times), self._count))
        for name in self._previewed:
            held = np.tile(states[name], (len(times), 1))
            values[:, self.columns[name]] = self._previewers[name].references(held, times)
        return values
