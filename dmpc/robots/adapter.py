"""Between a `dmpc.Robot`'s states and inputs, and the poses and velocities that its base speaks."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from dmpc.config.scenario import Scenario
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.model import Body, Signals
from dmpc.problem.robot import Velocity
from dmpc.problem.user_code import user_code

_CRAWL = 1e-3  # m/s, below which a turn rate says nothing about the steering
_NUDGE = 1e-3


class RobotAdapter:
    def __init__(self, scenario: Scenario, name: str) -> None:
        self._agent = scenario.agents[name]
        self._period = scenario.period
        self._model = self._agent.model.create()
        self._wheelbase: float | None = getattr(self._model, "wheelbase", None)
        robots = scenario.deployment.robots
        self._lead = robots.steering_lag if robots.hardware else 0.0  # a simulated base does what the model says
        self._inputs: np.ndarray | None = None  # of the last command
        self._steered: set[str] = set()

    def state_from(self, pose: Body, velocity: Velocity | None, expected: np.ndarray) -> np.ndarray:
        """`expected` supplies what the measurement does not show."""
        seen = self._call("measured", pose, velocity, self._states(expected))
        if velocity and not self._steered:
            self._steered = self._steered_states(pose, velocity, expected, seen)
        seen = {**seen, **{name: expected[self._agent.states.index(name)] for name in self._steered}}
        is_filtered = self._agent.estimation and self._agent.estimation.is_filtered
        unseen = np.full(len(expected), np.nan) if is_filtered else expected  # a filter would take its guess for news
        return self._vector("measured", seen, self._agent.states, unseen)

    def _steered_states(
        self, pose: Body, velocity: Velocity, expected: np.ndarray, seen: Mapping[str, float]
    ) -> set[str]:
        """Those that the model reads from the measured turn rate and adds to the commanded one, as a steering angle.

        They are left as commanded. Otherwise the base's own response, which the model does not know, would be fed
        back at every sample: a quick base would take each change twice, and a slow one only a part of it.
        """
        if self._inputs is None:
            return set()
        nudged = self._call("measured", pose, replace(velocity, turn=velocity.turn + _NUDGE), self._states(expected))
        found = set()
        for at, name in enumerate(self._agent.states):
            if name in seen and nudged.get(name) != seen[name]:
                states = expected, expected - math.copysign(_NUDGE, expected[at]) * (np.arange(len(expected)) == at)
                one, other = (self.velocity(state, self._inputs, self._period) for state in states)
                if (one.turn, one.steering) != (other.turn, other.steering):
                    found.add(name)
        return found

    def command_for(self, state: np.ndarray, inputs: np.ndarray) -> Velocity:
        """Always finite."""
        self._inputs = inputs
        velocity = self.velocity(state, inputs, self._period)
        if self._lead:
            later = self.velocity(state, inputs, self._period + self._lead)
            # A car keeps to the curvature that is wanted then, at the speed that is wanted now.
            share = velocity.forward / later.forward if self._wheelbase and abs(later.forward) > _CRAWL else 1.0
            velocity = replace(velocity, turn=share * later.turn, steering=later.steering)
        if velocity.steering is None and self._wheelbase and abs(velocity.forward) > _CRAWL:
            velocity = replace(velocity, steering=math.atan(velocity.turn * self._wheelbase / velocity.forward))
        return velocity if is_finite(velocity) else Velocity()

    def inputs_for(self, command: Velocity, state: np.ndarray) -> np.ndarray:
        if command.steering is not None and self._wheelbase:
            command = replace(command, turn=command.forward * math.tan(command.steering) / self._wheelbase)
        inputs = self._call("inputs_for", self._states(state), command, self._period)
        return self._vector("inputs_for", inputs, self._agent.inputs, np.zeros(len(self._agent.inputs)))

    def velocity(self, state: np.ndarray, inputs: np.ndarray, dt: float = 0.0) -> Velocity:
        held = Signals(dict(zip(self._agent.inputs, inputs.tolist(), strict=True)), "input")
        velocity = self._call("velocity", self._states(state), held, dt)
        if not isinstance(velocity, Velocity):
            raise InputError(f"{self._agent.model.key}: velocity must return a dmpc.Velocity.")
        return velocity

    def _states(self, state: np.ndarray) -> Signals:
        return Signals(dict(zip(self._agent.states, state.tolist(), strict=True)), "state")

    def _call(self, method: str, *arguments: Any) -> Any:
        with located(self._agent.model.key), user_code(f"{type(self._model).__name__}.{method}"):
            return getattr(self._model, method)(*arguments)

    def _vector(self, method: str, given: Mapping[str, float], order: Sequence[str], rest: np.ndarray) -> np.ndarray:
        for name in given:
            if name not in order:
                raise InputError(f"{self._agent.model.key}: {method} returns an {unknown('signal', name, order)}")
        return np.array([given.get(name, otherwise) for name, otherwise in zip(order, rest, strict=True)], dtype=float)


def is_finite(velocity: Velocity) -> bool:
    return math.isfinite(sum(part or 0.0 for part in vars(velocity).values()))
