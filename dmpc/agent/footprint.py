"""What navigation finds out about any model: how it moves, how large it is, and what room it needs."""

from __future__ import annotations

import cmath
import itertools
import math

import numpy as np

from dmpc.agent.motion import Motion
from dmpc.config.scenario import Agent, Scenario
from dmpc.navigation.mobility import Distances, Mobility
from dmpc.problem.errors import InputError, located
from dmpc.problem.model import Body, Signals
from dmpc.problem.user_code import user_code
from dmpc.transcription.network import Network
from dmpc.transcription.scaling.start import start_of

_DEVIATIONS = 2.5  # of a measured position
_LEAST_RADIUS = 0.02  # m
_MARGIN = 0.05  # of the minimum distance, for a path's bends between two nodes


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
    sidesteps = heading is None or any(abs(velocity.imag) > speed / 2 for velocity in velocities)
    radius = body_radius(agent)
    return Mobility(
        radius=radius,
        speed=speed,
        top_speed=math.hypot(*(max(map(abs, pair)) for pair in zip(velocities[::2], velocities[1::2], strict=True))),
        reverse_speed=max([0.0, *(-velocity.real for velocity in velocities)]) if not sidesteps else 0.0,
        turn_rate=math.inf if sidesteps else max(turn_rates) or speed / (4 * radius),
        stopping_time=stopping,
    )


def body_radius(agent: Agent) -> float:
    """Of the circle round its x and y that holds its body."""
    state = Signals(dict(zip(agent.states, agent.initial, strict=True)), "state")
    with located(agent.model.key), user_code(f"{agent.model.kind.__name__}.body"):
        body = agent.model.create().body(state) or Body((state.x, state.y, 0.0))
    width = math.hypot(*body.size[:2]) if body.shape == "box" else max(body.size[:2])
    return max(math.dist(body.position[:2], (state.x, state.y)) + width / 2, _LEAST_RADIUS)


def lattice_spacing(min_distance: float, radius: float) -> float:
    return min(min_distance, 2 * radius) / 4


def distances_for(scenario: Scenario, name: str, mobility: Mobility) -> Distances:
    navigation = scenario.navigation
    assert navigation
    agent = scenario.agents[name]
    limit = navigation.min_distance
    if not navigation.is_distance_stated and limit < 2 * mobility.radius and len(scenario.agents) > 1:
        raise InputError(
            f"navigation.min_distance: {name} is wider than the default of {limit:g} m. "
            f"Set it to {2 * mobility.radius:.2f} or more."
        )
    spacing = lattice_spacing(limit, mobility.radius)
    noises = agent.estimation.measured if agent.estimation else {}
    noise = _DEVIATIONS * max(noises.get(axis, 0.0) for axis in "xy")
    unplanned = noise + mobility.top_speed * scenario.delay.seconds
    margin = _MARGIN * limit + 2 * unplanned if navigation.margin is None else navigation.margin
    blind = skid = 0.0
    if scenario.deployment.realtime:
        timing = scenario.deployment.timing
        skid = mobility.top_speed**2 / (2 * (scenario.deployment.braking or math.inf))
        skid *= not mobility.stopping_time
        blind = mobility.speed * (timing.command_life + mobility.stopping_time / 2) + skid  # as the guard reckons
    guarded = mobility.radius + spacing**2 / (8 * mobility.radius) + skid  # a wall is known by points, so far apart
    return Distances(
        to_robots=limit + margin,
        guarded=guarded,
        to_walls=guarded + margin / 2,
        passing=limit + margin + blind + spacing / 4,
        lane=guarded + margin / 2 + spacing / 5,
        spacing=spacing,
    )
