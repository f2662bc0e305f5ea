"""The closed loop in one process."""

from __future__ import annotations

from dmpc.runtime.in_process import InProcessFleet
from dmpc.runtime.results import RunResult
from dmpc.runtime.simulation import Simulation
from dmpc.transcription.network import Network


class ClosedLoop:
    def __init__(self, network: Network) -> None:
        self._simulation = Simulation(network)
        self._fleet = InProcessFleet(network)

    @property
    def finished(self) -> bool:
        return self._simulation.finished

    @property
    def steps_done(self) -> int:
        return self._simulation.step

    def step(self) -> None:
        decisions = self._fleet.step(self._simulation.step, self._simulation.plant.states)
        inputs = {name: decision.input for name, decision in decisions.items()}
        self._simulation.advance(inputs, {name: decision.report for name, decision in decisions.items()})

    def result(self) -> RunResult:
        return self._simulation.result()
