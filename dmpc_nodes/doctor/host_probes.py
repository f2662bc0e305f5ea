"""Sending probes to the other hosts' doctors, and answering theirs. They go best effort, as the fleet's messages do."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator

import numpy as np
from dmpc_msgs.msg import Probe

from dmpc.config.scenario import Scenario
from dmpc.doctor.findings import Finding
from dmpc.doctor.round_trips import LOST_AFTER, RoundTrips
from dmpc_nodes.common import names
from dmpc_nodes.common.base import DmpcNode, to_message, unreliable
from dmpc_nodes.common.endpoints import Endpoints
from dmpc_nodes.common.fleet_tag import mismatch, scenario_tag

PERIOD = 0.02  # s between two probes to a host
_MOST_PADDING = 2000  # floats


class HostProbes:
    def __init__(self, node: DmpcNode, scenario: Scenario, host: str) -> None:
        self._node = node
        self._host = host
        self._deployment = scenario.deployment
        self._tag = scenario_tag(scenario)
        self._trips = {other: RoundTrips() for other in scenario.deployment.hosts if other != host}
        self._answering: set[str] = set()
        self._strangers: dict[str, str] = {}  # with why they are refused
        self._asked_at: dict[str, float] = {}  # by those that have not finished
        self._number = 0
        self._next = 0.0
        self._padding = to_message(np.empty(0))
        self.is_counting = False
        self.is_finished = False
        self._outgoing = Endpoints(node, Probe, _topic, unreliable())
        self._outgoing.keep(self._trips)
        node.create_subscription(Probe, _topic(host), self._hear, unreliable(16 * len(self._trips) + 1))

    @property
    def has_heard_all(self) -> bool:
        return self._trips.keys() <= self._answering | self._strangers.keys()

    @property
    def is_needed(self) -> bool:
        """Whether another doctor is still measuring, and would take this one's end for loss."""
        return time.monotonic() - max(self._asked_at.values(), default=-math.inf) < LOST_AFTER

    @property
    def latency(self) -> float:
        """To the slowest host that runs agents."""
        hosts = self._deployment.hosts
        return max((trips.latency for host, trips in self._trips.items() if hosts[host].agents), default=0.0)

    def start_counting(self, scenario: Scenario) -> None:
        """Probes get the size of a plan, since a long message is lost with any of its packets."""
        widest = max(len(agent.states + agent.inputs) for agent in scenario.agents.values())
        self._padding = to_message(np.zeros(min(widest * scenario.horizon.steps, _MOST_PADDING)))
        self.is_counting = True

    def poll(self) -> float:
        """Return the seconds until the next probes are due."""
        if time.monotonic() >= self._next:
            self._next = time.monotonic() + PERIOD
            self._number += 1
            for host, trips in self._trips.items():
                probe = Probe(fleet=self._tag, sender=self._host, receiver=host, number=self._number)
                probe.is_finished, probe.padding = self.is_finished, self._padding
                if self.is_counting and host in self._answering:
                    trips.note_sent(self._number, time.monotonic(), self._clock())
                self._outgoing.publish(host, probe)
        return self._next - time.monotonic()

    def findings(self) -> Iterator[Finding]:
        for host, why in self._strangers.items():
            text, _, mend = why.partition(", so it is refused. ")
            yield Finding("scenario", host, "error", f"{text}.", mend)
        for host, trips in self._trips.items():
            if host in self._answering:
                yield from trips.findings(host, self._deployment)
            elif host not in self._strangers:
                yield Finding("host", host, "error", "no doctor answers there.", self._how_to_reach(host))

    def _how_to_reach(self, host: str) -> str:
        mend = f"Run `dmpc doctor` there at the same time, with --host {host}."
        if self._deployment.access.reach == "machine":
            return f"{mend} Unless that is this machine, set access.reach to hosts or subnet."
        way = f"hosts.{host}.address" if self._deployment.access.reach == "hosts" else "that multicast passes"
        return f"{mend} Check {way}, ROS_DOMAIN_ID and the firewall."

    def _hear(self, probe: Probe) -> None:
        arrived = time.monotonic()
        sender = probe.sender
        if probe.fleet != self._tag:
            self._strangers[sender[:60]] = mismatch(sender, probe.fleet, self._tag)
        if sender not in self._trips or probe.receiver != self._host:
            return
        if not probe.is_answer:
            self._asked_at[sender] = -math.inf if probe.is_finished else arrived
            probe.fleet, probe.sender, probe.receiver = self._tag, self._host, sender
            probe.is_answer, probe.answered = True, self._clock()
            self._outgoing.publish(sender, probe)
        elif probe.fleet == self._tag:
            self._answering.add(sender)
            self._trips[sender].note_answer(probe.number, arrived, probe.answered)

    def _clock(self) -> float:
        return float(self._node.get_clock().now().nanoseconds * 1e-9)


def _topic(host: str) -> str:
    return f"{names.PROBES}/{names.token(host)}"
