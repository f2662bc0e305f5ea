"""Classes that take the place of those whose files are on other hosts. They have the signals, and no behaviour."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

from dmpc.config.outlines import ClassOutline
from dmpc.config.schema import Undeclared
from dmpc.problem.model import Coupling, Model, Signals
from dmpc.problem.robot import Robot

PLAIN_TYPES: dict[str, Any] = {kind.__name__: kind for kind in (float, int, bool, str, np.ndarray)}


class Absent:
    _outline: ClassVar[ClassOutline]
    _is_heard: ClassVar[bool]  # until it is, the outline has nothing but a name

    def __init__(self, **parameters: Any) -> None:
        vars(self).update(parameters)


class _AbsentModel(Absent, Model):
    _start_inputs: tuple[float, ...] = ()
    _sizes: tuple[tuple[str, float], ...] = ()

    def constraints(self, x: Signals, u: Signals, t: Any) -> Any:
        """Neighbours guess that its inputs stay where they start."""
        pairs = list(zip(u, self._start_inputs, strict=False))
        return [signal >= value for signal, value in pairs] + [signal <= value for signal, value in pairs]

    def typical_sizes(self) -> Mapping[str, float]:
        return dict(self._sizes)


class _AbsentRobot(_AbsentModel, Robot):
    """A coordinator can read its pose, but nobody here commands it."""

    def velocity(self, x: Signals, u: Signals, dt: float) -> Any:
        raise ValueError(f"{self._outline.name} is not on this host.")

    def inputs_for(self, x: Signals, velocity: Any, dt: float) -> Any:
        raise ValueError(f"{self._outline.name} is not on this host.")


class _AbsentCoupling(Absent, Coupling):
    def stage_cost(self, own: Signals, other: Signals, t: Any) -> Any:
        return 0.0


def outline_in_place_of(kind: type) -> ClassOutline | None:
    """None for a class that is really here."""
    return kind._outline if issubclass(kind, Absent) else None


def is_unheard(kind: type) -> bool:
    """Whether nothing is known of the class yet but its name."""
    return issubclass(kind, Absent) and not kind._is_heard


@lru_cache(maxsize=1024)
def absent_class(outline: ClassOutline, is_heard: bool) -> Any:
    types = zip(outline.parameters, outline.types, strict=True)
    hints = {name: PLAIN_TYPES.get(kind, Undeclared) for name, kind in types}
    members: dict[str, Any] = {**dict.fromkeys(hints), "__annotations__": hints}
    members |= {"_outline": outline, "_is_heard": is_heard}
    name = outline.name.rpartition(":")[2]
    if outline.is_coupling:
        return type(name, (_AbsentCoupling,), members)
    members |= {"states": outline.states, "inputs": outline.inputs}
    if outline.is_discrete:
        members["step"] = lambda self, x, u, t, dt: list(x)
    else:
        members["ode"] = lambda self, x, u, t: [0] * len(x)
    return type(name, (_AbsentRobot if outline.is_robot else _AbsentModel,), members)
