"""Holding Fast DDS to a reach."""

from __future__ import annotations

import os
import re
import sys
from pathlib import Path

from dmpc_nodes.launching.middleware import LOOPBACK, PEERS, RANGE, Settings, Wanted, is_ours, live_xml, saved

_PROFILE_VARIABLES = ("FASTDDS_DEFAULT_PROFILES_FILE", "FASTRTPS_DEFAULT_PROFILES_FILE")  # of versions 3 and 2
_PROFILES_IN_FOLDER = ("DEFAULT_FASTDDS_PROFILES.xml", "DEFAULT_FASTRTPS_PROFILES.xml")  # these override the others
_BUILTIN_TRANSPORTS = "FASTDDS_BUILTIN_TRANSPORTS"
_SKIP_FOLDER = "SKIP_DEFAULT_XML_FILE"
_SERVER_VARIABLES = ("ROS_DISCOVERY_SERVER", "ROS2_EASY_MODE", "FASTDDS_ENVIRONMENT_FILE")
_DIRECTIONS = re.compile(r"<(initialPeersList|discoveryServersList|easy_mode_ip)\b|<discoveryProtocol>(?!\s*SIMPLE)")
_SMALL_FLEET = 12  # agents; the cost of announcements grows with the square of their number

# Fast DDS 3.2 looks up the types of others' topics without a lock, and so now and then crashes or never connects one.
# ROS needs no such lookup.
_PROFILE = """<?xml version="1.0" encoding="UTF-8"?>
<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">{transports}
  <participant profile_name="dmpc" is_default_profile="true">
    <rtps>{locators}
      <propertiesPolicy><properties>
        <property><name>fastdds.type_propagation</name><value>registration_only</value></property>
      </properties></propertiesPolicy>
    </rtps>
  </participant>
</profiles>
"""

# ROS's own LOCALHOST range only stops looking for others: it still answers a machine that names this one as a peer.
# It also finds no more than 32 processes, and Humble has neither it nor static peers.
# There is no shared memory: a reader that dies there can block its writers for ever (Fast DDS issue 6485).
_TRANSPORTS = """
  <transport_descriptors>
    <transport_descriptor>
      <transport_id>udp</transport_id>
      <type>UDPv4</type>
      <maxInitialPeersRange>{processes}</maxInitialPeersRange>{interfaces}
    </transport_descriptor>
  </transport_descriptors>"""
_ONLY_LOOPBACK = f"""
      <interfaceWhiteList><address>{LOOPBACK}</address></interfaceWhiteList>"""
_LOCATORS = """
      <useBuiltinTransports>false</useBuiltinTransports>
      <userTransports><transport_id>udp</transport_id></userTransports>
      <builtin>{discovery}
        <metatrafficUnicastLocatorList><locator><udpv4/></locator></metatrafficUnicastLocatorList>
        <initialPeersList>{peers}</initialPeersList>
      </builtin>"""
# A new process often finds the others only at their next announcement, which by default is up to 3 s away.
_FREQUENT_ANNOUNCEMENTS = """
        <discovery_config>
          <leaseAnnouncement><sec>0</sec><nanosec>500000000</nanosec></leaseAnnouncement>
        </discovery_config>"""


def fast_dds_settings(wanted: Wanted) -> Settings:
    """The user's own profile and discovery server stay in force wherever they leave the reach as it is."""
    profiles = _users_profiles()
    servers = [f"${name}" for name in _SERVER_VARIABLES if os.environ.get(name)]
    directions = servers + [path for path in profiles if _DIRECTIONS.search(live_xml(path))]
    if wanted.reach == "subnet":
        chosen = _keeping(profiles) if profiles else _using(_PROFILE.format(transports="", locators=""))
        if not (profiles or os.environ.get(_BUILTIN_TRANSPORTS)):
            chosen[_BUILTIN_TRANSPORTS] = "UDPv4"
        return Settings({RANGE: "SUBNET", **chosen}, directions=directions)
    no_servers = dict.fromkeys(_SERVER_VARIABLES, "")
    has_static_peers = os.environ.get("ROS_DISTRO") != "humble"
    if wanted.reach == "hosts" and profiles and directions == servers and has_static_peers:
        variables = {RANGE: "LOCALHOST", PEERS: ";".join(wanted.peers), **_keeping(profiles), **no_servers}
        return Settings(variables, servers, directions)
    variables = {RANGE: "SYSTEM_DEFAULT", _SKIP_FOLDER: "1", **_using(_unicast_profile(wanted)), **no_servers}
    return Settings(variables, servers + profiles, directions)


def _unicast_profile(wanted: Wanted) -> str:
    alone = wanted.reach == "machine"
    peers = [f"<locator><udpv4><address>{peer}</address></udpv4></locator>" for peer in (LOOPBACK, *wanted.peers)]
    discovery = _FREQUENT_ANNOUNCEMENTS * (alone and wanted.agents <= _SMALL_FLEET)
    return _PROFILE.format(
        transports=_TRANSPORTS.format(processes=wanted.processes, interfaces=_ONLY_LOOPBACK * alone),
        locators=_LOCATORS.format(discovery=discovery, peers="".join(peers)),
    )


def _users_profiles() -> list[str]:
    named = [path for name in _PROFILE_VARIABLES if (path := os.environ.get(name)) and not is_ours(path)]
    in_folder = [] if os.environ.get(_SKIP_FOLDER) == "1" else filter(os.path.isfile, _PROFILES_IN_FOLDER)
    return list(dict.fromkeys([*named, *in_folder]))


def _keeping(profiles: list[str]) -> dict[str, str]:
    return {name: profiles[0] for name in _PROFILE_VARIABLES if is_ours(os.environ.get(name, ""))}


def _using(profile: str) -> dict[str, str]:
    """Each version reads only its own variable. Both are set in doubt, of which version 3 merely complains."""
    new, old = _PROFILE_VARIABLES
    path = saved(profile)
    return {new: path, old: "" if _has_library("libfastdds") and not _has_library("libfastrtps") else path}


def _has_library(name: str) -> bool:
    """In a ROS that is built from source, Fast DDS has a prefix of its own, which only $LD_LIBRARY_PATH names."""
    prefixes = [*os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep), sys.prefix]
    folders = [Path(prefix, "lib") for prefix in prefixes if prefix]
    folders += map(Path, filter(None, os.environ.get("LD_LIBRARY_PATH", "").split(os.pathsep)))
    return any(any(folder.glob(f"{name}.so*")) for folder in folders)
