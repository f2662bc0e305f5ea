"""Frames of a recording, each made when it is asked for."""

from __future__ import annotations

import bisect
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import islice

import numpy as np

from dmpc.agent.report import Fallback
from dmpc.recording.links import Pair, pair_named
from dmpc.recording.trace import BODY_FIELDS, SHAPES, Names, Topic, Trace
from dmpc.view.frame import MOST_PLOTTED_AGENTS, Command, Frame, Signal, frame_of

_Message = tuple[Names, np.ndarray]


class RecordedFrames:
    def __init__(self, trace: Trace) -> None:
        self.times: Sequence[float] = trace.time.tolist()
        self._messages: dict[tuple[Topic, int], list[_Message]] = defaultdict(list)
        topics: tuple[Topic, ...] = ("states", "inputs", "bodies", "plans", "reports")
        for topic in topics:
            for step, names, values in trace.messages(topic):
                self._messages[topic, step].append((names, values))
        self._links = {step: names for step, names, _ in trace.messages("links")}
        self._link_steps = sorted(self._links)
        self._neighbors = [(one, other) for one, other in trace.setting.neighbors]

    def frame(self, index: int) -> Frame:
        begun = min(index, len(self.times) - 2)  # no step begins at the end
        bodies = {
            name: [own[field] for field in BODY_FIELDS]
            for name, own in self._agents("bodies", index).items()
            if own.keys() >= set(BODY_FIELDS) and own["shape"] in range(len(SHAPES))
        }
        paths = {
            name: np.reshape(list(own.values()), (-1, 3))
            for name, own in self._agents("plans", begun).items()
            if len(own) % 3 == 0
        }
        commands: dict[str, Command] = {
            name: (int(own["fallback"]), own.get("guarded") == 1)
            for name, own in self._agents("reports", begun).items()
            if own.get("fallback", math.nan) in range(len(Fallback))
        }
        return frame_of(self.times[index], bodies, paths, commands, self._pairs(index, bodies), self.signals(index))

    def signals(self, index: int) -> dict[Signal, float]:
        inputs = self._agents("inputs", min(index, len(self.times) - 2))
        agents = self._agents("states", index)
        agents |= {name: {} for name in inputs if name not in agents}  # those with no states
        return {
            (name, signal): value
            for name, states in islice(agents.items(), MOST_PLOTTED_AGENTS)
            for signal, value in (states | inputs.get(name, {})).items()
        }

    def _agents(self, topic: Topic, step: int) -> dict[str, dict[str, float]]:
        agents: dict[str, dict[str, float]] = defaultdict(dict)
        for names, values in self._messages.get((topic, step), ()):
            for name, value in zip(names, values.tolist(), strict=True):
                agent, _, signal = name.rpartition("/")
                agents[agent][signal] = value
        return agents

    def _pairs(self, step: int, agents: dict[str, list[float]]) -> Iterator[Pair]:
        """A recording without links knows only who is ever coupled."""
        if not (changes := bisect.bisect_right(self._link_steps, step)):
            return iter(self._neighbors)
        return filter(None, (pair_named(name, agents) for name in self._links[self._link_steps[changes - 1]]))
