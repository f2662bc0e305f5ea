"""MuJoCo as the plant. Its robots take a velocity and show a pose and a velocity, as real ones do."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from dmpc.config.scenario import Agent, Scenario
from dmpc.config.true_plant import true_plant, true_start
from dmpc.problem.errors import InputError, located
from dmpc.problem.model import Body, Signals
from dmpc.problem.robot import Velocity
from dmpc.problem.user_code import user_code
from dmpc.simulation.disturbances import Disturbances
from dmpc.simulation.mujoco_robots import Base, Build, world
from dmpc.simulation.physics import Physics

_LONGEST_STEP = 0.0025  # s


def require_mujoco() -> Any:
    try:
        import mujoco
    except ImportError:
        raise InputError("plant.simulator: MuJoCo is not installed. Run: pip install 'dmpc[mujoco]'") from None
    return mujoco


class MujocoPhysics(Physics):
    def __init__(self, scenario: Scenario) -> None:
        self._mujoco = require_mujoco()
        self.contacts = 0
        self._scenario = scenario
        self._disturbances = Disturbances(scenario)
        true_agents = true_plant(scenario).agents
        self._robots = {name: _Robot(agent, true_agents[name]) for name, agent in scenario.agents.items()}
        self._model = self._mujoco.MjModel.from_xml_string(
            world([robot.base.build for robot in self._robots.values()], _LONGEST_STEP)
        )
        self._data = self._mujoco.MjData(self._model)
        ends = [self._model.body(str(number)).jntadr[0] for number in range(len(self._robots))]
        positions = np.split(self._data.qpos, self._model.jnt_qposadr[ends[1:]])
        velocities = np.split(self._data.qvel, self._model.jnt_dofadr[ends[1:]])
        for robot, own_positions, own_velocities in zip(self._robots.values(), positions, velocities, strict=True):
            robot.positions = own_positions
            robot.velocities = own_velocities
        self._floor = self._model.geom("floor").id

    def read(self) -> dict[str, np.ndarray]:
        return {name: robot.state.copy() for name, robot in self._robots.items()}

    def place(self, name: str, state: np.ndarray, is_new: bool = False) -> None:
        agent = self._scenario.agents[name]
        start = true_start(self._scenario, agent) if is_new else {}
        self._robots[name].place(np.array([start.get(*pair) for pair in zip(agent.states, state, strict=True)]))

    def take_over(self, previous: Physics, names: Collection[str]) -> None:
        assert isinstance(previous, MujocoPhysics)
        self.contacts = previous.contacts
        for name in names:
            self._robots[name].take_over(previous._robots[name])

    def advance(self, time: float, inputs: Mapping[str, np.ndarray], length: float) -> None:
        acting = self._disturbances.on_inputs(time, inputs)
        robots = self._robots
        commands = [robot.command(acting[name], self._scenario.period) for name, robot in robots.items()]
        steps = math.ceil(length / _LONGEST_STEP - 1e-6)
        seconds = self._model.opt.timestep = length / steps
        data = self._data
        for _ in range(steps):
            pairs = zip(robots.values(), commands, strict=True)
            data.ctrl[:] = [value for robot, command in pairs for value in robot.base.controls(command, seconds)]
            self._mujoco.mj_step(self._model, data)
            self.contacts = (self.contacts or 0) + bool((data.contact.geom != self._floor).all(axis=1).any())
        for robot in robots.values():
            robot.observe()


class _Robot:
    """Between an agent's states and inputs, and the joints of its robot. The first joint is the chassis's."""

    positions: np.ndarray  # its part of MuJoCo's arrays
    velocities: np.ndarray

    def __init__(self, agent: Agent, true_agent: Agent) -> None:
        self._agent = agent
        self._model = agent.model.create()
        self.state = np.array(agent.initial)
        body = self._call("body", self._states()) or Body((0.0, 0.0, 0.0))
        self.base = Base(Build.of(true_agent.model.parameters, body.size))
        self._inputs: np.ndarray | None = None
        self._command = Velocity()

    def place(self, state: np.ndarray) -> None:
        self.state = state
        self._inputs = None
        x = self._states()
        base = self.base
        base.speed = self._velocity(np.zeros(len(self._agent.inputs)), 0.0).forward
        base.steering = getattr(x, "steering", 0.0)
        half = x.heading / 2
        self.positions[:] = 0
        self.positions[:7] = x.x, x.y, base.build.wheel_radius, math.cos(half), 0, 0, math.sin(half)
        self.velocities[:] = 0
        self.velocities[:2] = base.speed * math.cos(x.heading), base.speed * math.sin(x.heading)
        self.velocities[6:] = base.speed / base.build.wheel_radius
        if base.build.wheelbase:
            self.positions[[-4, -2]] = base.steering
            self.velocities[[-4, -2]] = 0

    def take_over(self, previous: _Robot) -> None:
        self.state = previous.state
        self.positions[:] = previous.positions
        self.velocities[:] = previous.velocities
        self.base.speed = previous.base.speed
        self.base.steering = previous.base.steering

    def command(self, inputs: np.ndarray, period: float) -> Velocity:
        """The same inputs stand for the same message for as long as they are held."""
        if inputs is not self._inputs:
            self._inputs = inputs
            self._command = self._velocity(inputs, period)
        return self._command

    def observe(self) -> None:
        x, y, _, w, i, j, k = self.positions[:7].tolist()
        heading = math.atan2(2 * (w * k + i * j), 1 - 2 * (j * j + k * k))
        east, north, _, _, _, turn = self.velocities[:6].tolist()
        cos = math.cos(heading)
        sin = math.sin(heading)
        velocity = Velocity(forward=east * cos + north * sin, sideways=north * cos - east * sin, turn=turn)
        seen = dict(self._call("measured", Body((x, y, 0.0), heading), velocity, self._states()))
        if self.base.build.wheelbase:  # which the velocity does not show at rest
            seen["steering"] = self.base.steering
        self.state = np.array([seen.get(*pair) for pair in zip(self._agent.states, self.state, strict=True)])

    def _velocity(self, inputs: np.ndarray, seconds: float) -> Velocity:
        held = Signals(dict(zip(self._agent.inputs, inputs.tolist(), strict=True)), "input")
        velocity: Velocity = self._call("velocity", self._states(), held, seconds)
        return velocity

    def _states(self) -> Signals:
        return Signals(dict(zip(self._agent.states, self.state.tolist(), strict=True)), "state")

    def _call(self, method: str, *arguments: Any) -> Any:
        with located(self._agent.model.key), user_code(f"{type(self._model).__name__}.{method}"):
            return getattr(self._model, method)(*arguments)
