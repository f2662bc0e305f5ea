"""The launch files under the real `ros2 launch`, by themselves and inside a user's own."""

import json
import signal
import subprocess
import sys
from contextlib import contextmanager
from importlib.util import find_spec

import pytest
from helpers import ROOT
from ros_helpers import PROGRAMS

from dmpc_nodes.launching.environment import ros_environment

pytestmark = [
    pytest.mark.skipif(find_spec("launch_ros") is None, reason="ROS 2's launch is not installed; no wheel has it"),
    pytest.mark.usefixtures("ros"),
]
ROS2 = [sys.executable, "-c", "import sys, ros2cli.cli; sys.exit(ros2cli.cli.main())"]
PARENT = f"""
from launch import LaunchDescription
from launch.actions import ExecuteProcess, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import PushRosNamespace, SetParameter, SetRemap

def fleet(name, *settings, **arguments):
    source = PythonLaunchDescriptionSource(f"{ROOT}/launch/{{name}}.launch.py")
    arguments = {{"rviz": "false", **arguments}}.items()
    return GroupAction([*settings, IncludeLaunchDescription(source, launch_arguments=arguments)])

def generate_launch_description():
    return LaunchDescription([ExecuteProcess(cmd=["sleep", "900"], name="bystander"), *FLEETS])
"""


@contextmanager
def launched(folder, *arguments):
    with subprocess.Popen(
        [*ROS2, "launch", "--noninteractive", *arguments],
        env=ros_environment() | {"PYTHONUNBUFFERED": "1"},
        cwd=folder,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    ) as launch:
        try:
            yield launch
        finally:
            launch.send_signal(signal.SIGINT)
            launch.communicate(timeout=60)


def included(folder, *fleets):
    (folder / "parent.launch.py").write_text(f"{PARENT}\nFLEETS = [{', '.join(fleets)}]")
    return launched(folder, "parent.launch.py")


def output_until_ended(launch, processes):
    lines = []
    for line in launch.stdout:
        lines.append(line)
        processes -= "process has finished cleanly" in line or "process has died" in line
        if not processes:
            break
    return "".join(lines)


def assert_the_parent_runs_on(launch, output):
    assert "bystander" not in output.partition("process has")[2]
    with pytest.raises(subprocess.TimeoutExpired):
        launch.wait(2)


def breaking(carts):
    with carts.with_suffix(".py").open("a") as model:
        model.write("\nclass Late(Cart):\n    goal: dmpc.Reference\n")
        model.write("    def preview(self, x, t):\n        return {'goal': {0: 0, 1: 0}[round(t[0] * 20)]}\n")
    return {"scenario": str(carts), "set": "agents.left.model=carts.py:Late", "plot": "none"}


@pytest.mark.parametrize("file", sorted((ROOT / "launch").glob("*.launch.py")), ids=lambda path: path.name)
def test_the_launch_files(file, tmp_path):
    duration = 0.03 if file.name == "transceivers.launch.py" else 0.5  # its 60 processes take seconds for a step
    with launched(
        tmp_path, file, "scenario:=platoon", f"duration:={duration}", "rviz:=false", "plot:=run.png"
    ) as launch:
        output = launch.stdout.read()
        assert launch.wait() == 0, output
    assert ": completed (" in output
    assert (tmp_path / "run.png").exists()


def test_the_platoon_included_twice_under_two_namespaces(tmp_path):
    fleets = [f"fleet('platoon', PushRosNamespace('{side}'), agents='2', duration='1')" for side in ("east", "west")]
    with included(tmp_path, *fleets) as launch:
        output = output_until_ended(launch, processes=10)
        assert_the_parent_runs_on(launch, output)
    assert output.count("platoon: completed (") == 2, output
    assert "Another simulation" not in output
    assert sorted(path.name for path in tmp_path.glob("*.png")) == ["east_platoon.png", "west_platoon.png"]


def test_the_nodes_take_the_parents_namespace_remappings_and_parameters(carts):
    settings = "PushRosNamespace('lab'), SetRemap('reports', '/all_reports'), SetParameter('mass', 7.0)"
    fleet = f"fleet('scenario', {settings}, scenario='{carts}', duration='900', speed='1', plot='none')"
    with included(carts.parent, fleet):
        program = [sys.executable, PROGRAMS / "ros_included.py", "/all_reports", "/lab/dmpc/agent_left", "mass", "7"]
        seen = subprocess.run(program, env=ros_environment(), stdout=subprocess.PIPE, timeout=200, check=True)
    assert json.loads(seen.stdout) == {"publishers": ["/lab/dmpc/agent_left", "/lab/dmpc/agent_right"], "mass": 7}


def test_a_run_that_fails_makes_ros2_launch_fail(carts):
    arguments = [f"{name}:={value}" for name, value in breaking(carts).items()]
    with launched(carts.parent, ROOT / "launch/scenario.launch.py", "rviz:=false", *arguments) as launch:
        output = launch.stdout.read()
        assert launch.wait() == 1
    assert "in /dmpc exited with status 1; stopping." in output
    assert "Traceback" not in output


def test_a_run_that_fails_leaves_the_parent_running(carts):
    with included(carts.parent, f"fleet('scenario', **{breaking(carts)})") as launch:
        output = output_until_ended(launch, processes=5)
        assert_the_parent_runs_on(launch, output)
    assert "Late.preview: KeyError" in output
