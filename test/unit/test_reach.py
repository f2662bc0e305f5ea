"""The environment that holds each middleware to `access.reach`. test/ros/test_ros_reach.py tries it on real nodes."""

import socket
import threading
from functools import cache
from xml.etree import ElementTree

import pytest

import dmpc
from dmpc_nodes.launching import addresses
from dmpc_nodes.launching.reach import reach_of_nodes, reach_settings

NEW, OLD = "FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE"
PROFILE = (
    '<profiles><participant profile_name="mine" is_default_profile="true"><rtps>{}</rtps></participant></profiles>'
)
WITH_PEERS = "<builtin><initialPeersList/></builtin>"
AS_CLIENT = "<builtin><discovery_config><discoveryProtocol>CLIENT</discoveryProtocol></discovery_config></builtin>"
TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
CYCLONE = "rmw_cyclonedds_cpp"


@pytest.fixture(autouse=True)
def environment(monkeypatch, tmp_path):
    """Starts without any setting of the middleware. Returns a function that sets variables."""
    for name in (*reach_settings(None), "ROS_DISTRO", "CYCLONEDDS_URI", TRANSPORTS):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.chdir(tmp_path)
    return lambda **variables: [monkeypatch.setenv(name, str(value)) for name, value in variables.items()]


@cache
def fleet(reach, hardware=False, agents=2):
    hosts = {"base": {"coordinator": True, "address": "127.0.0.2"}, "pi": {"agents": ["*"], "address": "127.0.0.3"}}
    keys = {"mode": "realtime", "robots.hardware": hardware, "hosts": hosts, "access.reach": reach}
    return dmpc.load("oscillators", agents=agents, overrides=keys)


def own_profile(folder, text="", name="mine.xml"):
    (folder / name).write_text(PROFILE.format(text))
    return folder / name


def listed(file, path):
    return [element.text or element.get("address") for element in ElementTree.parse(file).iterfind(path)]


def interfaces(variables):
    return listed(variables[NEW], ".//{*}interfaceWhiteList/{*}address")


@pytest.mark.parametrize(
    "given",
    [{}, {"RMW_IMPLEMENTATION": ""}, {"ROS_LOCALHOST_ONLY": "1"}, {"ROS_DISTRO": "humble"}, {"ROS_STATIC_PEERS": "pi"}],
)
def test_machine_binds_to_loopback(environment, given):
    environment(**given)
    reach = reach_of_nodes(fleet("machine"))
    assert interfaces(reach.variables) == ["127.0.0.1"]
    assert reach.variables["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "SYSTEM_DEFAULT"
    assert reach.variables["ROS_LOCALHOST_ONLY"] == reach.variables["ROS_STATIC_PEERS"] == ""
    assert reach.notes == []


def test_fast_dds_2_gets_the_profile_where_ros_was_built_from_source(environment, tmp_path):
    (tmp_path / "libfastrtps.so.2.14").touch()
    environment(LD_LIBRARY_PATH=tmp_path)
    variables = reach_settings(None)
    assert variables[OLD] == variables[NEW] != ""


def test_a_damaged_profile_is_written_anew(environment, tmp_path):
    environment(DMPC_CACHE=tmp_path)
    with open(reach_settings(None)[NEW], "w") as profile:
        profile.write("<prof")
    assert interfaces(reach_settings(None)) == ["127.0.0.1"]


@pytest.mark.parametrize("name", ["mine.xml", "DEFAULT_FASTRTPS_PROFILES.xml"])
def test_machine_sets_the_users_profile_aside_and_says_so_once(environment, tmp_path, name):
    profile = own_profile(tmp_path, name=name)
    environment(**{OLD: profile} if name == "mine.xml" else {})
    reach = reach_of_nodes(fleet("machine", hardware=True))
    assert interfaces(reach.variables) == ["127.0.0.1"]
    assert reach.variables[OLD] != str(profile)
    assert f"{name}, as access.reach is 'machine'" in reach.notes[0]
    environment(**reach.variables)
    in_a_node = reach_of_nodes(fleet("machine"))
    assert (in_a_node.variables, in_a_node.notes) == (reach.variables, [])


@pytest.mark.parametrize("given", [{}, {"ROS_DISTRO": "humble"}, {"ROS_LOCALHOST_ONLY": "1"}])
def test_hosts_are_named_in_the_profile(environment, given):
    environment(**given)
    reach = reach_of_nodes(fleet("hosts", agents=40))
    assert listed(reach.variables[NEW], ".//{*}initialPeersList//{*}address") == ["127.0.0.1", "127.0.0.2", "127.0.0.3"]
    assert listed(reach.variables[NEW], ".//{*}maxInitialPeersRange") == ["56"]
    assert interfaces(reach.variables) == []
    assert reach.variables["ROS_LOCALHOST_ONLY"] == ""
    assert ("$ROS_LOCALHOST_ONLY" in "".join(reach.notes)) == ("ROS_LOCALHOST_ONLY" in given)


def test_hosts_keeps_a_profile_that_names_no_others(environment, tmp_path):
    environment(**{OLD: own_profile(tmp_path, f"<!-- {WITH_PEERS} -->")})
    reach = reach_of_nodes(fleet("hosts", hardware=True))
    assert not {NEW, OLD} & reach.variables.keys()
    assert reach.variables["ROS_AUTOMATIC_DISCOVERY_RANGE"] == "LOCALHOST"
    assert reach.variables["ROS_STATIC_PEERS"] == "127.0.0.2;127.0.0.3"


@pytest.mark.parametrize("reach", ["machine", "hosts"])
@pytest.mark.parametrize("setting", ["ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE", WITH_PEERS, AS_CLIENT])
def test_a_simulation_does_without_the_users_servers_and_peers_but_robots_cannot(environment, tmp_path, reach, setting):
    variable, value = (OLD, str(own_profile(tmp_path, setting))) if "<" in setting else (setting, "127.0.0.1")
    named = value if variable == OLD else variable
    environment(**{variable: value})
    simulation = reach_of_nodes(fleet(reach))
    assert simulation.variables[variable] in ("", simulation.variables[NEW])
    assert named in simulation.notes[0]
    with pytest.raises(dmpc.InputError, match=rf"oscillators.*: access\.reach: '{reach}' .*{named}.* to 'subnet'"):
        reach_of_nodes(fleet(reach, hardware=True))
    assert reach_settings(fleet(reach, hardware=True)).items() >= simulation.variables.items()
    open_to_all = reach_of_nodes(fleet("subnet", hardware=True))
    assert variable not in open_to_all.variables
    assert named in open_to_all.notes[0]


@pytest.mark.parametrize("reach", ["machine", "hosts"])
def test_zenoh_is_refused_a_limit_but_never_an_emergency_stop(environment, caplog, reach):
    environment(RMW_IMPLEMENTATION="rmw_zenoh_cpp")
    with pytest.raises(dmpc.InputError, match=rf"access\.reach: rmw_zenoh_cpp cannot be held to '{reach}'.*'subnet'"):
        reach_of_nodes(fleet(reach))
    assert "RMW_IMPLEMENTATION" not in reach_settings(fleet(reach))
    assert "its own configuration decides" in caplog.text
    assert "its own configuration decides" in reach_of_nodes(fleet("subnet")).notes[0]


@pytest.mark.parametrize(("reach", "peers"), [("machine", 1), ("hosts", 3), ("subnet", 0)])
def test_cyclone_has_room_for_a_large_fleet_and_keeps_the_users_interface_unless_confined(environment, reach, peers):
    own = '<General><Interfaces><NetworkInterface name="wlan0"/></Interfaces></General>'
    environment(RMW_IMPLEMENTATION=CYCLONE, CYCLONEDDS_URI=own)
    variables = reach_of_nodes(fleet(reach, hardware=True, agents=40)).variables
    [ours] = set(variables["CYCLONEDDS_URI"].split(",")) - {own}
    assert (own in variables["CYCLONEDDS_URI"]) == (reach != "machine")
    assert listed(ours, ".//NetworkInterface") == ["127.0.0.1"] * (reach == "machine")
    assert listed(ours, ".//AllowMulticast") == ["false"] * (reach != "subnet")
    assert len(listed(ours, ".//Peer")) == peers
    assert int(listed(ours, ".//MaxAutoParticipantIndex")[0]) > 44
    environment(**variables)
    again = reach_of_nodes(fleet(reach, agents=40))
    assert again.variables == variables
    assert (f"export CYCLONEDDS_URI={ours}" in "".join(again.notes)) == (reach == "machine")


def test_cyclones_own_peers_would_widen_the_reach(environment, tmp_path):
    (tmp_path / "mine.xml").write_text('<Discovery><Peers><Peer address="127.0.0.9"/></Peers></Discovery>')
    environment(RMW_IMPLEMENTATION=CYCLONE, CYCLONEDDS_URI=f"file://{tmp_path}/mine.xml")
    assert "mine.xml" not in reach_of_nodes(fleet("hosts")).variables["CYCLONEDDS_URI"]
    with pytest.raises(dmpc.InputError, match="CYCLONEDDS_URI"):
        reach_of_nodes(fleet("hosts", hardware=True))


def test_a_lookup_that_never_ends_does_not_hold_up_the_others(monkeypatch):
    over = threading.Event()
    monkeypatch.setattr(socket, "gethostbyname", lambda name: over.wait() if name == "off" else "127.0.0.2")
    try:
        assert addresses.ipv4_addresses(["off", "on"]) == {"on": "127.0.0.2"}
    finally:
        over.set()


@pytest.mark.parametrize("reach", ["machine", "hosts"])
def test_no_shared_memory_is_used(reach):
    profile = reach_of_nodes(fleet(reach)).variables[NEW]
    assert listed(profile, ".//{*}transport_descriptor/{*}type") == ["UDPv4"]
    assert listed(profile, ".//{*}useBuiltinTransports") == ["false"]


def test_nor_on_a_subnet_unless_the_user_chooses_the_transports(environment):
    assert reach_of_nodes(fleet("subnet")).variables[TRANSPORTS] == "UDPv4"
    environment(**{TRANSPORTS: "LARGE_DATA"})
    assert TRANSPORTS not in reach_of_nodes(fleet("subnet")).variables
