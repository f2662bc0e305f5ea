"""The closed loop in one process, with a plant that waits for the controllers."""

from __future__ import annotations

from dmpc.config.scenario import Change
from dmpc.fleet.checking import compile_ahead
from dmpc.fleet.membership import Membership
from dmpc.protocols.lockstep.in_process import InProcessFleet
from dmpc.simulation.plant import Plant
from dmpc.simulation.simulation import Simulation
from dmpc.transcription.network import Network


class LockstepLoop:
    def __init__(self, network: Network) -> None:
        self.simulation = Simulation(network)
        self._membership = Membership(network)
        self.fleet = InProcessFleet(network)
        compile_ahead(network)

    def step(self) -> None:
        simulation = self.simulation
        if self._membership.is_event_due(simulation.step):
            # None is skipped, as a request that would spoil one is refused.
            self._membership.take_events(simulation.step)
            self._follow_members()
        decisions = self.fleet.step(
            simulation.step, {name: simulation.measure(name) for name in self.fleet.controllers}
        )
        inputs = {name: decision.input for name, decision in decisions.items()}
        if simulation.scenario.delay.seconds:
            simulation.wait()
            inputs = {name: own.command(simulation.measure(name)) for name, own in self.fleet.controllers.items()}
        simulation.advance(inputs, {name: decision.report for name, decision in decisions.items()})

    def apply(self, change: Change) -> None:
        self._membership.request(change)
        self._follow_members()

    def _follow_members(self) -> None:
        self.simulation.switch(Plant(self._membership.network))
        self.fleet.switch(self._membership.network)
