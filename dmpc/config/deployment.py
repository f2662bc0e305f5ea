"""How a scenario runs: its timing, its hosts and who may join, checked against its agents."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from fnmatch import fnmatchcase

from dmpc.config.fleet_keys import AccessKeys, HostKeys, NetworkKeys, RealtimeKeys, RobotKeys
from dmpc.config.keys import ScenarioKeys
from dmpc.problem.errors import InputError, unknown

_TOPIC = re.compile(r"/?[A-Za-z_]\w*(/[A-Za-z_]\w*)*", re.ASCII)


@dataclass(frozen=True, kw_only=True)
class Timing:
    """In seconds."""

    period: float
    budget: float  # for planning, in each period
    max_age: float
    dead_after: float
    state_timeout: float
    command_timeout: float

    @property
    def lateness(self) -> float:
        """How long after the guard's check a command may still be sent."""
        return self.period / 2

    @property
    def command_life(self) -> float:
        """How long after the guard's check a command may still act."""
        return self.lateness + self.command_timeout


@dataclass(frozen=True, kw_only=True)
class Deployment:
    realtime: bool
    timing: Timing
    min_distance: float | None
    braking: float | None
    max_jump: float
    settle_after: float | None
    stall_timeout: float | None
    autostart: bool
    network: NetworkKeys
    robots: RobotKeys
    hosts: dict[str, HostKeys]
    access: AccessKeys

    def host_of(self, agent: str) -> str | None:
        return host_of(self.hosts, agent)

    def admits(self, agent: str) -> bool:
        return _fits(agent, self.access.may_join)


def host_of(hosts: Mapping[str, HostKeys], agent: str) -> str | None:
    """A host that names the agent outright comes before one whose wildcard fits."""
    exact = (name for name, host in hosts.items() if agent in host.agents)
    return next(exact, None) or next((name for name, host in hosts.items() if _fits(agent, host.agents)), None)


def build_deployment(keys: ScenarioKeys, period: float, agents: Collection[str]) -> Deployment:
    """`agents` includes those that join in timed events."""
    deployment = Deployment(
        realtime=keys.mode == "realtime",
        timing=_timing(keys.realtime, period),
        min_distance=keys.realtime.min_distance,
        braking=keys.realtime.braking,
        max_jump=keys.realtime.max_jump,
        settle_after=keys.realtime.settle_after,
        stall_timeout=keys.realtime.stall_timeout,
        autostart=keys.realtime.autostart,
        network=keys.network,
        robots=keys.robots,
        hosts=keys.hosts,
        access=keys.access,
    )
    _check_mode(keys)
    _check_topics(keys)
    for number, outage in enumerate(keys.network.outages):
        if not (outage.agents or outage.coordinator):
            raise InputError(f"network.outages.{number}: it hits nobody. Give it agents, or coordinator: true.")
        for name in outage.agents:
            if name not in agents:
                raise InputError(f"network.outages.{number}.agents: {unknown('agent', name, agents)}")
    _check_hosts(deployment, agents)
    return deployment


def _fits(name: str, patterns: Iterable[str]) -> bool:
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def _timing(keys: RealtimeKeys, period: float) -> Timing:
    max_age = keys.max_age or max(0.5, 5 * period)
    timing = Timing(
        period=period,
        budget=keys.deadline * period,
        max_age=max_age,
        dead_after=keys.dead_after or 10 * max_age,
        state_timeout=keys.state_timeout or max_age / 2,
        command_timeout=keys.command_timeout or 1.5 * period,
    )
    for name, least, why in (
        ("max_age", 2 * period, "two samples"),
        ("dead_after", 2 * max_age, "twice max_age"),
        ("command_timeout", 1.2 * period, "1.2 samples"),
    ):
        if getattr(timing, name) < least * (1 - 1e-9):
            raise InputError(f"realtime.{name}: it must be at least {why}. Raise it to {least:g} or more.")
    return timing


def _check_mode(keys: ScenarioKeys) -> None:
    if keys.mode == "realtime":
        if keys.delay.seconds:
            raise InputError("delay: realtime mode has a delay of one sample, and compensates it. Remove the key.")
    elif keys.network != NetworkKeys():
        raise InputError("network: in lockstep nothing is lost or late. Set 'mode: realtime', or remove the key.")
    elif keys.robots.hardware:
        raise InputError("robots.hardware: robots do not wait for their controllers. Set 'mode: realtime'.")


def _check_topics(keys: ScenarioKeys) -> None:
    for key, topic, example in (
        ("robots.state_topic", keys.robots.state_topic, "odom"),
        ("robots.command_topic", keys.robots.command_topic, "cmd_vel"),
        ("robots.tf_topic", keys.robots.tf_topic, "tf"),
        ("navigation.map_topic", keys.navigation.map_topic, "map"),
    ):
        if not _TOPIC.fullmatch(topic.replace("{agent}", "agent")):
            raise InputError(f"{key}: ROS does not allow this name. Write one such as '/{{agent}}/{example}'.")


def _check_hosts(deployment: Deployment, agents: Collection[str]) -> None:
    hosts: Mapping[str, HostKeys] = deployment.hosts
    if deployment.access.reach == "hosts" and not any(host.address for host in hosts.values()):
        raise InputError("access.reach: no host has an address. Add one under 'hosts', or use 'subnet'.")
    named: dict[str, str] = {}
    for name, host in hosts.items():
        for agent in (agent for agent in host.agents if agent in agents or not set("*?") & set(agent)):
            if agent not in agents:
                raise InputError(f"hosts.{name}.agents: {unknown('agent', agent, agents)}")
            if named.setdefault(agent, name) != name:
                raise InputError(f"hosts.{name}.agents: '{agent}' is on {named[agent]} too. Keep it on one host.")
    for role in ("coordinator", "simulator", "visualizer"):
        if len(having := [name for name, host in hosts.items() if getattr(host, role)]) > 1:
            raise InputError(f"hosts.{having[1]}.{role}: {having[0]} runs it too. Keep it on one host.")
    if homeless := [agent for agent in agents if hosts and deployment.host_of(agent) is None]:
        raise InputError(f"hosts: none runs '{homeless[0]}'. Add it to a host's agents.")
