"""The simulated plant, where it differs from the controllers' models."""

import copy
import json

import numpy as np
import pytest
from helpers import largest_difference, single
from set_point_carts import Cart, carts

import dmpc
from dmpc.recording.bag_reader import read_recording

MODES = ["lockstep", "realtime"]


def pushes(signals):
    """The change of speed per second, and the force that was commanded."""
    return np.diff(signals["speed"]) / 0.1, signals["force"]


@pytest.mark.parametrize("mode", MODES)
def test_parameters_go_by_name_or_wildcard_and_the_later_entry_wins(mode):
    plant = {"params": {"cart*": {"mass": "=2 + index", "stiffness": 0}, "cart2": {"mass": 0.5}}}
    result = dmpc.run(carts(3, plant=plant, mode=mode, duration=1), overrides={"groups.cart.params.target": 2})
    for signals, mass in zip(result.agents.values(), (2, 3, 0.5), strict=True):
        acceleration, force = pushes(signals)
        assert acceleration == pytest.approx(force / mass, abs=1e-9)
        assert np.abs(force).max() > 1


class MotorCart(Cart):
    states = ("drive", *Cart.states)
    lag: float

    def ode(self, x, u, t):
        return {"position": x.speed, "speed": x.drive / self.mass, "drive": (u.force - x.drive) / self.lag}


def test_another_model_may_have_further_states_and_inherits_parameters():
    plant = {"models": {"it": MotorCart}, "params": {"it": {"lag": 0.2}}, "initial": {"it": {"drive": 1}}}
    signals = dmpc.run(single(Cart, params={"target": 1, "mass": 2}, plant=plant, duration=2)).agents["it"]
    drive, left = 1.0, np.exp(-0.1 / 0.2)
    for acceleration, force in zip(*pushes(signals), strict=True):
        assert acceleration == pytest.approx((force + (drive - force) * 2 * (1 - left)) / 2, abs=1e-6)
        drive = force + (drive - force) * left


@pytest.mark.parametrize("mode", MODES)
def test_disturbances_add_to_a_rate_or_an_input_or_hold_it(mode):
    disturbances = [
        {"signal": "speed", "offset": 0.3, "at": 0.2, "seconds": 0.3},
        {"signal": "force", "offset": -1, "at": 0.4, "seconds": 0.3},
        {"signal": "force", "stuck_at": 2, "at": 0.9},
    ]
    scenario = single(Cart, params={"target": 1}, plant={"disturbances": disturbances}, duration=1.2, mode=mode)
    acceleration, force = pushes(dmpc.run(scenario).agents["it"])
    assert (acceleration - force)[:9] == pytest.approx([0, 0, 0.3, 0.3, -0.7, -1, -1, 0, 0], abs=1e-9)
    assert acceleration[9:] == pytest.approx(2)


def test_noise_dropouts_and_delay_are_as_stated():
    plant = {
        "noise": {"it": {"position": 0.05}},
        "dropout": 0.1,
        "delay": 0.2,
        "disturbances": [{"signal": "force", "noise": 0.4}],
    }
    result = dmpc.run(single(Cart, steps=20, estimation={"delay": 0.2}, plant=plant, duration=150))
    true, measured = result.agents["it"], result.measured["it"]
    is_read = np.isfinite(measured["speed"][2:])
    assert 1 - is_read.mean() == pytest.approx(0.1, abs=0.025)
    assert measured["speed"][2:][is_read] == pytest.approx(true["speed"][:-3][is_read], abs=1e-9)
    assert np.nanstd(measured["position"][2:] - true["position"][:-3]) == pytest.approx(0.05, rel=0.06)
    assert np.std(np.subtract(*pushes(true))) == pytest.approx(0.4, rel=0.06)


@pytest.mark.parametrize("mode", MODES)
def test_a_seed_repeats_all_of_it(mode):
    plant = {
        "params": {"*": {"mass": "=uniform(1, 2)"}},
        "dropout": 0.1,
        "disturbances": [{"signal": "speed", "noise": 0.1}],
    }
    scenario = carts(plant=plant, estimation={"measured": {"position": 0.01}}, duration=1, mode=mode)
    first, again, other = (dmpc.run(scenario, overrides={"seed": seed}) for seed in (1, 1, 2))
    assert largest_difference(first.agents, again.agents) == largest_difference(first.measured, again.measured) == 0
    assert largest_difference(first.agents, other.agents) > 1e-3


def test_a_recording_has_the_true_the_measured_and_the_estimated_values(tmp_path):
    scenario = carts(plant={"dropout": 0.2}, estimation={"measured": {"position": 0.01}}, duration=2, seed=1)
    result = dmpc.run(scenario, record=tmp_path / "run.mcap")
    trace = read_recording(tmp_path / "run.mcap")
    for topic in ("measured", "estimated"):
        recorded = {name: {key: row[:-1] for key, row in own.items()} for name, own in trace.table(topic).items()}
        assert largest_difference(getattr(result, topic), recorded) == 0
    assert np.isnan(result.measured["cart0"]["position"]).any()
    assert json.loads(json.dumps(result.to_dict()))["estimated"]["cart1"].keys() == {"position", "speed"}


@pytest.mark.parametrize("mode", MODES)
def test_writing_to_the_states_moves_the_plant(mode, tmp_path):
    loop = dmpc.ClosedLoop(carts(mode=mode, duration=1), record=tmp_path / "run.mcap")
    loop.step()
    loop.states["cart0"]["position"] = 3
    loop.states["cart0"].update(speed=0)
    loop.states = {"cart1": {"position": -3}}
    copy.deepcopy(loop.states)["cart1"]["position"] = 100
    assert json.loads(json.dumps(loop.states))["cart0"] == {"position": 3, "speed": 0}
    while not loop.finished:
        loop.step()
    agents = loop.result().agents
    assert [agents[name]["position"][1:3] for name in agents] == [pytest.approx([at, at], abs=0.1) for at in (3, -3)]
    assert read_recording(tmp_path / "run.mcap").table("states")["cart0"]["position"][1] == 3


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ({"cart0": {"speed": 1}, "cart9": {"speed": 1}}, "unknown agent 'cart9'"),
        ({"cart0": {"speed": 1, "sped": 1}}, "unknown state 'sped'"),
        ({"cart0": {"speed": np.nan}}, "cart0.speed: expected one number"),
    ],
)
def test_a_bad_state_is_refused_and_changes_nothing(written, words):
    loop = dmpc.ClosedLoop(carts())
    with pytest.raises(dmpc.InputError, match=words):
        loop.states = written
    assert loop.states["cart0"] == {"position": 0, "speed": 0}


@pytest.mark.parametrize(
    ("plant", "words"),
    [
        ({"params": {"truck*": {"mass": 1}}}, r"plant.params: unknown agent 'truck\*'"),
        ({"params": {"cart*": {"mas": 1}}}, r"plant.params.cart\*.mas: unknown parameter 'mas'. Did you mean 'mass'"),
        ({"params": {"cart0": {"mass": "heavy"}}}, "plant.params.cart0.mass: expected one number"),
        ({"params": {"cart0": {"max_force": -1}}}, "plant.params: cart0: .*max_force must be positive"),
        ({"models": {"cart0": "rover"}}, "plant.models.cart0: Rover (lacks the state|must have the inputs)"),
        ({"models": {"cart0": MotorCart}}, "MotorCart has no default"),
        ({"initial": {"cart0": {"height": 1}}}, "plant.initial.cart0: unknown state 'height'"),
        ({"noise": {"cart0": {"force": 1}}}, "plant.noise.cart0: unknown measured state 'force'"),
        ({"disturbances": [{"signal": "wind"}]}, "plant.disturbances.0.signal: unknown state or input 'wind'"),
        ({"disturbances": [{"signal": "speed", "stuck_at": 0}]}, "signal: unknown input 'speed'"),
        ({"disturbances": [{"signal": "speed", "agents": "x"}]}, "plant.disturbances.0.agents: unknown agent 'x'"),
        ({"dropout": 2}, "plant.dropout: must be at most 1"),
        ({"simulator": "mujoco"}, "plant.simulator: MuJoCo has cars and rovers"),
    ],
)
def test_bad_plant_keys_are_refused_at_load(plant, words):
    with pytest.raises(dmpc.InputError, match=words):
        dmpc.load(carts(plant=plant))
