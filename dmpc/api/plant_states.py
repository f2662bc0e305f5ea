"""The simulated plant's states as dicts, which pass on whatever is written to them."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, NoReturn

import numpy as np

from dmpc.config.schema import Finite, convert, mapping
from dmpc.problem.errors import InputError, unknown
from dmpc.simulation.simulation import Simulation

_NAME = "ClosedLoop.states"


class _WrittenThrough(dict[str, Any]):
    """A copy of it, or what pickle makes of it, is a plain dict."""

    def __init__(self, read: Callable[[], Mapping[str, Any]], write: Callable[[Mapping[str, Any]], None]) -> None:
        super().__init__(read())
        self._read = read
        self._write = write

    def __setitem__(self, name: str, value: Any) -> None:
        self.update({name: value})

    def update(self, *others: Any, **named: Any) -> None:
        values = dict(*others, **named)
        self._write(values)
        super().update({name: value for name, value in self._read().items() if name in values})

    def __ior__(self, other: Any) -> _WrittenThrough:  # type: ignore[misc,override]
        self.update(other)
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


def plant_states(simulation: Simulation) -> dict[str, dict[str, float]]:
    def read(name: str) -> dict[str, float]:
        return dict(zip(simulation.scenario.agents[name].states, simulation.plant.states[name].tolist(), strict=True))

    def write(given: Mapping[str, Any]) -> None:
        agents = simulation.scenario.agents
        states = {}
        for name, values in given.items():
            state = read(name) if name in agents else _refuse(_NAME, "agent", name, agents)
            for signal, value in mapping(values, f"{_NAME}: {name}").items():
                if signal not in state:
                    _refuse(f"{_NAME}: {name}", "state", signal, state)
                state[signal] = convert(Finite, value, f"{_NAME}: {name}.{signal}", {})
            states[name] = np.array(list(state.values()))
        for name, values in states.items():
            simulation.place(name, values)

    def of_agent(name: str) -> _WrittenThrough:
        return _WrittenThrough(partial(read, name), lambda values: write({name: values}))

    return _WrittenThrough(lambda: {name: of_agent(name) for name in simulation.scenario.agents}, write)


def _refuse(place: str, kind: str, name: str, choices: Mapping[str, Any]) -> NoReturn:
    raise InputError(f"{place}: {unknown(kind, name, choices)}")
