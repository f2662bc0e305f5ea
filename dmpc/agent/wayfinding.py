"""An agent's navigation, joined to its model: the goal that the model is given, and the constraints on its plan."""

from __future__ import annotations

import math
import threading
from collections.abc import Sequence
from numbers import Real

import numpy as np

from dmpc.agent.footprint import distances_for, mobility_of
from dmpc.agent.obstacles import Walls
from dmpc.algorithms.base import Plan
from dmpc.config.scenario import Agent
from dmpc.navigation.clearing import Clearing
from dmpc.navigation.floor import floor_of
from dmpc.navigation.intent import Neighbors, notice_range
from dmpc.navigation.navigator import Navigator
from dmpc.navigation.pathfinder import NoWay
from dmpc.navigation.way_search import way_search
from dmpc.problem.errors import InputError, located
from dmpc.problem.model import Body, Model
from dmpc.problem.occupancy import OccupancyMap
from dmpc.problem.robot import Robot
from dmpc.problem.user_code import user_code
from dmpc.transcription.network import Network
from dmpc.transcription.scaling.scales import scales_of


class Wayfinding:
    """`follow`, `take_map` and `walls` may be used from another thread than the one that plans."""

    def __init__(self, network: Network, name: str) -> None:
        scenario = network.scenario
        agent = scenario.agents[name]
        self.walls: Walls | None = None
        self.awaited_map = ""  # the topic of one that is known to be on its way
        self._mapping = threading.RLock()
        self._name = name
        self._axes = agent.position[:2]
        self._heading = agent.states.index("heading") if "heading" in agent.states else None
        self._offsets = scenario.horizon.dt * np.arange(scenario.horizon.steps + 1)
        self._takes_goals = takes_goals(agent)
        self._goal: complex | None = None  # the model's parameter of that name, as last seen
        self._map = scenario.map
        self._network = network
        self._measure(network)
        self.navigator = Navigator(scenario, name, self._mobility, self._distances, self._floor)

    def follow(self, network: Network) -> None:
        """Take up new values of the agent's parameters, in the next step."""
        self._network = network

    def take_map(self, occupancy: OccupancyMap) -> None:
        """This is slow. It raises InputError for a map that is too large, and then keeps the old one."""
        with self._mapping:
            floor = floor_of(occupancy, self._distances.spacing)
            way_search(floor, self._distances.lane)
            self._map = occupancy
            self.walls = Walls(floor, self._distances.guarded)

    def _measure(self, network: Network) -> None:
        scenario = network.scenario
        with located(scenario.source), self._mapping:
            self._mobility = mobility_of(network, self._name)
            self._distances = distances_for(scenario, self._name, self._mobility)
            if self._map:
                self.take_map(self._map)
        scales = scales_of(network, self._name)
        scale = scales.cost / scenario.horizon.dt / scales.signals[self._axes].min()
        self._floor = self.walls.floor if self.walls else None
        self._clearing = Clearing(self._mobility, self._distances, self._offsets, scenario.period, scale)
        self._measured = network

    def head_for(self, model: Model, waypoints: Sequence[Body]) -> None:
        """As `Robot.head_for`."""
        if not self._takes_goals:
            if isinstance(model, Robot):
                model.head_for(waypoints)
            return
        points = [complex(*waypoint.position[:2]) for waypoint in waypoints]
        self._keep_up()
        try:
            self.navigator.check(points[-1])
        except NoWay as reason:
            raise InputError(f"it cannot be reached. {reason}") from None
        self._goal = _goal_of(model)
        self.navigator.send(points, waypoints[-1].heading if self._heading is not None else None)

    def point(self, state: np.ndarray) -> complex:
        return complex(state[self._axes[0]], state[self._axes[1]])

    def step(self, model: Model, time: float, guess: Plan, intents: Sequence[np.ndarray]) -> np.ndarray:
        """Send the model on its way, and return the half-planes for its plan."""
        self._keep_up()
        navigator = self.navigator
        points = guess.states[:, self._axes[0]] + 1j * guess.states[:, self._axes[1]]
        here = complex(points[0])
        neighbors = Neighbors(intents, here, notice_range(self._distances.to_robots))
        if self._takes_goals and isinstance(model, Robot):
            if (goal := _goal_of(model)) != self._goal:
                self._goal = goal
                navigator.send([here if goal is None else goal], None)
            heading = 0.0 if self._heading is None else float(guess.states[0, self._heading])
            aim = navigator.step(time, here, heading, neighbors)
            with user_code(f"{type(model).__name__}.head_for"):
                model.head_for([aim])
        else:
            navigator.hold(time, lambda offsets: np.interp(offsets, self._offsets, points))
        return self._clearing.columns(points, neighbors.positions, self._floor)

    def _keep_up(self) -> None:
        is_changed = self._network is not self._measured
        if is_changed:
            self._measure(self._network)
        walls = self.walls
        if is_changed or (walls and walls.floor is not self._floor):
            self._floor = walls.floor if walls else None
            self.navigator.adopt(self._mobility, self._distances, self._floor)


def takes_goals(agent: Agent) -> bool:
    kind = agent.model.kind
    return issubclass(kind, Robot) and kind.head_for is not Robot.head_for and not kind.keeps_to_route


def _goal_of(model: Model) -> complex | None:
    """Its parameter `goal`, if that is a place."""
    goal = getattr(model, "goal", None)
    place = tuple(goal[:2]) if isinstance(goal, Sequence | np.ndarray) else ()
    is_place = len(place) == 2 and all(isinstance(value, Real) and math.isfinite(value) for value in place)
    return complex(*place) if is_place else None
