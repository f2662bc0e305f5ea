"""An agent's navigation, joined to its model: what the model can do, the goal that it is given, and its constraints."""

from __future__ import annotations

import cmath
import itertools
import math
from collections.abc import Sequence

import numpy as np

from dmpc.agent.motion import Motion
from dmpc.agent.obstacles import Walls
from dmpc.algorithms.base import Plan
from dmpc.config.scenario import Agent, Scenario
from dmpc.navigation.clearing import Clearing
from dmpc.navigation.floor import Floor, floor_of
from dmpc.navigation.intent import Neighbors, notice_range
from dmpc.navigation.mobility import Distances, Mobility
from dmpc.navigation.navigator import Navigator
from dmpc.navigation.pathfinder import NoWay
from dmpc.navigation.way_search import way_search
from dmpc.problem.errors import InputError, located
from dmpc.problem.model import Body, Model, Signals
from dmpc.problem.occupancy import OccupancyMap
from dmpc.problem.robot import Robot
from dmpc.problem.user_code import user_code
from dmpc.transcription.network import Network
from dmpc.transcription.scaling.scales import scales_of
from dmpc.transcription.scaling.start import start_of


class Wayfinding:
    """`floor` may be read from another thread than the one that plans."""

    def __init__(self, network: Network, name: str) -> None:
        scenario = network.scenario
        agent = scenario.agents[name]
        self._name = name
        self._axes = agent.position[:2]
        self._heading = agent.states.index("heading") if "heading" in agent.states else None
        self._offsets = scenario.horizon.dt * np.arange(scenario.horizon.steps + 1)
        self._takes_goals = takes_goals(agent)
        self._goal: object = None  # the model's parameter of that name, as last seen
        self._measure(network)
        self.floor = self._adopted = self.floor_for(scenario.map)
        self.navigator = Navigator(scenario, name, self.mobility, self.distances, self.floor)

    def follow(self, network: Network) -> None:
        """Take up new values of the agent's parameters."""
        self._measure(network)
        self._is_outdated = True

    def _measure(self, network: Network) -> None:
        scenario = network.scenario
        with located(scenario.source):
            self.mobility = mobility_of(network, self._name)
        self.distances = distances_for(scenario, self._name, self.mobility)
        scales = scales_of(network, self._name)
        scale = scales.cost / scenario.horizon.dt / scales.signals[self._axes].min()
        self._clearing = Clearing(self.mobility, self.distances, self._offsets, scenario.period, scale)
        self._is_outdated = False

    @property
    def walls(self) -> Walls | None:
        """For the guard."""
        return Walls(floor, self.distances.guarded) if (floor := self.floor) else None

    def floor_for(self, occupancy: OccupancyMap | None) -> Floor | None:
        """This is slow, and safe beside a running step. Assign the result to `floor`."""
        if occupancy is None:
            return None
        floor = floor_of(occupancy, self.distances.spacing)
        way_search(floor, self.distances.lane)
        return floor

    def head_for(self, model: Model, waypoints: Sequence[Body]) -> None:
        """As `Robot.head_for`."""
        if not self._takes_goals:
            assert isinstance(model, Robot)
            return model.head_for(waypoints)
        points = [complex(*waypoint.position[:2]) for waypoint in waypoints]
        try:
            self.navigator.check(points[-1])
        except NoWay as reason:
            raise InputError(f"it cannot be reached: {reason}.") from None
        self._goal = getattr(model, "goal", None)
        self.navigator.send(points, waypoints[-1].heading if self._heading is not None else None)

    def point(self, state: np.ndarray) -> complex:
        return complex(state[self._axes[0]], state[self._axes[1]])

    def step(self, model: Model, time: float, guess: Plan, intents: Sequence[np.ndarray]) -> np.ndarray:
        """Send the model on its way, and return the half-planes for its plan."""
        navigator = self.navigator
        floor = self.floor
        if self._is_outdated or floor is not self._adopted:
            self._is_outdated, self._adopted = False, floor
            navigator.adopt(self.mobility, self.distances, floor)
        points = guess.states[:, self._axes[0]] + 1j * guess.states[:, self._axes[1]]
        here = complex(points[0])
        neighbors = Neighbors(intents, here, notice_range(self.distances.to_robots))
        if self._takes_goals:
            assert isinstance(model, Robot)
            if (goal := getattr(model, "goal", None)) != self._goal:
                self._goal = goal
                navigator.send([complex(*goal[:2])] if goal else [here], None)
            aim = navigator.step(time, here, 0.0 if self._heading is None else guess.states[0, self._heading], neighbors)
            with user_code(f"{type(model).__name__}.head_for"):
                model.head_for([aim])
        else:
            navigator.hold(time, lambda offsets: np.interp(offsets, self._offsets, points))
        return self._clearing.columns(points, neighbors.positions, floor)


def takes_goals(agent: Agent) -> bool:
    kind = agent.model.kind
    return issubclass(kind, Robot) and kind.head_for is not Robot.head_for and not kind.keeps_to_route


def mobility_of(network: Network, name: str) -> Mobility:
    """Found by driving the model with its extreme inputs for the length of the horizon, and then stopping it."""
    scenario = network.scenario
    agent = scenario.agents[name]
    start = start_of(network, name)
    motion = Motion(network.model(name))
    data = start.data[0]
    lower, upper = (bound.full().ravel() for bound in motion.bounding(data))
    if not np.isfinite([lower, upper]).all():
        raise InputError(
            f"navigation: {name} has an input without bounds, so it could be anywhere. "
            f"Bound every input in {agent.model.kind.__name__}.constraints."
        )
    dt = scenario.horizon.dt
    x, y = agent.position[:2]
    heading = agent.states.index("heading") if "heading" in agent.states else None
    facing = cmath.exp(1j * start.state[heading]) if heading is not None else 1
    stop = motion.stop(start.state, data)
    velocities = []
    turn_rates = [0.0]
    stopping = 0.0
    for number, bounds in itertools.product(range(len(stop)), (lower, upper)):
        held = stop.copy()
        held[number] = bounds[number]
        before = state = start.state
        for _ in range(scenario.horizon.steps):
            before, state = state, motion.confined(motion.after(state, held, None, data, dt), data)
        velocity = complex(state[x] - before[x], state[y] - before[y]) / dt / facing
        velocities.append(velocity)
        turn_rates.append(abs(state[heading] - before[heading]) / dt if heading is not None else 0.0)
        for count in range(scenario.horizon.steps):
            before, state = state, motion.after(state, motion.stop(state, data), None, data, dt)
            if math.dist(state[[x, y]], before[[x, y]]) > 0.05 * abs(velocity) * dt + 1e-9:
                stopping = max(stopping, (count + 1) * dt)
    speed = max(max(map(abs, velocities), default=0.0), 1e-3)
    sidesteps = heading is None or max(abs(velocity.imag) for velocity in velocities) > speed / 2
    radius = body_radius(agent)
    return Mobility(
        radius=radius,
        speed=speed,
        reverse_speed=max(-min(velocity.real for velocity in velocities), 0.0) if not sidesteps else 0.0,
        turn_rate=math.inf if sidesteps else max(turn_rates) or speed / (4 * radius),
        stopping_time=stopping,
    )


def body_radius(agent: Agent) -> float:
    """Of the circle round its x and y that holds its body."""
    state = Signals(dict(zip(agent.states, agent.initial, strict=True)), "state")
    with located(agent.model.key), user_code(f"{agent.model.kind.__name__}.body"):
        body = agent.model.create().body(state) or Body((state.x, state.y, 0.0))
    width = math.hypot(*body.size[:2]) if body.shape == "box" else max(body.size[:2])
    return math.dist(body.position[:2], (state.x, state.y)) + width / 2


def distances_for(scenario: Scenario, name: str, mobility: Mobility) -> Distances:
    navigation = scenario.navigation
    assert navigation
    agent = scenario.agents[name]
    limit = navigation.min_distance
    if not navigation.is_distance_stated and limit < 2 * mobility.radius and len(scenario.agents) > 1:
        raise InputError(
            f"{scenario.source}: navigation.min_distance: {name} is wider than the default of {limit:g} m. "
            f"Set it to {2 * mobility.radius:.2f} or more."
        )
    spacing = min(limit, 2 * mobility.radius) / 4
    noises = agent.estimation.measured if agent.estimation else {}
    noise = 2.5 * max(noises.get(axis, 0.0) for axis in "xy")
    margin = 0.05 * limit + 2 * noise if navigation.margin is None else navigation.margin
    blind = skid = 0.0
    if scenario.deployment.realtime:
        timing = scenario.deployment.timing
        skid = mobility.speed**2 / (2 * (scenario.deployment.braking or math.inf))
        blind = mobility.speed * timing.command_life + skid
    guarded = mobility.radius + spacing**2 / (8 * mobility.radius) + skid  # a wall is known by points, so far apart
    return Distances(
        to_robots=limit + margin,
        guarded=guarded,
        to_walls=guarded + margin / 2,
        passing=limit + margin + blind + spacing / 4,
        lane=guarded + margin / 2 + spacing / 5,
        spacing=spacing,
    )
