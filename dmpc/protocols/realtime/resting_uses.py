"""What the coordinator takes each agent to use at its safe stop, even one that has fallen silent."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from dmpc.agent.motion import Motion
from dmpc.agent.share_limiter import resting_use
from dmpc.config.scenario import Agent
from dmpc.problem.errors import InputError
from dmpc.protocols.realtime.fleet_view import FleetView
from dmpc.protocols.realtime.resource_letters import ShareRequest
from dmpc.transcription.network import Network
from dmpc.transcription.resource_use import ResourceUse


class RestingUses:
    """From the agent's own word while that lasts, else from its model, else the most that it has ever told."""

    def __init__(self, view: FleetView) -> None:
        self._view = view
        self._network = Network(view.scenario)
        self._told: dict[str, tuple[int, ShareRequest]] = {}  # with its step of the run
        self._highest: dict[str, np.ndarray] = {}
        self._models: dict[str, tuple[Agent, ResourceUse, Motion]] = {}

    def follow_members(self) -> None:
        self._network = self._network.changed(self._view.scenario)
        for known in (self._told, self._highest, self._models):
            for name in known.keys() - self._view.scenario.agents.keys():
                del known[name]

    def hear(self, name: str, step: int, request: ShareRequest) -> None:
        self._told[name] = step, request
        highest = self._highest.setdefault(name, np.zeros(len(self._view.scenario.resources)))
        highest[request.numbers] = np.maximum(highest[request.numbers], request.resting.max(axis=1))

    def of(self, name: str, step: int, samples: int) -> np.ndarray:
        """By resource, and by sample from that `step` of the run. It is infinite where nothing is known."""
        scenario = self._view.scenario
        uses = np.zeros((len(scenario.resources), samples))
        then, request = self._told.get(name, (step, None))
        if request and 0 <= step - then <= request.resting.shape[1] - samples:
            uses[request.numbers] = request.resting[:, step - then :][:, :samples]
            return uses
        if not scenario.agents[name].model.is_absent:
            with suppress(InputError):  # its preview has raised
                return self._from_model(name, step, uses)
        unheard = [np.inf if resource.covers(name) else 0.0 for resource in scenario.resources]
        return uses + np.reshape(self._highest.get(name, unheard), (-1, 1))

    def _from_model(self, name: str, step: int, uses: np.ndarray) -> np.ndarray:
        view = self._view
        agent = view.scenario.agents[name]
        if not agent.has_uses:
            return uses
        if name not in self._models or self._models[name][0] is not agent:
            self._models[name] = agent, ResourceUse(self._network, name), Motion(self._network.model(name))
        _, use, motion = self._models[name]
        state = view.places[name].state if name in view.places else np.array(agent.initial)
        data = use.data(state, view.timing.period * (step + np.arange(uses.shape[1])))
        uses[use.numbers] = resting_use(use, state, motion.stop(state, data[0]), data)
        return uses
