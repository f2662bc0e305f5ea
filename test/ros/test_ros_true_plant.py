"""Plants that differ from the model, and changes of parameters, on real ROS 2 nodes."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
import yaml
from helpers import ROOT, command, json_of, largest_difference, positions
from ros_helpers import PROGRAMS, assert_same_run, started

from dmpc_nodes.launching.environment import ros_environment

pytestmark = pytest.mark.usefixtures("ros")
MODELS = ROOT / "test/support/set_point_carts.py"


def carts_file(folder, **keys):
    group = {"count": 2, "model": f"{MODELS}:Cart", "params": {"target": 1}, "initial": {"position": "=0.5 * index"}}
    group["couplings"] = [{"model": f"{MODELS}:Spring", "mutual": True, "params": {"stiffness": 0.5}}]
    scenario = {
        "horizon": {"steps": 20, "dt": 0.1},
        "groups": {"cart": group},
        "plant": {"params": {"cart*": {"mass": 1.3}}, "disturbances": [{"signal": "speed", "offset": -0.3}]},
        "estimation": {"measured": {"position": 0.002}, "delay": 0.1, "offset_free": True},
        **keys,
    }
    (path := folder / "carts.yaml").write_text(yaml.safe_dump(scenario))
    return path


def set_parameter(agent, name, value):
    arguments = [sys.executable, PROGRAMS / "ros_parameter.py", f"/dmpc/agent_{agent}", name, json.dumps(value)]
    return json.loads(subprocess.check_output(arguments, env=ros_environment(), timeout=180))


def test_noise_dropouts_estimates_and_events_are_the_same_as_in_one_process(tmp_path):
    events = [{"at": 1, "set": {"cart*": {"target": 2, "mass": 1.2}}}]
    options = [carts_file(tmp_path, events=events, duration=3), "--set=plant.dropout=0.1"]
    on_ros, in_process = json_of("launch", *options, "--no-rviz"), json_of("run", *options)
    assert_same_run(on_ros, in_process)
    for values in ("measured", "estimated"):
        assert largest_difference(on_ros[values], in_process[values]) <= 1e-9
    assert None in on_ros["measured"]["cart0"]["position"]


@pytest.mark.parametrize("mode", ["lockstep", pytest.param("realtime", marks=pytest.mark.wall_clock)])
def test_set_points_by_command_and_by_ros_parameter_after_joining_again(mode, tmp_path):
    scenario = carts_file(tmp_path, mode=mode, duration=600)
    with started("launch", scenario, "--no-rviz", "--json", "--speed", 1) as launch:
        for accepted in (
            ["set", "cart*", "stiffness=0", "--timeout=90"],
            ["leave", "cart1"],
            ["join", "cart1", "Cart", "--initial", "position=5"],
            ["set", "cart1", "target=4"],
        ):
            finished = command(*accepted)
            assert finished.returncode == 0, finished.stderr
        refused = command("set", "cart1", "target=9", "max_force=-1")
        assert refused.returncode == 2
        assert "max_force must be positive" in refused.stderr
        assert "max_force must be positive" in set_parameter("cart0", "max_force", -1)["reason"]
        assert set_parameter("cart0", "target", 2) == {"before": 1, "set": True, "reason": ""}
        assert set_parameter("cart1", "target", 3.0) == {"before": 4, "set": True, "reason": ""}
        time.sleep(12)
        launch.send_signal(signal.SIGINT)
        output, errors = launch.communicate(timeout=60)
    assert "Traceback" not in errors
    agents = json.loads(output)["agents"]
    assert [agents[name]["position"][-1] for name in agents] == pytest.approx([2, 3], abs=0.03)
    assert None in agents["cart1"]["position"]


@pytest.mark.wall_clock
def test_mujoco_cars_stop_behind_the_leader_and_drive_on():
    options = ["--set=plant.simulator=mujoco", "--set=duration=12", "--set=groups.car.first.params.brake_at=4"]
    result = json_of("launch", "platoon", "--agents=3", *options, "--no-rviz")
    assert (result["status"], result["contacts"]) == ("completed", 0)
    assert result["realtime"]["closest"] >= 0.7
    assert min(result["agents"]["car0"]["velocity"][80:130]) < 0.1
    assert all(np.abs(np.diff(path[130:])).sum() > 3 for path in positions(result["agents"]))
