"""Realtime mode on real nodes, against robots that know only ROS 2's standard messages."""

import math
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from itertools import islice

import pytest
from helpers import ROOT, json_of
from ros_helpers import PROGRAMS, started
from standard_messages import with_standard_messages

from dmpc_nodes.launching.environment import ros_environment

pytestmark = [pytest.mark.usefixtures("ros"), pytest.mark.wall_clock]
HARDWARE = ["--no-rviz", "--set=mode=realtime", "--set=robots.hardware=true", "--set=duration=600"]
ONE_ROVER = ["crossing", "--agents=1", *HARDWARE]
SLOW_MODEL = """
import pathlib, time
from dmpc.models.rovers import Rover

class Slow(Rover):
    def preview(self, x, t):
        if t[0] > 1:
            pathlib.Path(__file__).with_name("solving").touch()
            {fault}
        return super().preview(x, t)
"""


@contextmanager
def robot(name, state, command, x, heading):
    """Yields its place and speed, fifty times a second. Like a real robot, it has no Fast DDS profile of ours."""
    environment = {name: value for name, value in ros_environment().items() if "PROFILES_FILE" not in name}
    environment["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    arguments = [sys.executable, PROGRAMS / "stand_in_robot.py", name, state, command, str(x), "0", str(heading)]
    with subprocess.Popen(arguments, env=environment, stdout=subprocess.PIPE, text=True) as child:
        try:
            rows = (tuple(map(float, line.split())) for line in islice(child.stdout, 50 * 90))
            yield ((complex(x, y), speed) for x, y, speed in rows)
        finally:
            child.kill()


def run_under_the_manuals_scenario(page, folder, program, *arguments):
    scenario = folder / "fleet.yaml"
    scenario.write_text(re.search(r"```yaml\n(.*?)```", (ROOT / f"docs/guide/{page}.md").read_text(), re.DOTALL)[1])
    command = [sys.executable, PROGRAMS / program, scenario, *arguments]
    subprocess.run(command, env=with_standard_messages(), timeout=400, check=True)


@pytest.mark.parametrize(("page", "program"), [("turtlebot", "ros_turtlebots.py"), ("racecar", "ros_racecars.py")])
def test_stock_robots_under_the_manuals_scenario(page, program, tmp_path):
    """The TurtleBots also meet a second launch, a restart, a pose that jumps, a skewed clock and a wrong twist."""
    run_under_the_manuals_scenario(page, tmp_path, program)


@pytest.mark.parametrize(
    "mistake",
    ["simulation_beside_robots", "simulation_beside_a_listener", "one_odometry_for_both", "a_robot_that_is_off"],
)
def test_mistakes_with_stock_robots(mistake, tmp_path):
    run_under_the_manuals_scenario("turtlebot", tmp_path, "ros_mistakes.py", mistake)


def test_every_kind_of_measurement_and_command():
    program = [sys.executable, PROGRAMS / "ros_robot_messages.py"]
    subprocess.run(program, env=with_standard_messages(), timeout=300, check=True)


def test_a_map_on_its_topic_replaces_the_last():
    subprocess.run([sys.executable, PROGRAMS / "ros_map.py"], env=ros_environment(), timeout=240, check=True)


def test_a_type_mismatch_is_diagnosed():
    with started("launch", *ONE_ROVER) as launch, robot("rover0", "odometry", "twist_stamped", 2, -math.pi):
        complaint = next(line for line in launch.stderr if "cmd_vel" in line)
    assert "as TwistStamped, and this agent as Twist. Set robots.command." in complaint


def test_bad_measurements_a_paused_and_a_rewound_clock_services_strangers_and_goals():
    with started("launch", *ONE_ROVER, "--use-sim-time", "--set=groups.rover.params.goal=[-50, 0]"):
        subprocess.run([sys.executable, PROGRAMS / "ros_drill.py"], env=ros_environment(), timeout=240, check=True)


@pytest.mark.parametrize("fault", ["time.sleep(600)", "raise SystemError('broken')"], ids=["Ctrl-C", "exception"])
def test_the_last_command_is_a_stop(fault, tmp_path):
    """Old plans stay good for longer than the test waits, so only the fault can be what stops the robot."""
    (tmp_path / "slow.py").write_text(SLOW_MODEL.format(fault=fault))
    options = [f"--set=groups.rover.model={tmp_path}/slow.py:Slow", "--set=realtime={max_age: 2}"]
    with started("launch", *ONE_ROVER, *options) as launch, robot("rover0", "odometry", "twist", 2, -math.pi) as rows:
        assert any(speed > 0.1 for _, speed in rows)
        if "sleep" in fault:
            assert next(speed for _, speed in rows if (tmp_path / "solving").exists()) > 0.1
            launch.send_signal(signal.SIGINT)
        assert any(speed == 0 for _, speed in islice(rows, 75))
        launch.send_signal(signal.SIGINT)
        errors = launch.communicate(timeout=30)[1]
        assert {speed for _, speed in islice(rows, 50)} == {0}
    assert launch.returncode == 130
    assert "Traceback" not in errors


def test_nodes_with_different_scenarios_refuse_each_other():
    same = ["oscillators", "--set=mode=realtime"]
    with (
        started("node", "coordinator", *same) as coordinator,
        started("node", "agent", *same, "--name=oscillator0", "--set=horizon.steps=19") as agent,
    ):
        for node, other in ((coordinator, "oscillator0"), (agent, "the coordinator")):
            assert f"{other} runs a different scenario" in next(line for line in node.stderr if "refused" in line)


def test_a_method_that_needs_every_message_and_a_timed_event():
    options = ["mass_chain", "--agents=3", "--set=mode=realtime", "--set=events=[{at: 2, leave: [mass2]}]"]
    result = json_of("launch", *options, "--set=duration=15", "--no-rviz")
    assert result["status"] == "completed"
    assert result["realtime"]["commands"]["agreed"] > 0
    # How many steps meet their deadline depends on the machine. But only the controllers tie the chain to 0.
    assert [result["agents"][name]["position"][-1] for name in ("mass0", "mass1")] == pytest.approx([0, 0], abs=1e-3)
    assert result["agents"]["mass2"]["position"][-1] is None
