"""The simulated plant in real time. It waits for nobody, and a robot whose commands dry up stops by itself."""

from __future__ import annotations

import math
from bisect import insort
from collections import Counter, deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dmpc.agent.motion import Motion
from dmpc.agent.report import Fallback, Report
from dmpc.protocols.realtime.messages import Orders, Phase
from dmpc.protocols.realtime.tick_reports import Tick
from dmpc.simulation.plant import Moment, Plant, Score
from dmpc.simulation.results import RealtimeSummary, RunResult
from dmpc.simulation.simulation import Simulation
from dmpc.transcription.network import Network
from dmpc.transcription.previewer import Previewer

_QUANTA = 10  # into which a sample is cut; a command takes effect at the nearest
_TOO_MANY_LATE = 0.1  # the share of late commands that is worth a warning
ON_TIME = 0.5  # of a sample, by which its command must have arrived
Command = Callable[[np.ndarray], np.ndarray]  # the inputs, from the state in which the robot takes it up


class RealtimeSimulation(Simulation):
    """It stands still until the fleet first starts. `step` counts the samples since then, pauses included."""

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.orders = Orders()
        self.timing = network.scenario.deployment.timing
        self.inputs: dict[str, np.ndarray] = {}  # in effect
        self.stamp = 0.0  # of the plant's states
        discrete = any(problem.equations.discrete for problem in network.problems())
        self._quanta = 1 if discrete else _QUANTA
        self._quantum = self.timing.period / self._quanta
        self._at: int | None = None  # in quanta
        self._run_step = 0
        self._commands: deque[tuple[int, str, Command]] = deque()
        self._expiry: dict[str, float] = {}
        self._scores: list[Score] = []
        self._ticks: dict[int, dict[str, Tick]] = {}
        self._punctual: dict[int, set[str]] = {}
        self._fallbacks: Counter[Fallback] = Counter()
        self._guarded = self._due_commands = self._late_commands = 0
        self._last_readings: dict[str, np.ndarray] = {}
        self._closest = math.inf
        self._stopped = ""
        self._all_stopped = False
        self._equip(network)

    def _equip(self, network: Network) -> None:
        self._opening: Moment | None = None
        agents = network.scenario.agents
        self._motions = {name: Motion(network.model(name)) for name in agents}
        self._data = {name: self._preview(name, np.zeros(2)) for name in agents}
        self._previewed_at: dict[str, int] = {}  # the step, for those whose commands have dried up
        self.inputs = {name: self.inputs.get(name, self._stop(name)) for name in agents}
        self._expiry = {name: self._expiry.get(name, -math.inf) for name in agents}

    def _preview(self, name: str, times: np.ndarray) -> np.ndarray:
        states = np.tile(self.plant.states[name], (2, 1))
        return np.asarray(Previewer(self.scenario.agents[name]).stage_data(states, times)[0])

    def change(self, network: Network) -> None:
        self.switch(Plant(network))
        self._equip(network)

    @property
    def finished(self) -> bool:
        return bool(self.failure) or self._run_step >= self.scenario.steps

    def reading(self, name: str) -> tuple[float, np.ndarray] | None:
        """A new one of an agent's sensors, with the time that it stands for. It has every state, as a pose needs."""
        sensors = self.plant.sensors[name]
        reading = self.plant.measure(name)
        if not sensors.is_ideal:
            self._last_readings[name] = sensors.shown(reading)
        return None if reading is None else (self.stamp - sensors.delay, reading)

    def command(self, name: str, command: Command, sent: float, arrived: float) -> bool:
        """Return whether the robot takes it. It acts from when it was sent: a slow simulator is no slow robot."""
        if self._inputs_from(name, command) is None:
            return False
        if self._at is not None:
            insort(self._commands, (round(sent / self._quantum), name, command), key=lambda entry: entry[0])
            step = math.floor(sent / self.timing.period + 1e-4)
            if arrived / self.timing.period + 1e-4 - step <= ON_TIME:
                self._punctual.setdefault(step, set()).add(name)
        return True

    def _inputs_from(self, name: str, command: Command) -> np.ndarray | None:
        if name not in self.inputs:
            return None
        values = command(self.plant.states[name])
        return values if len(values) == len(self.inputs[name]) and math.isfinite(values.sum()) else None

    def note(self, name: str, tick: Tick) -> None:
        if self._at is not None and 0 <= tick.step - self._at // self._quanta < 1000:
            self._ticks.setdefault(tick.step, {})[name] = tick

    def advance_to(self, now: float) -> None:
        """Up to the last quantum for which no command can still come."""
        end = math.floor(now / self._quantum - 0.5 + 1e-4) if self._quanta == 1 else round(now / self._quantum)
        if self._at is None and self.orders.phase != Phase.WAITING and self.orders.running_at(end // self._quanta + 1):
            self._at = self.orders.clock_step * self._quanta
        if self._at is not None and end < self._at - 2 * self._quanta:  # the clock has been set back
            self._at = end - end % self._quanta + self._at % self._quanta - self._quanta
            self._commands.clear()
            self._expiry = dict.fromkeys(self._expiry, -math.inf)
        while self._at is not None and self._at < end and not self.finished:
            self._advance_once(self._at, end)
        self.stamp = now if self._at is None else min(self._at * self._quantum, now)

    def _advance_once(self, start: int, end: int) -> None:
        while self._commands and self._commands[0][0] <= start:
            at, name, command = self._commands.popleft()
            if (values := self._inputs_from(name, command)) is not None:
                self.inputs[name] = values
                self._expiry[name] = at + max(math.floor(self.timing.command_timeout / self._quantum + 1e-6), 1)
        step, part = divmod(start, self._quanta)
        for name in (name for name, expiry in self._expiry.items() if expiry <= start):
            # The others' shares count on the stop of this very sample.
            if self.scenario.resources and self._previewed_at.get(name) != step:
                self._previewed_at[name] = step
                times = self.timing.period * (self.orders.run_step_at(step) + np.arange(2))
                self._data[name] = self._preview(name, times)
            self.inputs[name] = self._stop(name)
        changes = [at for at in self._expiry.values() if at > start] + [at for at, _, _ in list(self._commands)[:1]]
        self._at = int(min(end, (step + 1) * self._quanta, *changes))
        time = self.orders.run_step_at(step) * self.timing.period + part * self._quantum
        if self._opening is None:
            self.plant.begin_sample(time)
            self._measured = dict(self._last_readings)
        self._scores.append(self._advance_plant(time, self.inputs, (self._at - start) * self._quantum, False))
        self._opening = self._opening or self.plant.moment
        self.check_finite()
        self._note_distance()
        if 2 * part <= self._quanta:
            self._last_inputs = dict(self.inputs)
        if self._at % self._quanta == 0 and not self.failure:
            self._close(step)

    def _stop(self, name: str) -> np.ndarray:
        return self._motions[name].stop(self.plant.states[name], self._data[name])

    def _note_distance(self) -> None:
        agents = self.scenario.agents
        if self.scenario.deployment.min_distance:
            points = [self.plant.states[name][agent.position] for name, agent in agents.items() if agent.position]
            for axes in {len(point) for point in points}:
                alike = np.array([point for point in points if len(point) == axes])
                squares = ((alike[:, None] - alike) ** 2).sum(axis=2) + np.diag(np.full(len(alike), np.inf))
                self._closest = min(self._closest, math.sqrt(squares.min()))

    def _close(self, step: int) -> None:
        ticks = self._ticks.pop(step, {})
        punctual = self._punctual.pop(step, set())
        self._ticks = {later: entry for later, entry in self._ticks.items() if later > step}
        self._punctual = {later: entry for later, entry in self._punctual.items() if later > step}
        reports: dict[str, Report] = {name: tick.report for name, tick in ticks.items()}
        if self.orders.running_at(step):
            self._due_commands += len(self.inputs)
            self._late_commands += len(self.inputs.keys() - punctual)
            self._fallbacks.update(tick.report.fallback for tick in ticks.values())
            self._guarded += sum(tick.report.guarded for tick in ticks.values())
            if ticks:
                self._count(list(reports.values()))
                stopped = [f"{name}: {report.advice}" for name, report in reports.items() if not report.has_plan]
                self._stopped = stopped[0] if stopped else self._stopped
                self._all_stopped = len(stopped) == len(reports)
        inputs = {name: self._last_inputs.get(name, values) for name, values in self.inputs.items()}
        if self._opening:  # a command is for its sample's start, whenever it arrives
            self._scores.append(self.plant.judge_inputs(self._opening, inputs))
        self._complete_step(inputs, reports, self._scores)
        self._opening = None
        self._scores, self._run_step = [], self.orders.run_step_at(step + 1)
        if self.finished and self._all_stopped:
            self.failure = f"the fleet was at a safe stop when the run ended. {self._stopped}"

    def _warning(self) -> str:
        limit = self.scenario.deployment.min_distance or 0.0
        if self._closest < limit:
            return f"two agents came within {self._closest:.3g} m, and the minimum distance is {limit:g} m."
        if self._late_commands > _TOO_MANY_LATE * self._due_commands:
            return (
                f"{self._late_commands} of {self._due_commands} commands were late or missing. "
                "If no node was down, lengthen sample_time or give the nodes more cores."
            )
        if stops := self._fallbacks[Fallback.SAFE_STOP]:
            return f"{stops} commands were safe stops. The last was by {self._stopped}"
        return super()._warning() if self._statuses else ""

    def result(self) -> RunResult:
        summary = RealtimeSummary(
            commands={fallback.label: self._fallbacks[fallback] for fallback in Fallback},
            guarded=self._guarded,
            on_time=1 - self._late_commands / max(self._due_commands, 1),
            closest=self._closest,
        )
        return replace(super().result(), realtime=summary)
