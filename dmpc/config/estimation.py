"""What one agent measures and estimates, from the `estimation` keys that apply to it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from typing import Any

from dmpc.config.plant_keys import EstimationKeys
from dmpc.problem.errors import InputError, unknown

Layer = tuple[str, EstimationKeys]  # with its key in the file


@dataclass(frozen=True, kw_only=True)
class Estimation:
    """As `EstimationKeys`, with every default filled in and only this agent's states."""

    key: str  # where the scenario names its sensors, for messages
    measured: dict[str, float]
    offset_free: bool | list[str]
    delay: float
    process_noise: dict[str, float]
    offset_noise: dict[str, float]
    initial_error: dict[str, float]
    adaptive: bool
    predicted: list[str]
    is_filtered: bool


def build_estimation(agent: str, states: Sequence[str], layers: Sequence[Layer]) -> Estimation | None:
    """A later layer overrules an earlier one key by key. None stands for exact and punctual sensors on every state."""
    given: dict[str, Any] = {}
    path = "estimation"
    for layer_path, keys in layers:
        given |= {name: _own(value, states) for name, value in vars(keys).items() if value is not None}
        if keys.measured is not None:
            path = layer_path
    if not given:
        return None
    noise = given.get("measured", dict.fromkeys(states, 0.0))
    estimation = Estimation(
        key=path,
        measured={state: noise[state] for state in states if state in noise},
        offset_free=given.get("offset_free", False),
        delay=given.get("delay", 0.0),
        process_noise=given.get("process_noise", {}),
        offset_noise=given.get("offset_noise", {}),
        initial_error=given.get("initial_error", {}),
        adaptive=given.get("adaptive", True),
        predicted=given.get("predicted", []),
        is_filtered=given.get("filter") != "none",
    )
    if not estimation.is_filtered:
        if unmeasured := [state for state in states if state not in noise]:
            raise InputError(
                f"{path}.measured: {agent}.{unmeasured[0]} has no sensor, and with 'filter: none' no estimate. "
                "Add it here, or remove that key."
            )
        if estimation.offset_free:
            raise InputError(f"{path}.offset_free: it takes a filter. Remove 'filter: none' for {agent}.")
    return estimation


def check_state_names(layer: Layer, states: Iterable[str]) -> None:
    """`states` are those of all agents that the layer applies to, which may differ in their models."""
    path, keys = layer
    known = dict.fromkeys(states)
    for field in fields(keys):
        value = getattr(keys, field.name)
        for name in value if isinstance(value, dict | list) else ():
            if name not in known:
                raise InputError(f"{path}.{field.name}: {unknown('state', name, known)}")


def _own(value: Any, states: Sequence[str]) -> Any:
    if isinstance(value, dict):
        return {name: entry for name, entry in value.items() if name in states}
    return [name for name in value if name in states] if isinstance(value, list) else value
