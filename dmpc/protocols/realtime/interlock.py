"""Whether an agent may move, and if not, why."""

from __future__ import annotations

import math

from dmpc.agent.mpc_agent import MpcAgent
from dmpc.protocols.realtime.fleet_view import FleetView
from dmpc.protocols.realtime.messages import COORDINATOR, Phase

_WHY_IDLE = {
    Phase.WAITING: "the fleet has not been started.",
    Phase.RUNNING: "the fleet is about to start.",
    Phase.PAUSED: "the fleet is paused.",
    Phase.EMERGENCY_STOP: "emergency stop.",
}


class Interlock:
    def __init__(self, name: str, fleet_view: FleetView, mpc: MpcAgent) -> None:
        self._name = name
        self._fleet_view = fleet_view
        self._mpc = mpc
        self._timing = fleet_view.scenario.deployment.timing
        self._covered_since = math.inf

    def count_as_stopped(self) -> None:
        """The others count on this agent to stand. It waits until they can have heard otherwise."""
        self._covered_since = math.inf

    def why_stop(self, step: int, now: float, neighbors: set[str], doubt: str) -> str:
        """Empty if it may move at this `step` of the clock. `doubt` says why its pose is not believed."""
        fleet_view = self._fleet_view
        estimator = self._mpc.estimator
        uncovered = self._why_uncovered(now)
        if not fleet_view.orders.running_at(step):
            return _WHY_IDLE[fleet_view.orders.phase]
        if doubt:
            return doubt
        if (own := self._mpc.wayfinding) and own.awaited_map and not own.walls:
            return f"waiting for a usable map on {own.awaited_map}, published as reliable and transient local."
        place = fleet_view.places.get(self._name)  # the measurement that the others go by
        if not (estimator.is_fresh(now) and place and now - place.measured_at <= self._timing.state_timeout):
            return estimator.why_stale()
        silent = sorted(name for name in neighbors if not fleet_view.in_touch(name, now))
        reason = f"out of touch with {silent[0]}." if silent else uncovered
        return reason and (fleet_view.clocks.complaint(now) or reason)

    def _why_uncovered(self, now: float) -> str:
        """Others count on a silent agent having stopped. So it moves only while each of them can know where it is."""
        fleet_view = self._fleet_view
        if not fleet_view.scenario.deployment.min_distance:
            return ""
        if lost := fleet_view.lost():
            return f"nobody knows where {lost[0]} is. Restart it, or let it leave."
        if not fleet_view.in_touch(COORDINATOR, now):
            others = (name for name in fleet_view.scenario.agents if name != self._name)
            if silent := next((name for name in others if not fleet_view.in_touch(name, now)), None):
                self.count_as_stopped()
                return f"out of touch with {silent} and with the coordinator."
        self._covered_since = min(self._covered_since, now)
        return "waiting for the others to learn of its return." * (now - self._covered_since < self._timing.max_age)
