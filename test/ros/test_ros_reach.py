"""Real nodes under a user's own settings of the middleware. Each test is in a network that has only loopback."""

import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest
from helpers import command, complaints, single
from ros_helpers import started

import dmpc
from dmpc_nodes.launching.environment import ros_environment
from dmpc_nodes.launching.reach import reach_of_nodes

pytestmark = pytest.mark.usefixtures("only_loopback")
PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")
PROFILE = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
<participant profile_name="{}" is_default_profile="true"><rtps>{}</rtps></participant></profiles>"""
SERVER = """<prefix>44.53.00.5f.45.50.52.4f.53.49.4d.41</prefix><builtin>
<discovery_config><discoveryProtocol>SERVER</discoveryProtocol></discovery_config><metatrafficUnicastLocatorList>
<locator><udpv4><address>127.0.0.1</address><port>11811</port></udpv4></locator>
</metatrafficUnicastLocatorList></builtin>"""


@pytest.fixture
def only_loopback(ros):
    if [name for _, name in socket.if_nameindex()] != ["lo"]:
        pytest.skip("THE REACH WAS NOT TESTED: that needs a network namespace, and so root.")


def users_environment(**variables):
    ours = (*PROFILE_VARIABLES, "SKIP_DEFAULT_XML_FILE", "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_SUPER_CLIENT")
    return {name: value for name, value in os.environ.items() if name not in ours} | variables


def fleet_file(folder, **keys):
    scenario = {**single("van_der_pol"), "mode": "realtime", "duration": 600, "robots": {"hardware": True}, **keys}
    (folder / "fleet.yaml").write_text(json.dumps(scenario))
    return folder / "fleet.yaml"


def listening(pid):
    """The addresses on which the process has one of DDS's UDP ports open."""
    own = set()
    for file in Path(f"/proc/{pid}/fd").iterdir():
        with suppress(FileNotFoundError):
            own.add(os.readlink(file))
    rows = [line.split() for line in Path(f"/proc/{pid}/net/udp").read_text().splitlines()[1:]]
    ends = [row[1].split(":") for row in rows if f"socket:[{row[9]}]" in own]
    first = 7400 + 250 * int(os.environ["ROS_DOMAIN_ID"])
    return [socket.inet_ntoa(bytes.fromhex(host)[::-1]) for host, port in ends if 0 <= int(port, 16) - first < 250]


def test_machine_holds_against_all_of_a_users_settings_at_once(tmp_path):
    for name in ("mine.xml", "DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml"):
        (tmp_path / name).write_text(PROFILE.format(name, ""))  # as empty as a TurtleBot 4's
    environment = users_environment(
        FASTRTPS_DEFAULT_PROFILES_FILE="mine.xml",
        ROS_DISCOVERY_SERVER="127.0.0.1:11811",  # which is not running
        ROS_LOCALHOST_ONLY="1",
        RMW_IMPLEMENTATION="",
    )
    fleet = fleet_file(tmp_path, robots={})
    with started("node", "agent", fleet, "--name=it", env=environment, cwd=tmp_path) as agent:
        stop = command("fleet", "pause", env=environment, cwd=tmp_path)
        assert stop.returncode == 0, stop.stderr
        assert set(listening(agent.pid)) == {"127.0.0.1"}
        agent.terminate()
        said = complaints(agent.communicate(timeout=60)[1])
    assert said[0].startswith("dmpc: These nodes do without $ROS_DISCOVERY_SERVER and mine.xml and DEFAULT_FASTDDS")


def test_a_host_that_is_switched_off_stops_neither_the_others_nor_an_emergency_stop(tmp_path):
    hosts = {"on": {"agents": ["it"], "address": "localhost"}, "off": {"coordinator": True, "address": "off.invalid"}}
    fleet = fleet_file(tmp_path, hosts=hosts, access={"reach": "hosts"})
    with started("launch", fleet, "--host=on", env=users_environment()) as launch:
        stop = command("fleet", "emergency_stop", "--scenario", fleet, env=users_environment())
        assert launch.poll() is None
        launch.terminate()
        errors = launch.communicate(timeout=60)[1]
    assert stop.returncode == 0, stop.stderr
    for text in (errors, stop.stderr):
        assert text.count("fleet.yaml: hosts.off.address: no IPv4 address is found for 'off.invalid'") == 1


def test_subnet_leaves_it_to_a_discovery_server_through_which_a_command_finds_the_fleet(tmp_path):
    (tmp_path / "server.xml").write_text(PROFILE.format("server", SERVER))
    serving = ros_environment() | dict.fromkeys(PROFILE_VARIABLES, str(tmp_path / "server.xml"))
    fleet = fleet_file(tmp_path, access={"reach": "subnet"})
    environment = users_environment(ROS_DISCOVERY_SERVER="127.0.0.1:11811")
    with ExitStack() as stack:
        program = "import rclpy; rclpy.init(); rclpy.spin(rclpy.create_node('server'))"
        stack.callback(stack.enter_context(subprocess.Popen([sys.executable, "-c", program], env=serving)).kill)
        stack.enter_context(started("node", "agent", fleet, "--name=it", env=environment))
        stop = command("fleet", "pause", "--scenario", fleet, env=environment)
    assert stop.returncode == 0, stop.stderr
    assert "find each other through $ROS_DISCOVERY_SERVER" in stop.stderr


@pytest.mark.skipif(not shutil.which("ddsperf"), reason="Cyclone DDS's tools are not installed")
def test_cyclone_starts_on_a_machine_where_forty_processes_have_taken_their_ports(monkeypatch):
    monkeypatch.setenv("RMW_IMPLEMENTATION", "rmw_cyclonedds_cpp")
    monkeypatch.setenv("CYCLONEDDS_URI", '<General><Interfaces><NetworkInterface name="wlan0"/></Interfaces></General>')
    environment = os.environ | reach_of_nodes(dmpc.load("oscillators")).variables
    arguments = ["ddsperf", "-i", "0", "-D", "60", "pong"]
    with ExitStack() as stack:
        for port in range(7410, 7410 + 2 * 40):
            stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)).bind(("127.0.0.1", port))
        for _ in range(2):
            last = stack.enter_context(subprocess.Popen(arguments, env=environment, stdout=subprocess.PIPE, text=True))
            stack.callback(last.kill)
        assert any(line.endswith(": new\n") for line in last.stdout)  # it has found the other
