"""Cars with inertia and noisy sensors, behind a leader that stops without warning."""

from collections import deque

import numpy as np
import pytest
import string_stability
import sudden_stop
from helpers import TIGHT, farthest_from, positions

import dmpc


def test_a_lap_keeps_the_limits_and_nobody_knows_of_the_stop_before_it_begins():
    scenario = dmpc.load("platoon")
    result = dmpc.run(scenario)
    paths = positions(result.agents)
    assert (result.status, result.max_violation) == ("completed", 0)
    assert all(np.abs(np.diff(path)).sum() > scenario.route.length for path in paths)
    assert farthest_from(scenario.route, result.agents) < 0.15
    assert result.agents["car0"]["velocity"][235] < 0.02
    assert result.agents["car0"]["speed"][210:240].max() < 1e-6
    for car in result.agents.values():
        asked = (car["speed"] - car["velocity"][:-1]) / 0.25
        assert np.quantile(np.abs(asked), 0.99) < 6.1
        assert -6 <= np.diff(car["velocity"]).min() / 0.05 <= np.diff(car["velocity"]).max() / 0.05 <= 3
    without_a_stop = dmpc.run("platoon", overrides={"groups.car.first.params.brake_at": np.inf, "duration": 10})
    for name, car in without_a_stop.agents.items():
        assert np.array_equal(car["speed"], result.agents[name]["speed"][:200])


def test_cars_slow_down_for_a_bend():
    def lateral(limit):
        changes = {"groups.car.params.max_lateral_acceleration": limit, "duration": 9}
        cars = dmpc.run("platoon", agents=2, overrides=changes).agents.values()
        return max(np.quantile(car["velocity"] ** 2 * np.abs(np.tan(car["steering"])) / 0.33, 0.97) for car in cars)

    assert lateral(1) < 1.15 < 2 < lateral(4)


@pytest.mark.parametrize(("mode", "seed"), [("lockstep", 0), ("lockstep", 6), ("realtime", 1)])
def test_a_sample_of_the_seeded_sudden_stops(mode, seed):
    trial = sudden_stop.trial(seed, mode)
    assert trial.result.agents["car0"]["velocity"][100:].min() < 0.05
    assert trial.closest >= sudden_stop.LIMIT
    assert trial.drives_on
    assert trial.mean_gap <= sudden_stop.WIDEST_MEAN_GAP
    assert trial.speed == pytest.approx(2, abs=0.05)


@pytest.mark.parametrize("lags", [(0.1, 0.25, 0.25), (0, 0, 0)], ids=["the worst lags", "no inertia"])
def test_a_program_that_gives_the_pose_and_steering_drives_cars_of_its_own(lags):
    """The cars are simulated here, and the leader is held from 6 s to 8 s."""
    overrides = {"groups.car.first.params.brake_at": np.inf}
    scenario = dmpc.load("platoon", agents=3, overrides=overrides)
    controller = dmpc.Controller(scenario)
    cars = np.array([agent.initial[:4] for agent in scenario.agents.values()])
    speeds = np.zeros(3)
    lags = np.array(lags)
    late = deque([cars.copy()] * 2, maxlen=2)
    random = np.random.default_rng(0)
    closest = np.inf
    for step in range(260):
        seen = late[0] + 0.02 * random.standard_normal(cars.shape)
        names = ("x", "y", "heading", "steering")
        commands = controller.step({f"car{n}": dict(zip(names, row, strict=True)) for n, row in enumerate(seen)})
        wanted, rates = np.array([[own.inputs["speed"], own.inputs["steering_rate"]] for own in commands.values()]).T
        wanted[0] *= not 120 <= step < 160
        for _ in range(10):
            speeds = speeds + 0.005 * np.clip((wanted - speeds) / lags, -6, 3) if lags.any() else wanted
            motion = np.array([np.cos(cars[:, 2]), np.sin(cars[:, 2]), np.tan(cars[:, 3]) / 0.33]) * speeds
            cars += 0.005 * np.column_stack([*motion, rates])
            closest = min(closest, np.abs(np.diff(cars[:, 0] + 1j * cars[:, 1])).min())
        late.append(cars.copy())
    assert closest >= 0.7
    assert speeds == pytest.approx(2, abs=0.3)


def test_admm_matches_central_where_the_room_to_stop_is_used_up():
    changes = {**TIGHT, "groups.car.initial.velocity": 2, "groups.car.first.params.brake_at": 0}
    changes |= {"groups.car.params.start": "=1.47 * (2 - index)", "groups.car.couplings.0.params.gap_weight": 1}
    admm, central = (dmpc.solve("platoon", agents=3, algorithm=name, overrides=changes) for name in ("admm", "central"))
    assert admm.status == central.status == "converged"
    assert admm.cost == pytest.approx(central.cost, rel=1e-5)
    leader, follower = admm.agents["car0"], admm.agents["car1"]
    ahead = ((positions(admm.agents)[0] - positions(admm.agents)[1]) * np.exp(-1j * follower["heading"])).real
    stopping = 0.3 * follower["velocity"] + np.maximum(follower["velocity"] - 1.5, 0) ** 2 / 12
    left = ahead - stopping + np.maximum(leader["velocity"] - 0.5, 0) ** 2 / 12
    assert left[1:].min() == pytest.approx(0.7 + 0.3, abs=1e-4)


def test_a_change_of_speed_fades_down_a_line_of_20():
    _, errors, accelerations = string_stability.drive(seconds=4)
    for peaks in map(string_stability.peaks, (errors, accelerations)):
        assert (np.diff(peaks) < 0).all()


def test_followers_that_start_all_but_at_rest_on_a_straight_line_are_solved_for(tmp_path):
    """Their own problems have next to nothing at stake, and the lateral position of the car ahead has no effect."""
    (route := tmp_path / "line.csv").write_text("0,0\n200,0\n")
    admm, central = (dmpc.solve("platoon", algorithm=name, overrides={"route": route}) for name in ("admm", "central"))
    assert admm.status == "converged"
    assert admm.cost == pytest.approx(central.cost, rel=2e-3)
