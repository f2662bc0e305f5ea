"""What the view shows. It is plain data, so the process that serves it runs no model."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dmpc.problem.occupancy import OccupancyMap
from dmpc.recording.appearance import PATH_POINTS
from dmpc.recording.links import Pair
from dmpc.recording.trace import BODY_FIELDS, Setting
from dmpc.report.floor import FloorPicture, floor_picture

MOST_PLOTTED_AGENTS = 10
MAP_PIXELS = 2048  # along a side, which every graphics card takes
UNREPORTED = -1

Command = tuple[int, bool]  # its `Fallback`, and whether the guard has cut it back
Signal = tuple[str, str]  # an agent, and one of its states or inputs


@dataclass(frozen=True)
class Ground:
    """What stands still."""

    setting: Setting
    floor: FloorPicture | None

    @staticmethod
    def of(setting: Setting, floor: OccupancyMap | None) -> Ground:
        return Ground(setting, floor_picture(floor, MAP_PIXELS) if floor else None)


@dataclass(frozen=True)
class Frame:
    """One moment. The arrays have a row for each agent, unless they say otherwise."""

    time: float
    agents: tuple[str, ...]
    bodies: np.ndarray  # BODY_FIELDS
    paths: np.ndarray  # the points of its plan, or NaN
    commands: np.ndarray
    links: np.ndarray  # a row for each, with the numbers of two agents
    signals: tuple[Signal, ...]
    values: np.ndarray  # one for each signal

    @property
    def size(self) -> int:
        """Bytes in memory, roughly."""
        return 2000 + 300 * len(self.agents) + self.links.nbytes + 150 * len(self.signals)


def frame_of(
    time: float,
    bodies: Mapping[str, Sequence[float] | np.ndarray],
    paths: Mapping[str, np.ndarray],
    commands: Mapping[str, Command],
    links: Iterable[Pair],
    signals: Mapping[Signal, float],
) -> Frame:
    """An agent whose body is not finite is left out."""
    table = np.array(list(bodies.values()), dtype=float).reshape(-1, len(BODY_FIELDS))
    is_finite = np.isfinite(table).all(axis=1)
    agents = tuple(name for name, shown in zip(bodies, is_finite, strict=True) if shown)
    numbers = {name: number for number, name in enumerate(agents)}
    points = np.full((len(agents), PATH_POINTS, 3), np.nan, np.float32)
    for name in numbers.keys() & paths:
        points[numbers[name], : len(paths[name])] = paths[name][:PATH_POINTS]
    ends = [(numbers[one], numbers[other]) for one, other in links if one in numbers and other in numbers]
    return Frame(
        time=time,
        agents=agents,
        bodies=table[is_finite],
        paths=points,
        commands=np.array([commands.get(name, (UNREPORTED, False)) for name in agents], np.int8).reshape(-1, 2),
        links=np.array(ends, np.int32).reshape(-1, 2),
        signals=tuple(signals),
        values=np.array(list(signals.values()), dtype=float),
    )
