"""Wheeled robots in MuJoCo, in one process."""

import numpy as np
import pytest
from helpers import farthest_from, positions

import dmpc

MUJOCO = {"plant.simulator": "mujoco"}


def test_cars_keep_to_the_route_and_stop_behind_the_leader():
    changes = {"mode": "lockstep", "duration": 10, "groups.car.first.params.brake_at": 4}
    scenario = dmpc.load("platoon", agents=3, overrides=MUJOCO | changes)
    result = dmpc.run(scenario)
    assert (result.status, result.contacts) == ("completed", 0)
    assert farthest_from(scenario.route, result.agents) < 0.15
    assert np.abs(np.diff(positions(result.agents), axis=0)).min() >= 0.7
    assert result.agents["car0"]["velocity"][[75, 115, -1]] == pytest.approx([2, 0, 2], abs=0.15)


def test_rovers_cross_without_contact():
    result = dmpc.run("crossing", overrides=MUJOCO)
    assert (result.status, result.contacts) == ("completed", 0)
    assert max(abs(path[0] + path[-1]) for path in positions(result.agents)) < 0.1


def test_rovers_that_ignore_each_other_are_counted_when_they_touch():
    blind = {"mode": "lockstep", "groups.rover.couplings": [], "navigation": False, "duration": 6}
    assert dmpc.run("crossing", agents=2, overrides=MUJOCO | blind).contacts > 0
