"""Frames of a fleet that is running."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import islice

import numpy as np

from dmpc.config.scenario import Scenario
from dmpc.problem.errors import InputError
from dmpc.recording.appearance import Appearance
from dmpc.recording.links import Links
from dmpc.simulation.simulation import CompletedStep, Vectors
from dmpc.view.frame import MOST_PLOTTED_AGENTS, Command, Frame, frame_of

_FRAME_SECONDS = 0.04  # of simulated time; finer steps are skipped
_FEWEST_FRAMES = 500  # unless that would leave the plots of a short run with fewer points


class FleetFrames:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self._appearances = {
            name: Appearance(agent, number) for number, (name, agent) in enumerate(scenario.agents.items())
        }
        self._links = Links(scenario)

    def frame(
        self, time: float, states: Vectors, inputs: Vectors, plans: Vectors, commands: Mapping[str, Command]
    ) -> Frame:
        """An agent whose model cannot say where it is goes undrawn, since a picture is no reason to end a run."""
        agents = [agent for name, agent in self.scenario.agents.items() if name in states]
        bodies: dict[str, list[float]] = {}
        paths: dict[str, np.ndarray] = {}
        for name in (agent.name for agent in agents):
            with suppress(InputError):
                bodies[name] = self._appearances[name].numbers(states[name].tolist())
                if name in plans:
                    paths[name] = self._appearances[name].path(plans[name])
        signals = {
            (agent.name, signal): value
            for agent in islice(agents, MOST_PLOTTED_AGENTS)
            for names, values in ((agent.states, states[agent.name]), (agent.inputs, inputs.get(agent.name, ())))
            for signal, value in zip(names, values, strict=False)
        }
        return frame_of(time, bodies, paths, commands, self._links.holding(states), signals)


class StepFollower:
    """A watcher for `Simulation`, which hands a frame to `show` for its steps."""

    def __init__(self, scenario: Scenario, plans: Callable[[], Vectors], show: Callable[[Frame], None]) -> None:
        self._frames = FleetFrames(scenario)
        self._plans = plans
        self._show = show
        self._stride = max(min(math.floor(_FRAME_SECONDS / scenario.period), scenario.steps // _FEWEST_FRAMES), 1)
        self._last: CompletedStep | None = None

    def __call__(self, step: CompletedStep) -> None:
        if step.scenario is not self._frames.scenario:
            self._frames = FleetFrames(step.scenario)
        self._last = step
        if step.number % self._stride == 0:
            self._send(step, step.number, step.before)

    def finish(self) -> None:
        """Show where the last step has led."""
        if self._last:
            self._send(self._last, self._last.number + 1, self._last.after)

    def _send(self, step: CompletedStep, number: int, states: Vectors) -> None:
        commands = {name: (int(report.fallback), report.guarded) for name, report in step.reports.items()}
        self._show(self._frames.frame(number * step.scenario.period, states, step.inputs, self._plans(), commands))
