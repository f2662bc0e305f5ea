"""A fleet of real nodes on five hosts, through packet loss, a partition and two crashes."""

import json
import os
import signal
import subprocess
import sys
import time
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import pytest
from faults import LIMITS, closest, has_resumed
from helpers import KINEMATIC_PLATOON, children_of, farthest_from, positions, single
from hosts import AGENTS, ROBOTS, Hosts, can_make_hosts, start_fleet
from ros_helpers import PROGRAMS

import dmpc

pytestmark = [pytest.mark.usefixtures("ros"), pytest.mark.wall_clock]
# With inertia and filters, five hosts of cars are more than two cores can carry.
FILES = {"crossing": "crossing", "platoon": KINEMATIC_PLATOON}


@pytest.fixture(autouse=True)
def namespaces():
    if not can_make_hosts():
        pytest.skip("THE FLEET WAS NOT TESTED ON SEVERAL HOSTS: that needs root, nftables and iproute2.")


def kill_and_restart(launcher, role, restart):
    [node] = [pid for pid in children_of(launcher.pid) if role in Path(f"/proc/{pid}/cmdline").read_text().split("\0")]
    os.kill(node, signal.SIGKILL)
    launcher.wait(20)
    time.sleep(1)
    return restart()


def through_the_faults(hosts, scenario, duration):
    """Return the simulator's launcher and the others, once the last of them has been started anew."""
    options = [*hosts.options(), f"--set=duration={duration}", "--set=realtime.autostart=false", "--no-rviz"]

    def launch(host, *more, **streams):
        return hosts.dmpc(host, "launch", FILES[scenario], *options, "--host", host, *more, **streams)

    hosts.disturb(20)
    simulator = launch(ROBOTS, "--json", stdout=subprocess.PIPE)
    launchers = {host: launch(host) for host in [*AGENTS[scenario], "base"]}
    start_fleet(hosts)
    time.sleep(3)
    hosts.disturb(20, cut="front")
    time.sleep(3)
    hosts.disturb(20)
    time.sleep(2)
    launchers["middle"] = kill_and_restart(launchers["middle"], "agent", lambda: launch("middle"))
    time.sleep(5)
    launchers["base"] = kill_and_restart(launchers["base"], "coordinator", lambda: launch("base"))
    return simulator, launchers.values()


def assert_kept_clear_and_resumed(scenario, hosts, result):
    assert hosts.lost_packets("middle") > 500
    assert min(closest(result["agents"]), result["realtime"]["closest"]) >= LIMITS[scenario]
    assert result["realtime"]["commands"]["safe_stop"] > 3 / result["time"][1]
    paths = np.array(positions(result["agents"]))
    second = round(1 / result["time"][1])
    last = paths[:, -7 * second :].T
    assert any(has_resumed(scenario, paths[:, 0], *pair) for pair in zip(last, last[second:], strict=False))


def test_rovers_keep_their_distance_and_reach_their_goals():
    with Hosts(AGENTS["crossing"]) as hosts:
        simulator, launchers = through_the_faults(hosts, "crossing", 45)
        result = json.loads(simulator.communicate(timeout=120)[0])
        assert [launcher.wait(30) for launcher in launchers] == [0] * 4
        assert result["status"] == "completed"
        assert_kept_clear_and_resumed("crossing", hosts, result)


def test_cars_keep_their_distance_and_drive_on():
    """It waits for them to drive, as the cars also stop whenever this one machine is too busy for five hosts' work."""
    with Hosts(AGENTS["platoon"]) as hosts:
        simulator, launchers = through_the_faults(hosts, "platoon", 600)
        arguments = PROGRAMS / "ros_positions.py", hosts.addresses["base"]
        watcher = hosts.start(ROBOTS, sys.executable, *arguments, stdout=subprocess.PIPE)
        each_second = (np.array(json.loads(line)) @ [1, 1j] for line in islice(watcher.stdout, 150))
        driving = (pair for pair in pairwise(each_second) if has_resumed("platoon", None, *pair))
        assert len(list(islice(driving, 3))) == 3
        assert [launcher.poll() for launcher in launchers] == [None] * 4
        simulator.send_signal(signal.SIGINT)
        result = json.loads(simulator.communicate(timeout=120)[0])
        assert_kept_clear_and_resumed("platoon", hosts, result)
        assert farthest_from(dmpc.load("platoon").route, result["agents"]) < 0.3


LOOK_AROUND = """
import os, sys, time
os.environ.update(ROS_AUTOMATIC_DISCOVERY_RANGE="SUBNET", ROS_STATIC_PEERS=sys.argv[1])
import rclpy
rclpy.init()
node, deadline = rclpy.create_node("outsider"), time.monotonic() + float(sys.argv[2])
while "coordinator" not in node.get_node_names() and time.monotonic() < deadline:
    time.sleep(0.1)
print("coordinator" in node.get_node_names())
"""


def looks_up_types(node):
    """Fast DDS does so on threads of their own, which can crash the process or lose a connection."""
    threads = [path.read_text() for path in Path(f"/proc/{node.pid}/task").glob("*/comm")]
    assert any(name.startswith("dds.") for name in threads)
    return any(name.startswith("dds.tls.") for name in threads)


def test_another_host_finds_a_node_only_if_the_scenario_opts_in(tmp_path):
    with Hosts({"front": ["*"]}) as hosts:

        def is_found(host, seconds):
            arguments = LOOK_AROUND, hosts.addresses["base"], seconds
            return hosts.start(host, sys.executable, "-c", *arguments, stdout=subprocess.PIPE).communicate()[0]

        private = hosts.dmpc("base", "node", "coordinator", "oscillators")
        assert is_found("base", 60) == "True\n"
        assert is_found("front", 4) == "False\n"
        assert not looks_up_types(private)
        private.terminate()
        public = hosts.dmpc("base", "node", "coordinator", "oscillators", *hosts.options())
        assert is_found("front", 60) == "True\n"
        assert not looks_up_types(public)
        fleet = tmp_path / "fleet.yaml"
        keys = {"access": {"reach": "hosts"}, "hosts": {"base": {"agents": ["*"], "address": hosts.addresses["base"]}}}
        fleet.write_text(json.dumps({**single("van_der_pol"), **keys}))
        assert hosts.dmpc("front", "fleet", "emergency_stop", "--scenario", fleet).wait() == 0
