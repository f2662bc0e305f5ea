"""All that pictures and tables need of a run. It is plain data, so a recording is read without running its models."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from dmpc.problem.occupancy import OccupancyMap
from dmpc.simulation.results import Trajectories

Topic = Literal[
    "states",
    "inputs",
    "lower_limits",
    "upper_limits",
    "reports",
    "bodies",
    "measured",
    "estimated",
    "plans",
    "links",
    "resources",
]
TOPICS: tuple[Topic, ...] = get_args(Topic)
HELD: tuple[Topic, ...] = ("lower_limits", "upper_limits")  # given only when they change
SHAPES = ("sphere", "box", "cylinder")
BODY_FIELDS = ("x", "y", "z", "heading", "length", "width", "height", "shape")

Names = tuple[str, ...]  # each is agent/signal


@dataclass(frozen=True)
class Setting:
    """What is known before the first step."""

    scenario: str
    algorithm: str
    period: float
    route: list[list[float]]  # x and y along the smoothed line
    neighbors: list[list[str]]  # every pair that is ever coupled
    scenery: list[list[float]]  # BODY_FIELDS of each


class Trace:
    def __init__(self, setting: Setting, floor: OccupancyMap | None = None) -> None:
        self.setting = setting
        self.map = floor
        self.outcome: dict[str, Any] = {}  # the result without its trajectories; empty if the run was killed
        self.steps = 0
        self._blocks: dict[Topic, list[tuple[Names, array[int], array[float]]]] = defaultdict(list)

    @property
    def time(self) -> np.ndarray:
        return self.setting.period * np.arange(self.steps + 1)

    def add(self, topic: Topic, step: int, names: Names, values: np.ndarray) -> None:
        blocks = self._blocks[topic]
        if not blocks or blocks[-1][0] != names:
            blocks.append((names, array("q"), array("d")))
        blocks[-1][1].append(step)
        blocks[-1][2].frombytes(values.tobytes())
        self.steps = max(self.steps, step)

    def messages(self, topic: Topic) -> Iterator[tuple[int, Names, np.ndarray]]:
        """The step, names and values of each, as they were added."""
        for names, steps, values in self._blocks[topic]:
            for step, row in zip(steps, np.array(values).reshape(len(steps), len(names)), strict=True):
                yield step, names, row

    def table(self, topic: Topic) -> Trajectories:
        """One value for each entry of `time`, or NaN where there is none."""
        given = np.zeros(self.steps + 1, dtype=bool)
        columns: dict[str, np.ndarray] = defaultdict(lambda: np.full(self.steps + 1, np.nan))
        for names, steps, values in self._blocks[topic]:
            rows = np.array(steps)
            given[rows] = True
            for name, column in zip(names, np.array(values).reshape(len(rows), len(names)).T, strict=True):
                columns[name][rows] = column
        latest = np.maximum.accumulate(np.where(given, np.arange(len(given)), 0))
        agents: Trajectories = {}
        for name, column in columns.items():
            agent, _, signal = name.rpartition("/")
            agents.setdefault(agent, {})[signal] = column[latest] if topic in HELD else column
        return agents
