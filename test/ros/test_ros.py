"""Real ROS 2 nodes in separate processes."""

import json
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from helpers import DMPC, KINEMATIC_PLATOON, children_of, command, complaints, is_running, json_of
from ros_helpers import PROGRAMS, assert_same_run, probe, started

from dmpc.models.vehicles import Car
from dmpc_nodes.common import names
from dmpc_nodes.launching.environment import ros_environment

pytestmark = pytest.mark.usefixtures("ros")


def wait_until_gone(pids):
    deadline = time.monotonic() + 30
    while any(map(is_running, pids)) and time.monotonic() < deadline:
        time.sleep(0.1)
    assert not any(map(is_running, pids))


@pytest.mark.parametrize("algorithm", ["admm", "central"])
def test_the_platoon_is_the_same_on_nodes_as_in_one_process(algorithm, tmp_path):
    options = [
        "platoon",
        "--algorithm",
        algorithm,
        "--set",
        "duration=4",
        "--set",
        "groups.car.first.params.brake_at=1",
    ]
    assert_same_run(
        json_of("launch", *options, "--no-rviz", "--plot", "run.png", cwd=tmp_path), json_of("run", *options)
    )
    assert (tmp_path / "run.png").stat().st_size > 10_000


def test_a_users_model_with_awkward_names_and_two_launches_at_once(carts):
    carts.write_text(carts.read_text().replace("left", "1").replace("right", "robot-1"))
    with started("launch", carts.name, "--json", "--set", "agents.1.params.mass=3", cwd=carts.parent) as other:
        assert_same_run(json_of("launch", carts, "--no-rviz"), json_of("run", carts))
        assert_same_run(
            json.loads(other.communicate(timeout=120)[0]), json_of("run", carts, "--set", "agents.1.params.mass=3")
        )


@pytest.mark.parametrize("order", [(0, 1, 2, 3), (3, 1, 2, 0)])
def test_nodes_start_in_any_order(carts, order):
    roles = [
        ["coordinator", "--speed", 0],
        ["agent", "--name", "left"],
        ["agent", "--name", "right"],
        ["simulator", "--json"],
    ]
    nodes = {}
    try:
        for index in order:
            role, *options = map(str, roles[index])
            arguments = [*DMPC, "node", role, str(carts), "--set", "duration=0.5", *options]
            nodes[index] = subprocess.Popen(arguments, stdout=subprocess.PIPE)
            time.sleep(1.5)
        outputs = {index: node.communicate(timeout=120)[0] for index, node in nodes.items()}
    finally:
        for node in nodes.values():
            node.kill()
    assert [node.returncode for node in nodes.values()] == [0] * 4
    assert_same_run(json.loads(outputs[3]), json_of("run", carts, "--set", "duration=0.5"))


def test_topics_markers_memory_and_ctrl_c():
    headless = {name: value for name, value in os.environ.items() if "DISPLAY" not in name}
    expected = {"coordinator", "simulator", "visualizer", "agent_car0", "agent_car4"}
    with started(
        "launch", "platoon", "--speed", 1, "--set", "duration=600", env=headless, start_new_session=True
    ) as launch:
        heard = probe(nodes=expected)
        nodes = children_of(launch.pid)
        peaks = [int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) for pid in nodes]
        os.killpg(launch.pid, signal.SIGINT)
        summary, errors = launch.communicate(timeout=60)
    assert launch.returncode == 130
    assert "interrupted at t =" in summary
    assert "running without it" in errors
    assert "Traceback" not in errors
    assert len(nodes) == 8
    assert not any(map(is_running, nodes))
    assert max(peaks) * 1024 < 150e6

    assert expected <= set(heard["nodes"])
    assert heard["coupling"][0] == "car1"
    assert heard["plan"] == [["x", "y", "heading", "steering", "velocity"], 21 * 5, 20 * 2]
    route = np.array(heard["route"]["0"]["points"])
    assert len(heard["bodies"]) == 5
    assert len(heard["links"]["0"]["points"]) == 8
    for body in heard["bodies"].values():
        assert body["frame"] == "map"
        assert np.linalg.norm(route - body["points"][0], axis=1).min() < 0.3


@pytest.mark.parametrize("victim", ["agent", "launcher"])
def test_a_killed_process_leaves_none_behind(victim):
    with started("launch", "platoon", "--no-rviz", "--speed", 1, "--set", "duration=600", "--json") as launch:
        probe()
        nodes = children_of(launch.pid)
        os.kill(nodes[3] if victim == "agent" else launch.pid, signal.SIGKILL)
        output, errors = launch.communicate(timeout=60)
    wait_until_gone(nodes)
    assert json.loads(output)["status"] == "failed"
    if victim == "agent":
        assert launch.returncode == 1
        assert "agent_car1 was ended by" in errors


def test_files_in_the_working_directory_shadow_no_module_of_a_node(tmp_path):
    for name in ("signal", "platform", "numpy"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    node = [sys.executable, "-m", "dmpc_nodes", str(os.getpid()), "--help"]
    assert "coordinator" in subprocess.run(node, cwd=tmp_path, capture_output=True, text=True, check=True).stdout


def test_ctrl_c_during_start_up_is_silent():
    with started("launch", "platoon", "--no-rviz") as launch:
        while len(nodes := children_of(launch.pid)) < 8:
            time.sleep(0.01)
        time.sleep(0.5)
        launch.send_signal(signal.SIGINT)
        _, errors = launch.communicate(timeout=60)
    assert (launch.returncode, complaints(errors)) == (130, [])
    assert not any(map(is_running, nodes))


def test_a_model_that_breaks_inside_a_node_is_reported_without_a_traceback(carts):
    with carts.with_suffix(".py").open("a") as model:
        model.write("\nclass Late(Cart):\n    goal: dmpc.Reference\n")
        model.write("    def preview(self, x, t):\n        return {'goal': {0: 0, 1: 0}[round(t[0] * 20)]}\n")
    finished = command("launch", carts, "--no-rviz", "--set", "agents.left.model=carts.py:Late")
    assert finished.returncode == 1
    assert "Late.preview: KeyError" in finished.stdout
    assert "Traceback" not in finished.stderr


def held_up_simulator(scenario, commands, command_timeout):
    overrides = {"realtime.command_timeout": command_timeout}
    arguments = [sys.executable, PROGRAMS / "ros_backlog.py", scenario, json.dumps(commands), json.dumps(overrides)]
    finished = subprocess.run(arguments, env=ros_environment(), stdout=subprocess.PIPE, timeout=120, check=True)
    return json.loads(finished.stdout)


def test_a_held_up_simulator_applies_each_command_from_when_it_was_sent_and_counts_each_report():
    seen = held_up_simulator("crossing", [(0.5, 0), (0.2, 0)], 0.2)
    assert abs(seen["change"]["x"]) == pytest.approx((0.5 + 0.2) * 0.2)
    assert (seen["speed"], seen["shifted"]) == (0, 2)


def test_a_held_up_simulator_steers_from_the_angle_that_the_command_before_has_left():
    """A command asks for an angle within one sample, and here acts for 1.2 samples."""
    seen = held_up_simulator(KINEMATIC_PLATOON, [(1.0, np.tan(angle) / Car.wheelbase) for angle in (0.05, 0.1)], 0.06)
    first = 1.2 * 0.05
    assert seen["change"]["steering"] == pytest.approx(first + 1.2 * (0.1 - first))


def test_any_agent_name_becomes_its_own_valid_ros_name():
    from rclpy.validate_full_topic_name import validate_full_topic_name
    from rclpy.validate_node_name import validate_node_name

    agents = ["car1", "1", "robot-1", "robot_1", "robot 1", "a__b", "_", "Zürich", "車", "x" * 300]
    assert len({names.token(agent) for agent in agents}) == len(agents)
    assert names.token("robot_1") == "robot_1"
    for agent in agents:
        assert validate_node_name(names.agent_node(agent))
        assert validate_full_topic_name(f"/dmpc/{names.coupling_topic(agent, agent)}")


def test_readers_that_are_killed_do_not_block_their_writer():
    """Over shared memory, about one run in three hangs."""
    program = [sys.executable, PROGRAMS / "ros_killed_reader.py", "8"]
    subprocess.run(program, env=ros_environment(), timeout=120, check=True)
