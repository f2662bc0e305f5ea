"""States without a sensor, noise, late measurements, and set-points under model error."""

import math

import casadi as ca
import numpy as np
import pytest
import quadruple_tank
from helpers import single
from scipy.linalg import expm
from set_point_carts import Cart, carts

import dmpc

RATES = np.array([[0, 1, 0], [-2, -0.3, 1.5], [0, 0, -1.0]])
STEERING = np.array([0, 0, 1.0])
NAMES = ("a", "b", "c")


class Linear(dmpc.Model):
    states = NAMES
    inputs = ("u",)
    speed: float = 1.0  # of the third state

    def ode(self, x, u, t):
        return ca.vertcat(1, 1, self.speed) * (ca.DM(RATES) @ x[:] + STEERING * u.u)

    def stage_cost(self, x, u, t):
        return (x.a - 1) ** 2 + 0.1 * u.u**2


def sampled(speed, dt=0.1):
    both = expm(dt * np.vstack([np.array([[1], [1], [speed]]) * np.column_stack([RATES, STEERING]), np.zeros(4)]))
    return both[:3, :3], both[:3, 3]


class Sampled(dmpc.Model):
    states = NAMES
    inputs = ("u",)
    speed: float = 1.0
    stage_cost = Linear.stage_cost

    def step(self, x, u, t, dt):
        transition, steering = sampled(1.0)
        return ca.DM(transition) @ x[:] + steering * u.u


@pytest.mark.parametrize(
    ("model", "speed", "late", "within"),
    [(Sampled, 1, 0, 1e-12), (Sampled, 1, 2, 1e-12), (Linear, 1, 1, 1e-4), (Linear, 3000, 1, 1e-9)],
    ids=["discrete", "late", "continuous", "stiff"],
)
def test_on_a_linear_plant_the_estimate_is_a_kalman_filters(model, speed, late, within):
    transition, steering = sampled(speed)
    noise, straying = np.array([0.05, 0.2]), np.array([0.01, 0.03, 0.02])
    estimation = {
        "measured": {"a": noise[0], "c": noise[1]},
        "process_noise": dict(zip(NAMES, straying, strict=True)),
        "initial_error": {"b": 0.7},
        "delay": 0.1 * late,
        "adaptive": False,
    }
    controller = dmpc.Controller(single(model, params={"speed": speed}, estimation=estimation))
    random = np.random.default_rng(3)
    states, inputs = [np.array([0.2, -0.5, 0.1])], []
    for step in range(60):
        seen = max(step - late, 0)
        reading = states[seen][[0, 2]] + noise * random.standard_normal(2)
        reading[(step > 0) & (random.random(2) < 0.15)] = math.nan
        if step == 0:
            estimate = np.array([reading[0], 0, reading[1]])
            covariance = np.diag([noise[0], 0.7, noise[1]]) ** 2
        else:
            if seen:
                estimate = transition @ estimate + steering * inputs[seen - 1]
                covariance = transition @ covariance @ transition.T + np.diag(straying**2)
            read = np.isfinite(reading)
            output = np.eye(3)[[0, 2]][read]
            gain = covariance @ output.T @ np.linalg.inv(output @ covariance @ output.T + np.diag(noise[read] ** 2))
            estimate = estimate + gain @ (reading[read] - output @ estimate)
            covariance = covariance - gain @ output @ covariance
        now = estimate
        for held in inputs[seen:]:
            now = transition @ now + steering * held

        command = controller.step({"it": {"a": reading[0], "c": reading[1]}})["it"]
        assert list(command.estimate.values()) == pytest.approx(now, abs=within)
        assert [command.plan[name][0] for name in NAMES] == pytest.approx(now, abs=within)
        inputs.append(command.inputs["u"])
        states.append(transition @ states[-1] + steering * inputs[-1] + straying * random.standard_normal(3))


TARGETS = [(12.4, 12.7), (14.0, 13.5), (11.0, 12.0), (13.0, 13.0)]


def errors_at_the_end_of_each_hold(result, hold):
    ends = [(result.time > (number + 0.8) * hold) & (result.time <= (number + 1) * hold) for number in range(4)]
    levels = np.array([result.agents[name]["lower"] for name in ("left", "right")])
    return [np.abs(levels[:, end].T / pair - 1).max() for end, pair in zip(ends, TARGETS, strict=True)]


@pytest.mark.parametrize(
    ("setting", "factors", "mode"),
    [
        ("minimum phase", (1.2, 1.2), "lockstep"),
        ("minimum phase", (0.8, 0.8), "realtime"),
        ("non-minimum phase", (0.8, 0.8), "lockstep"),
    ],
)
def test_the_quadruple_tank_reaches_its_set_points_with_its_valves_20_percent_off(setting, factors, mode):
    hold = 600 if setting == "minimum phase" else 1500
    scenario = quadruple_tank.scenario(setting, factors, TARGETS, hold, mode=mode)
    result = dmpc.run(scenario, overrides={"network.latency": 0.2} if mode == "realtime" else {})
    assert result.status == "completed"
    assert max(errors_at_the_end_of_each_hold(result, hold)) < 0.01
    assert set(result.measured["left"]) == {"lower"}


def test_without_offset_free_the_quadruple_tank_misses_them():
    scenario = quadruple_tank.scenario("minimum phase", (0.8, 0.8), TARGETS, 600)
    result = dmpc.run(scenario, overrides={"estimation.offset_free": False})
    assert min(errors_at_the_end_of_each_hold(result, 600)) > 0.02


SLOPE = {"params": {"cart*": {"mass": 1.5}}, "disturbances": [{"signal": "speed", "offset": -0.8}]}


@pytest.mark.parametrize("algorithm", ["admm", "central", "sod", "sensitivity", "active_set", "al_pdip"])
def test_carts_on_a_slope_settle_on_their_target_though_holding_them_costs(algorithm):
    def settled(offset_free):
        estimation = {"measured": {"position": 0}, "offset_free": offset_free}
        result = dmpc.run(carts(plant=SLOPE, estimation=estimation, duration=14), algorithm=algorithm)
        return [signals["position"][-1] for signals in result.agents.values()]

    assert settled(True) == pytest.approx([1, 1], abs=2e-3)
    if algorithm == "admm":
        assert max(settled(False)) < 0.7


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
def test_the_estimate_is_better_than_the_sensor_and_knows_what_has_none(mode):
    estimation = {"measured": {"position": 0.02}, "delay": 0.1}
    plant = {"initial": {"cart0": {"speed": 1}}, "dropout": 0.1}
    result = dmpc.run(carts(3, estimation=estimation, plant=plant, mode=mode, duration=20))
    for name, true in result.agents.items():
        position, speed = (result.estimated[name][state][20:] - true[state][20:-1] for state in Cart.states)
        assert np.sqrt(np.mean(position**2)) < 0.85 * 0.02
        assert np.sqrt(np.mean(speed**2)) < 0.04


def test_it_takes_the_neighbours_plans_to_predict_a_strong_coupling():
    """With exact sensors that are late, the prediction alone makes the error."""
    overrides = {"groups.cart.couplings.0.params.stiffness": 8, "groups.cart.initial.position": "=2 * index"}
    for mode, within in (("lockstep", 0.01), ("realtime", 0.02)):
        scenario = carts(estimation={"delay": 0.2}, mode=mode, duration=2, realtime={"state_timeout": 0.5})
        result = dmpc.run(scenario, overrides=overrides)
        speed = result.agents["cart0"]["speed"][:-1]
        assert np.abs(result.estimated["cart0"]["speed"] - speed)[6:].max() < within * np.abs(speed).max()


def test_the_default_filter_is_the_same_in_any_unit():
    def run(unit):
        estimation = {"measured": {"position": 0.01 * unit}, "offset_free": True}
        plant = {"params": {"it": {"mass": 2}}, "disturbances": [{"signal": "force", "offset": 0.5}]}
        scenario = single(Cart, params={"unit": unit, "target": unit}, estimation=estimation, plant=plant, duration=4)
        return dmpc.run(scenario).estimated["it"]["speed"] / unit

    assert run(1e4) == pytest.approx(run(1), abs=1e-4)
    assert run(1e-3) == pytest.approx(run(1), abs=1e-4)


def test_a_filter_that_adapts_follows_a_push_sooner():
    def error(adaptive):
        estimation = {"measured": {"position": 0.002}, "adaptive": adaptive}
        loop = dmpc.ClosedLoop(single(Cart, steps=40, estimation=estimation, duration=4))
        while not loop.finished:
            if round(loop.time, 6) == 3:
                loop.states["it"]["speed"] += 1
            loop.step()
        result = loop.result()
        return np.abs(result.estimated["it"]["position"] - result.agents["it"]["position"][:-1]).max()

    assert error(True) < 0.01 < 0.1 < error(False)


class Pendulum(dmpc.Model):
    states = ("angle", "rate")
    inputs = ("torque",)

    def ode(self, x, u, t):
        return {"angle": x.rate, "rate": u.torque - ca.sin(x.angle)}

    def stage_cost(self, x, u, t):
        return (x.rate - 3) ** 2 + u.torque**2


def test_an_angle_may_be_measured_within_one_turn():
    def speeds(wrap):
        controller = dmpc.Controller(single(Pendulum, estimation={"measured": {"angle": 0.01}}))
        angles = [math.remainder(0.3 * step, math.tau) if wrap else 0.3 * step for step in range(40)]
        return [controller.step({"it": {"angle": angle}})["it"].estimate["rate"] for angle in angles]

    assert speeds(True) == pytest.approx(speeds(False), abs=1e-6)


def test_a_short_gap_is_bridged_and_a_long_one_ends_in_a_stop():
    controller = dmpc.Controller(single(Cart, params={"target": 1}, estimation={"measured": {"position": 0.01}}))
    controller.step({"it": {"position": 0}})
    commands = [controller.step({"it": {"position": math.nan}})["it"] for _ in range(30)]
    assert [command.source for command in commands[:7]] == ["agreed"] * 2 + ["shifted"] * 3 + ["safe_stop"] * 2
    assert "no usable measurement for over 0.25 s" in commands[-1].reason
    back = controller.step({"it": {"position": 0.4}})["it"]
    assert (back.source, back.estimate["position"]) == ("agreed", pytest.approx(0.4, abs=0.01))


def test_one_dead_sensor_is_named():
    controller = dmpc.Controller(single(Cart, estimation={"measured": {"position": 0.01, "speed": 0.01}}))
    controller.step({"it": {"position": 0, "speed": 0}})
    commands = [controller.step({"it": {"position": math.nan, "speed": 0}})["it"] for _ in range(8)]
    assert commands[-1].source == "safe_stop"
    assert "no usable measurement of position" in commands[-1].reason


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("reading", [1e300, -1e200, math.inf])
def test_an_absurd_reading_gives_finite_commands_and_is_got_over(reading):
    controller = dmpc.Controller(single(Cart, estimation={"measured": {"position": 0.01}, "offset_free": True}))
    commands = [controller.step({"it": {"position": value}})["it"] for value in (0, 0, reading, *[0] * 40)]
    assert all(abs(command.inputs["force"]) <= 5 for command in commands)
    assert commands[-1].source == "agreed"
    assert commands[-1].estimate["position"] == pytest.approx(0, abs=0.05)


class WarmCart(Cart):
    states = (*Cart.states, "heat")

    def ode(self, x, u, t):
        return {**super().ode(x, u, t), "heat": u.force**2 - x.heat}


@pytest.mark.parametrize(
    ("model", "estimation", "words"),
    [
        (Cart, {"measured": {"speed": 0.1}}, r"estimation.measured: .*it \(speed\) cannot reveal its state 'position'"),
        (Cart, {"measured": {}}, "cannot reveal its state 'position'"),
        (WarmCart, {"measured": {"position": 0.1}}, r"cannot reveal its state 'heat'.*predicted: \[heat\]"),
        (Cart, {"measured": {"position": 0}, "offset_free": ["position"]}, "a disturbance on 'position'"),
        (Cart, {"measured": {"positon": 0.1}}, "estimation.measured: unknown state 'positon'. Did you mean"),
        (Cart, {"measured": {"position": -1}}, "estimation.measured.position: must be at least 0"),
        (Cart, {"measured": {"position": 0}, "filter": "none"}, "it.speed has no sensor"),
        (Cart, {"process_noise": {"force": 1}}, "estimation.process_noise: unknown state 'force'"),
        (Sampled, {"delay": 0.15}, "estimation.delay: .*whole number of samples"),
        (Cart, {"delay": 5000}, "estimation.delay: .*Give it in seconds"),
    ],
)
def test_what_the_sensors_cannot_reveal_is_refused_at_load(model, estimation, words):
    with pytest.raises(dmpc.InputError, match=words):
        dmpc.load(single(model, estimation=estimation))


def test_a_state_may_be_left_to_the_model():
    estimation = {"measured": {"position": 0}, "predicted": ["heat"], "offset_free": True}
    result = dmpc.run(single(WarmCart, params={"target": 1}, estimation=estimation, duration=2))
    assert result.estimated["it"]["heat"] == pytest.approx(result.agents["it"]["heat"][:-1], abs=1e-4)
    assert result.agents["it"]["heat"].max() > 0.3


def test_tanks_without_a_sensor_are_known_through_their_neighbours():
    overrides = {
        "estimation.measured": {},
        "groups.tank.last.estimation.measured.level": 0.005,
        "plant.initial.tank2.level": 0.9,
        "duration": 15,
    }
    result = dmpc.run("water_tanks", overrides=overrides)
    assert list(result.measured) == ["tank4"]
    errors = np.abs(result.estimated["tank2"]["level"] - result.agents["tank2"]["level"][:-1])
    assert errors[0] == pytest.approx(0.4)
    assert errors[-1] < errors[0] / 5


def test_a_state_that_is_given_without_a_sensor_is_pointed_out_once(caplog):
    controller = dmpc.Controller(single(Cart, estimation={"measured": {"position": 0.01}}))
    for _ in range(2):
        assert controller.step({"it": {"position": 0, "speed": 9}})["it"].estimate["speed"] == 0
    assert caplog.text.count("it.speed is given, but estimated instead") == 1
