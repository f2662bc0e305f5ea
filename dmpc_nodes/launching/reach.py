"""The environment that decides who can reach the nodes. This module needs no ROS."""

from __future__ import annotations

import logging
import os
from dataclasses import dataclass

from dmpc.config.scenario import Scenario
from dmpc.problem.errors import InputError
from dmpc_nodes.launching.addresses import ipv4_addresses
from dmpc_nodes.launching.cyclone_dds import cyclone_dds_settings
from dmpc_nodes.launching.fast_dds import fast_dds_settings
from dmpc_nodes.launching.middleware import PEERS, Settings, Wanted, middleware_in_use

_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}
_LOCALHOST_ONLY = "ROS_LOCALHOST_ONLY"
_MIDDLEWARE = {
    "rmw_fastrtps_cpp": fast_dds_settings,
    "rmw_fastrtps_dynamic_cpp": fast_dds_settings,
    "rmw_cyclonedds_cpp": cyclone_dds_settings,
}
_LEAVE_IT = "Set access.reach to 'subnet', which leaves it to your own set-up"


@dataclass(frozen=True)
class Reach:
    variables: dict[str, str]  # to add to the environment
    notes: list[str]  # for the user
    refusal: str  # why nodes must not start with it, if so


def reach_of_nodes(scenario: Scenario) -> Reach:
    """Raise InputError if this machine's middleware cannot be held to the scenario's `access.reach`."""
    reach = _reach(scenario)
    if reach.refusal:
        raise InputError(f"{scenario.source}: access.reach: {reach.refusal}")
    return reach


def reach_settings(scenario: Scenario | None) -> dict[str, str]:
    """The variables for a command to running nodes. It may be an emergency stop, so nothing is refused.

    Without a scenario, it looks on this machine alone.
    """
    reach = _reach(scenario)
    for note in reach.notes:
        logging.getLogger("dmpc").warning("%s", note)
    # A plain client of a discovery server is not told of services that it has not asked for by name.
    return {**reach.variables, "ROS_SUPER_CLIENT": "TRUE"}


def _reach(scenario: Scenario | None) -> Reach:
    reach = scenario.deployment.access.reach if scenario else "machine"
    middleware = middleware_in_use()
    if middleware not in _MIDDLEWARE:
        note = f"With {middleware}, its own configuration decides whom the nodes reach."
        refusal = f"{middleware} cannot be held to '{reach}'. {_LEAVE_IT}, or RMW_IMPLEMENTATION to rmw_fastrtps_cpp."
        return Reach(_ONE_THREAD, [note], refusal * (reach != "subnet"))
    notes = list[str]()
    peers = _peers(scenario, notes) if scenario and reach == "hosts" else []
    settings = _MIDDLEWARE[middleware](Wanted(reach, peers, len(scenario.everyone) if scenario else 0))
    if reach != "machine" and os.environ.get(_LOCALHOST_ONLY, "").startswith("1"):
        settings.set_aside.append(f"${_LOCALHOST_ONLY}")
    if settings.set_aside:
        notes.append(f"These nodes do without {' and '.join(settings.set_aside)}, as access.reach is '{reach}'.")
    if reach == "subnet" and settings.directions:
        notes.append(f"These nodes find each other through {' and '.join(settings.directions)}.")
    if scenario:
        notes += settings.advice
    # $ROS_LOCALHOST_ONLY would override the rest, and the rest is right for this middleware alone.
    variables = {**_ONE_THREAD, "RMW_IMPLEMENTATION": middleware, _LOCALHOST_ONLY: "", PEERS: "", **settings.variables}
    has_robots = scenario is not None and scenario.deployment.robots.hardware
    return Reach(variables, notes, _lost_robots(settings, reach) if has_robots else "")


def _lost_robots(settings: Settings, reach: str) -> str:
    """A simulation needs nothing but its own nodes. Robots may be found only where the user's settings say."""
    if reach == "subnet" or not settings.directions:
        return ""
    own = " and ".join(settings.directions)
    return f"'{reach}' rules out the servers or peers in {own}, where the robots may be. {_LEAVE_IT}, or remove them."


def _peers(scenario: Scenario, notes: list[str]) -> list[str]:
    names = {host: keys.address for host, keys in scenario.deployment.hosts.items() if keys.address}
    addresses = ipv4_addresses(list(dict.fromkeys(names.values())))
    notes += [
        f"{scenario.source}: hosts.{host}.address: no IPv4 address is found for '{name}'. Going on without that host, "
        "which can still find this one. If it is switched on, check the name."
        for host, name in names.items()
        if name not in addresses
    ]
    return list(dict.fromkeys(addresses.values()))
