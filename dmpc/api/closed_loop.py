"""The closed loop in one process."""

from __future__ import annotations

import weakref
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from dmpc.api.plant_states import plant_states
from dmpc.config.changes import build_change
from dmpc.config.keys import ChangeKeys
from dmpc.config.loading import Source, read_scenario
from dmpc.config.members import Context
from dmpc.config.schema import read_section
from dmpc.fleet.checking import checked_network
from dmpc.recording.plans import planned_states
from dmpc.recording.recorder import Recorder
from dmpc.simulation.lockstep_loop import LockstepLoop
from dmpc.simulation.realtime_loop import RealtimeLoop
from dmpc.simulation.results import RunResult
from dmpc.transcription.network import Network


def loop_for(network: Network) -> LockstepLoop | RealtimeLoop:
    return RealtimeLoop(network) if network.scenario.deployment.realtime else LockstepLoop(network)


class ClosedLoop:
    """A simulated run that you take step by step, and may change on the way.

    Args:
        scenario: A built-in name, the path of a file, a dict of a file's keys, or a loaded `Scenario`.
        algorithm: The algorithm to use in place of the file's, as `--algorithm`.
        agents: How many agents there are to be in all, by resizing the scenario's one group, as `--agents`.
        overrides: Values for dotted keys, such as `{"horizon.steps": 30}`, as `--set`.
        record: Where to write a recording: an `.mcap` file, or else a rosbag2 folder. It must not exist yet.

    Raises:
        InputError: If the scenario, one of its models or an argument cannot be used.
    """

    def __init__(
        self,
        scenario: Source,
        *,
        algorithm: str | None = None,
        agents: int | None = None,
        overrides: Mapping[str, Any] | None = None,
        record: str | Path | None = None,
    ) -> None:
        self._loop = loop_for(checked_network(read_scenario(scenario, algorithm, agents, overrides)))
        self._simulation = self._loop.simulation
        plans = partial(planned_states, self._loop)
        self._recorder = None if record is None else Recorder(self._simulation, Path(record).expanduser(), plans=plans)
        if self._recorder:
            weakref.finalize(self, self._recorder.close)  # for a loop that is left before its end

    @property
    def finished(self) -> bool:
        """Whether the scenario's duration is over, or the run has failed."""
        return self._simulation.finished

    @property
    def time(self) -> float:
        """The simulated seconds so far."""
        return self._simulation.step * self._simulation.scenario.period

    @property
    def states(self) -> dict[str, dict[str, float]]:
        """The plant's true state, by agent and name. Writing to it moves the plant, unknown to the controllers.

        `loop.states["cart0"]["speed"] += 1` is a push. For a copy to change freely, take `copy.deepcopy(loop.states)`.

        Raises:
            InputError: On writing, if a name is unknown or a value is not a finite number. Nothing has then changed.
        """
        return plant_states(self._simulation)

    @states.setter
    def states(self, values: Mapping[str, Mapping[str, float]]) -> None:
        self.states.update(values)  # type: ignore[arg-type]

    def step(self) -> None:
        """Advance by one control step. Once the run is finished, this does nothing."""
        if not self.finished:
            self._loop.step()
            if self._recorder and self.finished:
                self._recorder.close(self._simulation.result())

    def change(
        self,
        *,
        join: Mapping[str, Mapping[str, Any]] | None = None,
        leave: Sequence[str] = (),
        couple: Sequence[Mapping[str, Any]] = (),
        decouple: Sequence[Mapping[str, str]] = (),
        set: Mapping[str, Mapping[str, Any]] | None = None,
    ) -> None:
        """Change the members before the next step. The parts apply in the order leave, decouple, join, couple, set.

        Args:
            join: The newcomers by name, each with the keys of an agent and perhaps `near`.
            leave: The names of the agents that go.
            couple: New couplings, each with `model`, `agent`, `neighbor` and perhaps `params` and `mutual`.
            decouple: Pairs to part, each with `agent` and `neighbor`.
            set: New values for parameters, by agent or wildcard.

        Raises:
            InputError: If the change is not possible. Nothing has then changed.
        """
        scenario = self._simulation.scenario
        request = {"join": join, "leave": leave, "couple": couple, "decouple": decouple, "set": set}
        keys = read_section(ChangeKeys, request, "", scenario.variables)
        self._loop.apply(build_change(keys, "", Context.of(scenario)))

    def set(self, agent: str, /, **parameters: Any) -> None:
        """Change parameters, such as a set-point, from the next step on. The warm start is kept.

        Args:
            agent: The agent's name, a wildcard, or a resource's name.
            **parameters: The new values, for its model or for the couplings that it holds.

        Raises:
            InputError: If a name is unknown or a value is not allowed. Nothing has then changed.
        """
        self.change(set={agent: parameters})

    def result(self) -> RunResult:
        """The run so far. Before its end, it counts as interrupted. The recording is brought up to date."""
        if self._recorder:
            self._recorder.flush()
        return self._simulation.result()
