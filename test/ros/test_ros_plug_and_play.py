"""Plug-and-play on real ROS 2 nodes."""

import json
import signal
import subprocess
import sys
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from helpers import children_of, command, complaints, json_of
from ros_churn import churn
from ros_helpers import PROGRAMS, assert_same_run, probe, started

from dmpc_nodes.launching.environment import ros_environment

pytestmark = pytest.mark.usefixtures("ros")


def signals(result, name):
    return {agent: np.array(values[name], dtype=float) for agent, values in result["agents"].items()}


def stopped(launch):
    launch.send_signal(signal.SIGINT)
    output, errors = launch.communicate(timeout=60)
    assert complaints(errors) == []
    return json.loads(output)


def test_the_second_sink_joins_as_a_new_process_and_the_phases_settle():
    with started("launch", "smart_grid", "--set", "duration=100", "--no-rviz", "--json", "--speed", 20) as launch:
        while len(nodes := children_of(launch.pid)) < 5:
            time.sleep(0.01)
        while not (spawned := children_of(nodes[1])):
            time.sleep(0.01)
        time.sleep(0.2)
        assert "--name=newcomer" in Path(f"/proc/{spawned[0]}/cmdline").read_text()
        result = json.loads(launch.communicate(timeout=120)[0])
    assert_same_run(result, json_of("run", "smart_grid", "--set", "duration=100"))
    phase, frequency = signals(result, "phase"), signals(result, "frequency")
    assert np.isnan(phase["newcomer"][199]) and phase["newcomer"][200] == 0
    # At rest, each line carries what the sinks behind it draw: 0.1 sin(difference) = 0.011 for each.
    for upstream, downstream, sinks in (("machine0", "machine1", 2), ("machine1", "newcomer", 1)):
        difference = phase[upstream] - phase[downstream]
        assert np.nanmax(np.abs(difference)) < np.pi / 2
        assert difference[-1] == pytest.approx(np.arcsin(0.11 * sinks), abs=0.005)
    assert max(abs(values[-1]) for values in frequency.values()) < 0.005


def test_a_car_joins_and_another_leaves_the_moving_platoon():
    options = ["--set", "duration=600", "--set", "groups.car.first.params.brake_at=.inf"]
    with started("launch", "platoon", "--no-rviz", "--json", "--speed", 1, *options) as launch:
        probe()
        for refused, words in (
            (["join", "car5", "models.py:Car"], "A request names a class in use or an installed model"),
            (["join", "car5", "car", "--couple", "car9", "follow"], "unknown agent 'car9'"),
            (["decouple", "car0", "car4"], "not coupled"),
        ):
            finished = command(*refused)
            assert finished.returncode == 2
            assert words in finished.stderr
        for accepted in (
            [
                "join",
                "car5",
                "car",
                "--near",
                "car4",
                "--param",
                "max_speed=2.8",
                "--couple",
                "car4",
                "follow",
                "gap=1",
            ],
            ["leave", "car3", "--couple", "car4", "car2", "keep_headway"],
        ):
            finished = command(*accepted)
            assert (finished.returncode, complaints(finished.stderr)) == (0, [])
        heard = probe(steps=120)
        result = stopped(launch)
    assert heard["rebuilds"] == {"car0": 0, "car1": 0, "car2": 1, "car4": 2, "car5": 0}
    paths = {name: x + 1j * signals(result, "y")[name] for name, x in signals(result, "x").items()}
    assert np.isnan(paths["car5"][0]) and np.isnan(paths["car3"][-1])
    assert min(np.nanmin(np.abs(one - other)) for one, other in combinations(paths.values(), 2)) >= 0.7
    gaps = np.abs(np.diff([paths[f"car{number}"][-1] for number in (0, 1, 2, 4, 5)]))
    assert gaps == pytest.approx([1.5, 1.5, 1.5, 1], abs=0.1)
    assert signals(result, "speed")["car0"][20:].min() > 1


def test_a_leaving_agent_stays_until_the_plant_has_its_last_input(carts):
    arguments = [sys.executable, PROGRAMS / "ros_leaving.py", carts]
    finished = subprocess.run(arguments, env=ros_environment(), stdout=subprocess.PIPE, timeout=120, check=True)
    assert json.loads(finished.stdout) == {"gone while the plant lags": False, "status": "completed"}


def test_a_sample_of_the_joins_and_leaves_under_traffic():
    result, errors, seen = churn(cycles=8)
    assert complaints(errors) == []
    assert len(result["agents"]) == 2 + 4 + 1  # every other cart has the same name
    assert result["steps"]["failed"] == 0
    for steps in seen["steps"].values():
        assert steps == list(range(steps[0], steps[-1] + 1))
        assert len(steps) > 4 * 8


def test_a_request_without_a_coordinator_times_out_with_advice():
    finished = command("leave", "car1", "--timeout", 1)
    assert finished.returncode == 1
    assert "no coordinator answers in /dmpc" in finished.stderr
