"""What pushes the simulated plant, unknown to the controllers."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from random import Random

import numpy as np

from dmpc.config.plant_keys import DisturbanceKeys
from dmpc.config.scenario import Agent, Scenario
from dmpc.config.settings import matching


class Disturbances:
    """Each is constant over a sample. Its noise depends on nothing but the seed, the agent and the sample."""

    def __init__(self, scenario: Scenario) -> None:
        self._sample_time = scenario.sample_time
        self._entries = [
            (f"{scenario.seed}/disturbance/{number}/{name}", keys, scenario.agents[name])
            for number, keys in enumerate(scenario.plant.disturbances)
            for name in matching(keys.agents, scenario.agents)
        ]

    def on_inputs(self, time: float, inputs: Mapping[str, np.ndarray]) -> Mapping[str, np.ndarray]:
        """The inputs that act, where these are commanded."""
        acting = inputs
        for keys, agent, added in self._acting(time):
            if keys.signal in agent.inputs:
                values = acting[agent.name].copy()
                at = agent.inputs.index(keys.signal)
                values[at] = (values[at] if keys.stuck_at is None else keys.stuck_at) + added
                acting = {**acting, agent.name: values}
        return acting

    def on_states(self, time: float) -> Iterator[tuple[Agent, int, float]]:
        """Whose state, which one, and what is added."""
        for keys, agent, added in self._acting(time):
            if keys.signal in agent.states:
                yield agent, agent.states.index(keys.signal), added

    def _acting(self, time: float) -> Iterator[tuple[DisturbanceKeys, Agent, float]]:
        sample = math.floor(time / self._sample_time + 1e-6)
        began = (sample + 1e-6) * self._sample_time
        for seed, keys, agent in self._entries:
            if keys.at <= began < keys.at + (keys.seconds or math.inf):
                yield keys, agent, keys.offset + (keys.noise and Random(f"{seed}/{sample}").gauss(0, keys.noise))
