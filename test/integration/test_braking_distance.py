"""The guard, for rovers that cannot stop at once. They have no coupling, so only the guard keeps them apart."""

import dmpc

HEAD_ON = {"mode": "realtime", "groups.rover.couplings": [], "duration": 6, "groups.rover.params.max_speed": 1}
HEAD_ON["navigation"] = False
SLOW_BRAKES = {"lag": 0.05, "max_braking": 0.5}


def closest(overrides):
    return dmpc.run("crossing", agents=2, overrides=HEAD_ON | overrides).realtime.closest


def test_a_model_with_inertia_gives_the_braking_distance():
    parameters = {f"groups.rover.params.{name}": value for name, value in SLOW_BRAKES.items()}
    assert 0.4 <= closest({"groups.rover.model": "inertial_rover", **parameters}) < 0.7


def test_for_a_model_without_inertia_a_key_gives_it():
    plant = {"plant": {"models": {"*": "inertial_rover"}, "params": {"*": SLOW_BRAKES}}}
    assert closest({**plant, "realtime.braking": 1e3}) < 0.4 <= closest({**plant, "realtime.braking": 0.45})
