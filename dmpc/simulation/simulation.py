"""The plant's side of a closed loop, the same in one process and in the simulator node."""

from __future__ import annotations

import math
from array import array
from collections import Counter
from collections.abc import Callable, Mapping, Sized
from dataclasses import dataclass, field

import numpy as np

from dmpc.agent.report import Report, worst_of
from dmpc.algorithms.base import UNKNOWN_RESIDUAL
from dmpc.config.scenario import Scenario
from dmpc.navigation.navigator import UNREACHABLE
from dmpc.problem.errors import InputError
from dmpc.simulation.clearances import Clearances
from dmpc.simulation.plant import Plant, Score
from dmpc.simulation.record import Record
from dmpc.simulation.resource_meter import ResourceMeter
from dmpc.simulation.results import Floats, IterationCounts, RunResult, StepTimes
from dmpc.solvers.base import Status
from dmpc.transcription.integration.advice import TOO_COARSE
from dmpc.transcription.network import Network

_NOTABLE_VIOLATION = 1e-2

Vectors = Mapping[str, np.ndarray]


@dataclass(frozen=True)
class CompletedStep:
    """What the watchers of a simulation are told."""

    scenario: Scenario  # with the members of that step
    number: int
    before: Vectors
    inputs: Vectors
    after: Vectors
    reports: Mapping[str, Report]
    measured: Vectors  # only where the sensors are not ideal
    estimated: Vectors
    resources: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # as in a result


class Simulation:
    """Advances the plant, keeps the record, and decides when the run is over."""

    def __init__(self, network: Network) -> None:
        self.scenario = network.scenario
        self.plant = Plant(network)
        self.step = 0
        self.failure = ""
        self.watchers: list[Callable[[CompletedStep], None]] = []
        self._record = Record()
        self._before: Vectors = dict(self.plant.states)
        for name, agent in self.scenario.agents.items():
            self._record.enter(agent, 0, self.plant.states[name])
        self._measured: dict[str, np.ndarray] = {}  # in this step
        self._score = Score(0.0, 0.0, 0.0)
        self._waited: list[Score] = []
        self._last_inputs: Mapping[str, np.ndarray] = {}
        self._statuses: Counter[Status] = Counter()
        self._advice: dict[Status, str] = {}
        self._coarseness = ""  # an agent's last complaint of its integration
        self._unreachable = ""  # and of a goal
        self._clearances = Clearances(self.scenario) if self.scenario.navigation else None
        self._meter = ResourceMeter(network) if self.scenario.resources else None
        self._iterations = array("q")
        self._seconds = array("d")
        self._neighbor_floats = self._global_floats = 0
        self._hops = 0
        self._residual = -math.inf  # the largest that an agent has known

    @property
    def finished(self) -> bool:
        return bool(self.failure) or self.step >= self.scenario.steps

    def switch(self, plant: Plant) -> None:
        """Go on with other members."""
        for agent in plant.take_over(self.plant):
            self._record.enter(agent, self.step, plant.states[agent.name])
            self._last_inputs = {name: held for name, held in self._last_inputs.items() if name != agent.name}
        self.plant = plant
        self.scenario = plant.scenario
        if self._meter:
            self._meter.follow(plant.network)
        self._before = dict(plant.states)

    def place(self, name: str, state: np.ndarray) -> None:
        """Put an agent into another state, between two steps."""
        self.plant.place(name, state)
        self._record.amend(name, self.plant.states[name])
        self._before = dict(self.plant.states)

    def measure(self, name: str) -> np.ndarray:
        """A new reading of an agent's sensors, with NaN for what they do not show."""
        reading = self.plant.measure(name)
        sensors = self.plant.sensors[name]
        if sensors.is_ideal and reading is not None:
            return reading
        shown = sensors.shown(reading)
        self._measured.setdefault(name, shown)
        return shown

    @property
    def has_waited(self) -> bool:
        return bool(self._waited)

    def wait(self) -> None:
        """Let the computation delay pass. Where there is one, this comes before `advance`."""
        scenario = self.scenario
        held = self._last_inputs if scenario.delay.meanwhile == "hold" else {}
        inputs = {name: held.get(name, np.zeros(len(agent.inputs))) for name, agent in scenario.agents.items()}
        self._waited = [self._advance_plant(self.step * scenario.period, inputs, scenario.delay.seconds)]

    def advance(self, inputs: Mapping[str, np.ndarray], reports: Mapping[str, Report]) -> None:
        when = f"at t = {self.step * self.scenario.period:g} s"
        worst = self._count(list(reports.values()))
        if lost := [name for name, report in reports.items() if not report.has_plan]:
            self.failure = f"the agent {lost[0]} has no plan to fall back on {when}: {reports[lost[0]].advice}"
            return
        delay = self.scenario.delay.seconds
        scores = [
            *self._waited,
            self._advance_plant(self.step * self.scenario.period + delay, inputs, self.scenario.period - delay),
        ]
        self._waited = []
        self._last_inputs = inputs
        self.check_finite()
        if self.failure:
            return
        self._complete_step(inputs, reports, scores)
        if self.finished and worst.status >= Status.INFEASIBLE:
            self.failure = f"the last step was still {worst.status.label}: {worst.advice}"

    def check_finite(self) -> None:
        for name, state in self.plant.states.items():
            if not (self.failure or math.isfinite(state.sum())):
                mend = "Check that its model has a value there, and does not run away."
                if self.scenario.plant.substeps:
                    mend = "If it is stiff, raise plant.substeps or remove the key."
                when = f"at t = {self.step * self.scenario.period:g} s"
                self.failure = f"the state of {name} stopped being finite {when}. {mend}"

    def _complete_step(self, inputs: Vectors, reports: Mapping[str, Report], scores: list[Score]) -> None:
        states = self.plant.states
        measured = {name: values for name, values in self._measured.items() if _fits(values, states.get(name))}
        estimated = {
            name: np.array(own.estimate) for name, own in reports.items() if _fits(own.estimate, states.get(name))
        }
        self._measured = {}
        if self._clearances:
            self._clearances.note(self.scenario, self._before, states)
        drawn = self._meter.complete_step(reports) if self._meter else {}
        for watcher in self.watchers:
            watcher(
                CompletedStep(
                    self.scenario, self.step, self._before, inputs, states, reports, measured, estimated, drawn
                )
            )
        for part, views in (("measured", measured), ("estimated", estimated)):
            for name, values in views.items():
                self._record.add_view(name, part, values)
        self.step += 1
        self._score, self._before = Score.total([self._score, *scores]), dict(self.plant.states)
        for name, state in self.plant.states.items():
            self._record.add(name, inputs[name], state)

    def _count(self, reports: list[Report]) -> Report:
        worst = worst_of(reports)
        self._statuses[worst.status] += 1
        self._advice[worst.status] = worst.advice
        if worst.status != Status.CONVERGED:
            self._coarseness = next((r.reason for r in reports if r.reason.startswith(TOO_COARSE)), self._coarseness)
        if self._clearances:
            self._unreachable = next((r.reason for r in reports if r.reason.startswith(UNREACHABLE)), self._unreachable)
        self._iterations.append(max(report.iterations for report in reports))
        self._residual = max([self._residual, *(r.residual for r in reports if r.residual < UNKNOWN_RESIDUAL)])
        self._seconds.extend(report.seconds for report in reports)
        self._neighbor_floats += sum(report.neighbor_floats for report in reports)
        self._hops += max((report.hops for report in reports), default=0)
        self._global_floats += sum(report.global_floats for report in reports)
        return worst

    def _warning(self) -> str:
        """Running out of iterations is normal on a budget, so it is worth a word only if constraints suffered."""
        worst = max(self._statuses)
        if worst == Status.CONVERGED or (worst == Status.MAX_ITERATIONS and self._score.violation < _NOTABLE_VIOLATION):
            return ""
        return f"{self._statuses[worst]} of {self.step} steps ended as {worst.label}: {self._advice[worst]}"

    def _advance_plant(self, time: float, inputs: Vectors, length: float, judge_inputs: bool = True) -> Score:
        try:
            if self._meter:
                self._meter.note(time, self.plant.states, inputs, length)
            return self.plant.advance(time, inputs, length, judge_inputs)
        except InputError as error:
            self.failure = self.failure or str(error)
            return Score(0.0, 0.0, 0.0)

    def result(self) -> RunResult:
        """A run that has not reached its end counts as interrupted."""
        scenario = self.scenario
        reason = self.failure or ("" if self.finished else f"interrupted at t = {self.step * scenario.period:g} s.")
        contacts = self.plant.physics.contacts
        touched = f"robots touched each other in {contacts} of MuJoCo's steps." if contacts else ""
        clearances = self._clearances
        breach = clearances.warning if clearances else ""
        meter = self._meter
        caveats = self._unreachable, self._coarseness, self.plant.caveat
        warnings = [] if reason else [touched, breach, meter.warning if meter else "", self._warning(), *caveats]
        attempts = max(len(self._iterations), 1)
        milliseconds = 1e3 * np.array(self._seconds or [0.0])
        return RunResult(
            scenario=scenario.name,
            algorithm=scenario.algorithm,
            status="failed" if reason else "completed",
            reason=reason or _joined(warnings),
            cost=self._score.cost + (meter.cost if meter else 0.0),
            max_violation=max(
                self._score.violation, clearances.violation if clearances else 0.0, meter.violation if meter else 0.0
            ),
            max_soft_violation=self._score.soft_violation,
            residual=self._residual if self._residual >= 0 else math.inf,
            steps={status.label: self._statuses[status] for status in Status},
            iterations=IterationCounts(sum(self._iterations) / attempts, max(self._iterations, default=0)),
            floats=Floats(self._neighbor_floats / attempts, self._global_floats / attempts),
            hops=None if self.scenario.deployment.realtime else self._hops / attempts,
            step_ms=StepTimes(*map(float, (milliseconds.mean(), np.percentile(milliseconds, 99), milliseconds.max()))),
            time=scenario.period * np.arange(self.step + 1),
            agents=self._record.trajectories(self.step),
            resources=meter.trajectories() if meter else {},
            measured=self._record.views("measured", self.step),
            estimated=self._record.views("estimated", self.step),
            contacts=contacts,
            navigation=clearances.summary if clearances else None,
        )


def _fits(values: Sized, state: np.ndarray | None) -> bool:
    return state is not None and len(values) == len(state)


def _joined(warnings: list[str]) -> str:
    """Without those that an earlier one quotes."""
    text = ""
    for warning in warnings:
        if warning not in text:
            text += f" Also, {warning}" if text else warning
    return text
