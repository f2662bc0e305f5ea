from itertools import combinations

import numpy as np
import pytest
from helpers import KINEMATIC_PLATOON, TIGHT, farthest_from, positions

import dmpc
from dmpc.protocols.lockstep.in_process import InProcessFleet
from dmpc.simulation.plant import Plant
from dmpc.transcription.network import Network

MIN_DISTANCE = 0.7
ANGLES = np.linspace(0, 2 * np.pi, 300, endpoint=False)


def check_driving(result, route):
    assert result.status == "completed"
    assert result.max_violation < 1e-6
    assert farthest_from(route, result.agents) < 0.3
    assert min(np.abs(one - other).min() for one, other in combinations(positions(result.agents), 2)) >= MIN_DISTANCE
    for signals in result.agents.values():
        assert 0 <= signals["speed"].min() <= signals["speed"].max() <= 3
        assert np.abs(signals["steering"]).max() <= 0.42 + 1e-6


def on_route(tmp_path, points, **overrides):
    np.savetxt(tmp_path / "route.csv", np.column_stack([points.real, points.imag]), delimiter=",")
    scenario = dmpc.load("platoon", overrides={"route": tmp_path / "route.csv", **overrides})
    result = dmpc.run(scenario)
    check_driving(result, scenario.route)
    return result


def test_a_lap_without_inertia_with_a_stop_that_presses_on_the_limit():
    scenario = dmpc.load(KINEMATIC_PLATOON)
    result = dmpc.run(scenario)
    check_driving(result, scenario.route)
    paths = positions(result.agents)
    assert len(paths) == 5
    assert all(np.abs(np.diff(path)).sum() > scenario.route.length for path in paths)
    assert result.agents["car0"]["speed"][210:235].max() < 1e-6
    assert np.abs(paths[0] - paths[1]).min() < MIN_DISTANCE + 0.025
    assert np.abs(np.diff([path[-1] for path in paths])) == pytest.approx(1, abs=0.02)
    assert np.ptp(result.agents["car0"]["heading"]) > 2 * np.pi


def test_a_car_that_comes_back_from_the_dead_pulls_nobody_off_the_route():
    outages = [
        {"at": 2.034, "seconds": 3, "agents": ["car0", "car2", "car3"], "coordinator": True},
        {"at": 0.708, "seconds": 7.207, "kind": "kill", "agents": ["car1"]},
        {"at": 2.333, "seconds": 1.629, "kind": "kill", "coordinator": True},
    ]
    network = {"loss": 0.2, "jitter": 0.05, "repeat": 0.05, "outages": outages}
    changes = {"mode": "realtime", "seed": 96, "duration": 11, "groups.car.first.params.brake_at": 2.275}
    scenario = dmpc.load("platoon", overrides={**changes, "network": network})
    result = dmpc.run(scenario)
    assert farthest_from(scenario.route, result.agents) < 0.15
    assert result.agents["car4"]["speed"][-10:].mean() > 1


@pytest.mark.parametrize("seed", range(3))
def test_cars_stay_on_the_route_with_one_iteration_a_step_on_old_messages(seed):
    network = {"loss": 0.2, "jitter": 0.45, "outages": [{"at": 3, "seconds": 3, "agents": ["car0", "car1"]}]}
    starved = {"mode": "realtime", "seed": seed, "duration": 9, "algorithm.max_iterations": 1, "network": network}
    scenario = dmpc.load("platoon", overrides=starved)
    result = dmpc.run(scenario)
    assert farthest_from(scenario.route, result.agents) < 0.15
    assert result.realtime.closest >= MIN_DISTANCE
    assert all(np.abs(np.diff(path)).sum() > 3 for path in positions(result.agents))


def test_the_platoon_stops_at_the_end_of_an_open_route(tmp_path):
    x = np.linspace(0, -20, 60)  # westwards, so that the heading swings about pi
    result = on_route(tmp_path, x + 1j * np.sin(x / 2))
    assert abs(positions(result.agents)[0][-1] - (-20 + 1j * np.sin(-10))) < 0.1
    assert max(signals["speed"][-1] for signals in result.agents.values()) < 0.2


def test_a_figure_of_eight_far_from_the_origin(tmp_path):
    result = on_route(tmp_path, 9 * np.sin(ANGLES) + 4j * np.sin(2 * ANGLES) + (6e5 + 5.7e6j))
    assert np.ptp(result.agents["car4"]["x"]) > 17.5


def test_sparse_waypoints_with_square_corners(tmp_path):
    result = on_route(tmp_path, np.array([0, 10, 10 + 6j, 6j, 0]) + 0j)
    assert np.abs(np.diff(positions(result.agents)[-1])).sum() > 32


@pytest.mark.parametrize("scenario", ["platoon", KINEMATIC_PLATOON], ids=["filtered", "exact"])
def test_a_heading_measured_within_plus_minus_pi_changes_nothing(scenario):
    network = Network(dmpc.load(scenario, agents=2))
    ends = []
    for wrap in (False, True):
        fleet, plant = InProcessFleet(network), Plant(network)
        for step in range(110):
            measured = {name: state.copy() for name, state in plant.states.items()}
            for state in measured.values():
                state[2] -= 2 * np.pi * wrap * (state[2] > np.pi)
            plant.advance(0.05 * step, {name: decision.input for name, decision in fleet.step(step, measured).items()})
        ends.append(plant.states["car1"])
    assert ends[1] == pytest.approx(ends[0], abs=5e-3)


def test_admm_matches_central_while_the_leader_brakes():
    braking = {**TIGHT, "groups.car.first.params.brake_at": 0.2}
    admm, central = (dmpc.solve(KINEMATIC_PLATOON, algorithm=name, overrides=braking) for name in ("admm", "central"))
    assert admm.status == central.status == "converged"
    assert admm.cost == pytest.approx(central.cost, abs=1e-5)
    ahead = (positions(admm.agents)[0] - positions(admm.agents)[1]) * np.exp(-1j * admm.agents["car1"]["heading"])
    assert ahead.real.min() == pytest.approx(MIN_DISTANCE + 0.02, abs=1e-5)  # the limit is active
