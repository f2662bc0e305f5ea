"""What the simulated plant tells the agents: the states that have sensors, late, noisy, wrong or not at all."""

from __future__ import annotations

import math
import zlib
from collections import deque

import numpy as np

from dmpc.config.scenario import Agent, Scenario
from dmpc.config.settings import matching
from dmpc.config.true_plant import sensor_delay, sensor_noise


class Sensors:
    """One agent's. Their draws depend on nothing but the seed and its name."""

    def __init__(self, scenario: Scenario, agent: Agent, time: float, state: np.ndarray) -> None:
        """Before `time`, the agent is taken to have rested in this `state`."""
        noise = sensor_noise(scenario, agent)
        self.delay = sensor_delay(scenario, agent)
        self._dropout = scenario.plant.dropout
        self._noise = np.array([noise.get(state, 0.0) for state in agent.states])
        self._missing = np.array([0.0 if state in noise else np.nan for state in agent.states])
        self._faults = [
            (fault.at, fault.seconds or math.inf, np.array([fault.offsets.get(state, 0.0) for state in agent.states]))
            for fault in scenario.plant.sensor_faults
            if matching(fault.agents, [agent.name])
        ]
        is_exact = not (self._noise.any() or self._faults or len(noise) < len(agent.states))
        self.is_ideal = is_exact and not (self.delay or self._dropout)
        self._random = np.random.default_rng([scenario.seed, zlib.crc32(agent.name.encode())])
        self._past = deque([(time, state)])
        self._start = time

    def note(self, time: float, state: np.ndarray) -> None:
        """The plant has got here."""
        past = self._past
        if past[-1][0] == time:
            past.pop()
        past.append((time, state))
        while len(past) > 1 and past[1][0] <= time - self.delay:
            past.popleft()

    def read(self) -> np.ndarray | None:
        """Every state, as late and noisy as its sensor has it. None if the measurement is lost."""
        (earlier, state), (now, latest) = self._past[0], self._past[-1]
        if self.is_ideal:
            return latest
        if earlier < now - self.delay:
            later, following = self._past[1]
            state = state + (now - self.delay - earlier) / (later - earlier) * (following - state)
        noisy = state + self._noise * self._random.standard_normal(len(state))
        for at, seconds, offsets in self._faults:
            if 0 <= now - self.delay - at + 1e-9 < seconds:
                noisy = noisy + offsets
        is_lost = self._dropout and self._random.random() < self._dropout
        return None if is_lost and now > self._start else noisy  # a controller starts on its first measurement

    def shown(self, reading: np.ndarray | None) -> np.ndarray:
        """With NaN for what is lost or has no sensor."""
        return np.full(len(self._missing), np.nan) if reading is None else reading + self._missing
