"""The doctor's node. It waits for robots and hosts to show up, measures, and then stays while others need it."""

from __future__ import annotations

import math
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dmpc.config.scenario import Scenario
from dmpc.doctor.findings import Finding
from dmpc.doctor.measurements import spacing_findings
from dmpc.doctor.round_trips import LOST_AFTER
from dmpc_nodes.common import names
from dmpc_nodes.common.base import IDLE, DmpcNode
from dmpc_nodes.common.outline_exchange import OutlineExchange, has_own_classes
from dmpc_nodes.doctor.host_probes import HostProbes
from dmpc_nodes.doctor.map_watch import map_watches
from dmpc_nodes.doctor.robot_watch import RobotWatch


class Examination(DmpcNode):
    def __init__(
        self, scenario: Scenario, host: str | None, agents: Sequence[str], wait: float, seconds: float
    ) -> None:
        """It checks the robots of `agents`. It waits at most `wait` seconds, and measures for `seconds`."""
        name = f"doctor_{names.token(host)}" if host else "doctor"
        super().__init__(name)
        self.findings: list[Finding] | None = None  # until it has measured
        self._scenario = scenario
        self._host = host or "this host"
        self.exchange = OutlineExchange(scenario, name, agents, ()) if host and has_own_classes(scenario) else None
        self.probes = HostProbes(self, scenario, host) if host and len(scenario.deployment.hosts) > 1 else None
        everyone = replace(scenario, agents={agent.name: agent for agent in reversed(scenario.all_agents)})
        watched = agents if scenario.deployment.robots.hardware else ()
        self._watches = {agent: RobotWatch(self, everyone, agent) for agent in watched}
        self._maps = map_watches(self, scenario, (everyone.agents[agent] for agent in agents), self._host)
        self._seconds = seconds
        self._latest_start = time.monotonic() + wait
        self._end = math.inf

    @property
    def scenario(self) -> Scenario:
        """With the outlines that have come."""
        return self.exchange.scenario if self.exchange else self._scenario

    def poll(self) -> float:
        now = time.monotonic()
        probes = self.probes
        if self._end == math.inf and (now > self._latest_start or self._has_heard_all()):
            self._end = now + self._seconds
            for watch in self._watches.values():
                watch.start_over()
            if probes:
                probes.start_counting(self.scenario)
        if probes and now > self._end:
            probes.is_counting = False
        if self.findings is None and now > self._end + LOST_AFTER * bool(probes):
            self.findings = list(self._findings(now))
            if probes:
                probes.is_finished = True
        if self.findings is not None and not (probes and probes.is_needed):
            self.finish()
        return probes.poll() if probes else IDLE

    def _has_heard_all(self) -> bool:
        has_outlines = not self.exchange or not self.exchange.awaited() or bool(self.exchange.complaints)
        has_hosts = not self.probes or self.probes.has_heard_all
        has_robots = all(watch.has_settled for watch in self._watches.values())
        return has_outlines and has_hosts and has_robots and all(watch.has_settled for watch in self._maps)

    def _findings(self, end: float) -> Iterator[Finding]:
        if not self.get_clock().now().nanoseconds:
            mend = "Start what publishes it, or leave out --use-sim-time."
            yield Finding("clock", self._host, "error", "nothing has come on /clock.", mend)
        for watch in self._watches.values():
            yield from watch.findings(end)
        located = {name: watch.position for name, watch in self._watches.items() if watch.position}
        yield from spacing_findings(self._scenario, located)
        yield from (watch.finding() for watch in self._maps)
        if self.probes:
            yield from self.probes.findings()
        if exchange := self.exchange:
            for text, mend in exchange.complaints.values():
                yield Finding("models", self._host, "error", text, mend)
            if awaited := exchange.awaited():
                text = f"no outline has come of {', '.join(awaited[:10])}, so the step is not timed."
                mend = "Run `dmpc doctor` on the hosts that have them at the same time, or copy their files here."
                yield Finding("models", self._host, "error", text, mend)
            elif not exchange.complaints:
                yield Finding("models", self._host, "ok", "signals and couplings match those of every host heard.")
