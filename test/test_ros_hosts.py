"""A fleet of real nodes on five hosts, through packet loss, a partition and two crashes."""

import json
import os
import signal
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pytest
from faults import LIMITS, closest, has_resumed
from helpers import children_of, single
from hosts import AGENTS, ROBOTS, Hosts, can_make_hosts, start_fleet

pytestmark = [pytest.mark.usefixtures("ros"), pytest.mark.wall_clock]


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


@pytest.mark.parametrize(("scenario", "duration"), [("platoon", 35), ("crossing", 45)])
def test_robots_keep_their_distance_and_resume(scenario, duration):
    with Hosts(AGENTS[scenario]) as hosts:
        options = [*hosts.options(), f"--set=duration={duration}", "--set=realtime.autostart=false", "--no-rviz"]

        def launch(host, *more, **streams):
            return hosts.dmpc(host, "launch", scenario, *options, "--host", host, *more, **streams)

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
        result = json.loads(simulator.communicate(timeout=120)[0])
        assert hosts.lost_packets("middle") > 500
        assert [launcher.wait(30) for launcher in launchers.values()] == [0] * 4
    assert result["status"] == "completed"
    assert min(closest(result["agents"]), result["realtime"]["closest"]) >= LIMITS[scenario]
    assert result["realtime"]["commands"]["safe_stop"] > 3 / result["time"][1]
    paths = np.array([np.array(signals["x"]) + 1j * np.array(signals["y"]) for signals in result["agents"].values()])
    each_second = paths[:, :: round(1 / result["time"][1])].T
    assert any(has_resumed(scenario, paths[:, 0], *pair) for pair in pairwise(each_second[-8:]))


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
