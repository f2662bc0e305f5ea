"""The coordinator in real time. It drops the dead, passes on news, and does sums. The agents hold all that it knows."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from dmpc.agent.obstacles import balls
from dmpc.agent.whereabouts import Whereabouts
from dmpc.config.scenario import Scenario
from dmpc.fleet.reducer import COMBINE, Reducer
from dmpc.protocols.realtime.contacts import ContactSearch, uses_contacts
from dmpc.protocols.realtime.fleet_view import FleetView
from dmpc.protocols.realtime.messages import COORDINATOR, NOTHING, Heartbeat, Letter, Phase
from dmpc.protocols.realtime.resource_coordinator import ResourceCoordinator
from dmpc.protocols.realtime.resource_letters import SHARE
from dmpc.protocols.realtime.share_ledger import Outgoing
from dmpc.robots.sightings import Sightings

_SHIFTED = 0.05  # m that a dropped robot must have moved before its neighbours plan anew
_SIGHTED_RADIUS = 0.01  # m


class RealtimeCoordinator:
    def __init__(self, scenario: Scenario) -> None:
        self.fleet_view = FleetView(scenario, COORDINATOR)
        self.timing = scenario.deployment.timing
        self.notes: deque[str] = deque(maxlen=64)  # for the log
        self._sightings = Sightings()
        self._listening_since = math.inf
        self._last = -math.inf
        self._dropped: set[str] = set()
        self._reducer = Reducer()
        self._attempt = (0, 0)  # the greatest that has been heard of
        self._resources: ResourceCoordinator | None = None  # once the clock has been read
        self.adopt(0, scenario)

    def adopt(self, revision: int, scenario: Scenario) -> None:
        self.fleet_view.adopt(revision, scenario)
        self._search = ContactSearch(scenario) if uses_contacts(scenario) else None
        if self._resources:
            self._resources.follow_members()

    def hear(self, beat: Heartbeat, now: float) -> bool:
        """Return whether to `advance` at once, since an emergency stop reaches far agents by briefings alone."""
        before = self.fleet_view.orders
        self.fleet_view.hear(beat, now)
        orders = self.fleet_view.orders
        return self._search is not None and orders != before and orders.phase == Phase.EMERGENCY_STOP

    def silent(self, now: float) -> list[str]:
        """Those whose robots are worth looking for. One that has dropped itself for a doubt still tells."""
        places = self.fleet_view.places
        age = self.timing.max_age
        return [
            name
            for name, place in places.items()
            if now - place.stamp > age or (place.dropped and self.fleet_view.age(name, now) > age)
        ]

    def sight(self, name: str, stamp: float, state: np.ndarray) -> None:
        """A silent agent's robot may still be measured, which says exactly where it rests."""
        if place := self.fleet_view.places.get(name):
            self._sightings.add(self.fleet_view.scenario, place, stamp, state)

    def advance(self, now: float) -> list[Heartbeat]:
        """Return the heartbeat for everyone, and any briefings."""
        fleet_view = self.fleet_view
        if fleet_view.follow_clock(now):
            self._reducer = Reducer()
            self._attempt = (0, 0)
            self._sightings = Sightings()
            self._resources = None
        if fleet_view.scenario.resources:
            self._resources = self._resources or ResourceCoordinator(fleet_view, fleet_view.step_at(now))
            self.notes.extend(self._resources.new_notes())
        # If it hears nobody, or has itself been held up, the fault may be its own.
        hears = any(fleet_view.age(name, now) < self.timing.max_age for name in fleet_view.beats)
        steady = 0 <= now - self._last < self.timing.max_age
        self._listening_since = min(self._listening_since, now) if hears and steady else math.inf
        self._last = now
        self._sightings.keep_only(self.silent(now))
        for name, place in fleet_view.places.items():
            if place.dropped or now - max(place.stamp, self._listening_since) > self.timing.dead_after:
                fleet_view.places[name] = self._resting(place, now)
        dropped = {name for name, place in fleet_view.places.items() if place.dropped}
        for name in sorted(dropped - self._dropped):
            is_heard = fleet_view.age(name, now) < self.timing.max_age
            self.notes.append(f"{name} {'doubts its pose' if is_heard else 'is silent'}, and is dropped.")
        self.notes.extend(f"{name} is back." for name in sorted((self._dropped - dropped) & fleet_view.places.keys()))
        self._dropped = dropped
        return (
            self._briefings(self._search, now)
            if self._search and fleet_view.orders.serial
            else [fleet_view.heartbeat(now)]
        )

    def _briefings(self, search: ContactSearch, now: float) -> list[Heartbeat]:
        view = self.fleet_view
        unheard = {
            name
            for name in view.scenario.agents
            if name not in view.places or view.age(name, now) > self.timing.max_age
        }
        contacts = search.contacts(view.places, unheard)
        readers = [name for name in view.beats if view.age(name, now) < 2 * self.timing.max_age]
        orders = Heartbeat(COORDINATOR, now, view.orders, view.revision, {}, [], orders_only=True)
        return [orders, *(view.briefing(name, frozenset(contacts[name]), now) for name in readers)]

    def _resting(self, place: Whereabouts, now: float) -> Whereabouts:
        agent = self.fleet_view.scenario.agents[place.agent]
        axes = agent.position
        noises = agent.estimation.measured if agent.estimation else {}
        radius = _SIGHTED_RADIUS + 4 * max(noises.get(axis, 0.0) for axis in "xyz")  # of one reading, unfiltered
        state = place.state.copy()
        seen = self._sightings.latest.get(place.agent)
        seen = seen if seen and now - seen.stamp < self.timing.max_age and len(seen.state) == len(state) else None
        if place.dropped:
            if not seen or now - place.stamp < 2 * self.timing.max_age:
                return place
            known = place.elsewhere[0, 1:] if len(place.elsewhere) and not seen.is_believed else state[axes]
            vague = seen.is_believed and len(place.reach) and place.reach[:, 1].max() > _SHIFTED + radius
            if not (vague or math.dist(seen.state[axes], known) > _SHIFTED + radius - _SIGHTED_RADIUS):
                return place
        reach = place.reach
        if seen and seen.is_believed:
            state = seen.state
            reach = np.array([[0.0, radius, *state[axes]]]) if len(reach) else reach
        elif len(reach) and not place.dropped:
            last = balls(place, place.stamp + self.timing.max_age + self.timing.command_life)
            state[axes] = last[-1, 1:]
            reach = np.vstack([np.column_stack([np.zeros(len(last)), last]), reach[len(place.own_reach) :]])
        resting = Whereabouts(place.agent, now, now, state, np.zeros_like(place.input), reach, dropped=True)
        return resting.also_at(seen.state[axes], 2 * _SHIFTED + radius) if seen and not seen.is_believed else resting

    def answers(self, letter: Letter) -> Outgoing:
        """Take any letter. Return those to send, with their receivers."""
        view = self.fleet_view
        if not (self._resources and letter.operation in ("", SHARE)):
            total = self.add(letter) if self._last > -math.inf or letter.operation in COMBINE else None
            return [(name, total) for name in view.scenario.agents] if total else []
        if letter.sender not in view.scenario.agents:
            view.refused["unknown sender"] += 1
        elif not np.isfinite(letter.values).all():
            view.refused["not finite"] += 1
        elif letter.step > view.step_at(self._last + self.timing.max_age):
            view.refused["clock ahead of ours"] += 1
        else:
            return self._resources.receive(letter)
        return []

    def add(self, letter: Letter) -> Letter | None:
        """Take a contribution. Return what to tell everyone, if anything."""
        tag = letter.signature, letter.attempt, letter.step, letter.iteration
        if letter.sender not in self.fleet_view.scenario.agents:
            self.fleet_view.refused["unknown sender"] += 1
        elif letter.operation not in COMBINE or not math.isfinite(letter.values.sum()):
            self.fleet_view.refused["not finite"] += 1
        elif self._last == -math.inf:  # it has yet to read the clock
            return None
        elif letter.step > self.fleet_view.step_at(self._last + self.timing.max_age):
            self.fleet_view.refused["clock ahead of ours"] += 1
        elif not self._reducer.fits(tag, letter.values):
            self.fleet_view.refused["wrong size"] += 1
        elif letter.attempt < self._attempt:  # the sender may have no neighbour to tell it
            return replace(letter, sender=COORDINATOR, attempt=self._attempt, ask=True, values=NOTHING)
        else:
            self._attempt = letter.attempt
            total = self._reducer.add(tag, letter.sender, letter.operation, letter.values, letter.party)
            return None if total is None else replace(letter, sender=COORDINATOR, values=total)
        return None
