"""The visualizer's view in the browser."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from dmpc_msgs.msg import Plan, StepReport

from dmpc.agent.report import Fallback
from dmpc.config.scenario import Scenario
from dmpc.problem.occupancy import OccupancyMap
from dmpc.recording.observer import setting_of
from dmpc.view.address import Address
from dmpc.view.fleet_frames import FleetFrames
from dmpc.view.frame import Command, Ground
from dmpc.view.live import LiveView


class BrowserView:
    def __init__(self, scenario: Scenario, address: Address) -> None:
        self._setting = setting_of(scenario, scenario.period)
        self._frames = FleetFrames(scenario)
        self._commands: dict[str, Command] = {}
        self._view = LiveView(address, keeps_up=True)
        self.show_map(scenario.map)
        self._view.announce()

    def show_map(self, floor: OccupancyMap | None) -> None:
        self._view.show(Ground.of(self._setting, floor))

    def note(self, report: StepReport) -> None:
        if report.agent in self._frames.scenario.agents:
            self._commands[report.agent] = min(report.fallback, int(max(Fallback))), report.guarded

    def show(
        self, scenario: Scenario, time: float, states: Mapping[str, Sequence[float]], plans: Mapping[str, Plan]
    ) -> None:
        if scenario is not self._frames.scenario:
            self._frames = FleetFrames(scenario)
            self._commands = {name: own for name, own in self._commands.items() if name in scenario.agents}
        planned = {
            name: np.reshape(plan.states, (-1, len(states[name])))
            for name, plan in plans.items()
            if len(states.get(name, ())) and len(plan.states) % len(states[name]) == 0
        }
        vectors = {name: np.array(state) for name, state in states.items()}
        self._view.show(self._frames.frame(time, vectors, {}, planned, self._commands))

    def close(self) -> None:
        self._view.close()
