"""The scenario file's keys for the simulated plant, and for what the agents can measure of a plant."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from dmpc.config.schema import Finite, NonNegative, Positive, Range, key


@dataclass(frozen=True, kw_only=True)
class DisturbanceKeys:
    agents: str = key("The agent that it acts on. `*` and `?` are wildcards.", "*")
    signal: str = key("An input, or a state. It adds to a state's rate, or with `step` to its next value.")
    offset: Finite = key("What it adds.", 0.0)
    noise: NonNegative = key("The standard deviation of what it adds besides, drawn anew for each sample.", 0.0)
    stuck_at: Finite | None = key("Holds an input at this value, whatever is commanded.", None)
    at: NonNegative = key("When it begins, in seconds.", 0.0)
    seconds: Positive | None = key("How long it lasts. Left out: to the end.", None)


@dataclass(frozen=True, kw_only=True)
class SensorFaultKeys:
    agents: str = key("The agent whose sensors err. `*` and `?` are wildcards.", "*")
    offsets: dict[str, Finite] = key("What is added to the readings, by state.")
    at: NonNegative = key("When it begins, in seconds.", 0.0)
    seconds: Positive | None = key("How long it lasts. Left out: to the end.", None)


@dataclass(frozen=True, kw_only=True)
class PlantKeys:
    simulator: Literal["equations", "mujoco"] = key(
        "What moves the plant: the models' equations, or MuJoCo, which makes `realtime` the default mode.", "equations"
    )
    models: dict[str, str | type] = key(
        "Another model, by agent or wildcard. It needs the same inputs, and at least the same states.", {}
    )
    params: dict[str, dict[str, Any]] = key("Other values for parameters, by agent or wildcard.", {})
    initial: dict[str, dict[str, Any]] = key("Other start values for states, by agent or wildcard.", {})
    disturbances: list[DisturbanceKeys] = key("What pushes the plant, unknown to the controllers.", [])
    noise: dict[str, dict[str, NonNegative]] = key(
        "Each sensor's standard deviation, by agent or wildcard. Left out: as `estimation.measured` says.", {}
    )
    sensor_faults: list[SensorFaultKeys] = key("Readings that are off, as when a localiser jumps.", [])
    dropout: Annotated[float, Range(at_least=0, at_most=1)] = key("The share of measurements that are lost.", 0.0)
    delay: NonNegative | None = key("Seconds by which measurements are late. Left out: `estimation.delay`.", None)
    substeps: Annotated[int, Range(at_least=1, at_most=10_000)] | None = key(
        "Runge-Kutta steps per sample, or per interval if that is shorter. Left out: 10, and more where needed.", None
    )


@dataclass(frozen=True, kw_only=True)
class EstimationKeys:
    measured: dict[str, NonNegative] | None = key(
        "The states that have sensors, with their noise as a standard deviation. Left out: all, exactly.", None
    )
    offset_free: bool | list[str] | None = key(
        "Estimate constant disturbances, and plan with them. A list names the states that they act on.", None
    )
    delay: NonNegative | None = key(
        "Seconds by which measurements are late. In realtime mode, agents go by the stamps instead.", None
    )
    process_noise: dict[str, NonNegative] | None = key(
        "The standard deviation by which a state strays from the model in one sample. Left out: chosen.", None
    )
    offset_noise: dict[str, NonNegative] | None = key("The same for the disturbance on a state.", None)
    initial_error: dict[str, NonNegative] | None = key(
        "The standard deviation of a start value that no sensor shows. Left out: the state's typical size.", None
    )
    adaptive: bool | None = key("Trust the model less while the measurements contradict it. Left out: true.", None)
    predicted: list[str] | None = key("States that no sensor reveals, to be taken from the model alone.", None)
    filter: Literal["kalman", "none"] | None = key(
        "With `none`, measurements are used as they come. Left out: `kalman`, if any key here is set.", None
    )
