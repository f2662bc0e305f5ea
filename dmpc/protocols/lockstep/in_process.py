"""All agents in one process, passing their messages in memory."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Mapping

import numpy as np

from dmpc.agent.notices import joined, warn_once, warning_on
from dmpc.algorithms.requests import Operation
from dmpc.fleet.reducer import Reducer
from dmpc.protocols.conversation import TOTALS
from dmpc.protocols.lockstep.controller import Decision, LockstepController
from dmpc.transcription.integration.across_couplings import coupling_caveat
from dmpc.transcription.network import Network


class InProcessFleet:
    def __init__(self, network: Network, one_step: bool = False, max_age: float = math.inf) -> None:
        """The last two arguments are those of `LockstepController`."""
        self.reducer = Reducer()
        self.woken: deque[str] = deque()
        self.controllers = {
            name: LockstepController(network, name, _Port(self, name), one_step, max_age)
            for name in network.scenario.agents
        }
        self._network = network
        self._coupling_caveat = coupling_caveat(network)
        warn_once(network.scenario, "couplings", self._coupling_caveat)

    @property
    def caveat(self) -> str:
        """What the user should know of how the plans are integrated, if anything."""
        return joined(warning_on(self._network.scenario, "integrator"), self._coupling_caveat)

    def switch(self, network: Network) -> None:
        controllers = {}
        for name, agent in network.scenario.agents.items():
            controller = self.controllers.get(name)
            if controller and controller.agent.identity is agent.identity:
                controller.switch(controller.prepare(network))
            else:
                controller = LockstepController(network, name, _Port(self, name))
            controllers[name] = controller
        self.controllers = controllers
        self.reducer = Reducer()
        self._network = network

    def step(self, step: int, states: Mapping[str, np.ndarray]) -> dict[str, Decision]:
        """Where a plan turns out to be integrated too coarsely, the step is taken again with a finer rule."""
        while True:
            self._solve(step, states)
            plans = {name: controller.result.outcome.plan for name, controller in self.controllers.items()}
            refined = [controller.check(plans) for controller in self.controllers.values()]
            if not any(refined):
                return {name: controller.decision() for name, controller in self.controllers.items()}
            self.switch(self._network.changed(self._network.scenario))

    def _solve(self, step: int, states: Mapping[str, np.ndarray]) -> None:
        controllers = self.controllers
        for name, controller in controllers.items():
            controller.begin(step, states[name])
        woken = self.woken = deque(controllers)
        while woken:
            controllers[woken.popleft()].advance()
        if stuck := [name for name, controller in controllers.items() if controller.conversation.busy]:
            raise RuntimeError(
                f"the programs of {', '.join(stuck)} wait for messages that nobody sends. "
                "An algorithm must stop in all agents alike, such as on the answer to a Reduce."
            )


class _Port:
    def __init__(self, fleet: InProcessFleet, name: str) -> None:
        self._fleet = fleet
        self._name = name

    def send(self, receiver: str, step: int, iteration: int, values: np.ndarray, hops: int) -> None:
        if self._fleet.controllers[receiver].conversation.receive(self._name, step, iteration, values, hops):
            self._fleet.woken.append(receiver)

    def contribute(self, step: int, iteration: int, operation: Operation, values: np.ndarray, hops: int) -> None:
        reducer = self._fleet.reducer
        total = reducer.add((step, iteration), self._name, operation, values, len(self._fleet.controllers), hops)
        if total is not None:
            hops = reducer.hops((step, iteration))
            for name, controller in self._fleet.controllers.items():
                if controller.conversation.receive(TOTALS, step, iteration, total, hops):
                    self._fleet.woken.append(name)
