"""What one node knows of the fleet, from heartbeats."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable

import numpy as np

from dmpc.agent.whereabouts import Whereabouts
from dmpc.config.scenario import Scenario
from dmpc.navigation.intent import INTENT_SIZE, relocated, standing_intent
from dmpc.protocols.realtime.messages import COORDINATOR, Heartbeat, Orders, Phase
from dmpc.robots.clock_offsets import ClockOffsets

_AUTOSTART = 1  # a serial below that of any order given by hand
_CLOCK_AHEAD = "clock ahead of ours"
_LAG = 2.5  # samples, after which news of an agent is passed on by others
_DOUBT = 0.6  # of max_age without a briefing, after which an agent listens to everyone, in time to drive on


class FleetView:
    def __init__(self, scenario: Scenario, name: str) -> None:
        self.name = name
        self.timing = scenario.deployment.timing
        self.scenario = scenario
        self.revision = 0
        self.orders = Orders()
        self.places: dict[str, Whereabouts] = {}
        self.beats: dict[str, Heartbeat] = {}
        self.refused: Counter[str] = Counter()  # messages, by reason
        self.clocks = ClockOffsets(self.timing)
        self._last_step: int | None = None
        self._listening_since = math.inf
        self._greatest_serial = 0  # of any orders heard, also of those refused for their clock
        self._forgotten: set[str] = set()  # whose places were known, before they went far or the clock was set back
        self._senders: frozenset[str] | None = None  # the coordinator and the contacts in its last briefing

    def adopt(self, revision: int, scenario: Scenario) -> None:
        gone = [name for name, agent in self.scenario.agents.items() if not agent.is_in(scenario)]
        for name in gone:
            self.places.pop(name, None)
            self.beats.pop(name, None)
            self._forgotten.discard(name)
        self.revision = revision
        self.scenario = scenario

    def step_at(self, now: float) -> int:
        return math.floor(now / self.timing.period + 1e-4)

    def follow_clock(self, now: float) -> bool:
        """Return whether the clock has been set back, which makes every stamp meaningless."""
        last = self._last_step
        step = self.step_at(now)
        self._last_step = step
        if last is None or step >= last:
            return False
        self._forgotten.update(name for name in self.places if self.scenario.agents[name].position)
        self.places.clear()
        self.beats.clear()
        self._senders = None
        serial, phase, clock_step, _ = self.orders
        if clock_step > step or phase == Phase.RUNNING:
            self.orders = Orders(serial + bool(serial), phase, step, self.orders.run_step_at(last))
        return True

    def hear(self, beat: Heartbeat, now: float) -> bool:
        """Return whether the heartbeat was taken. One that is repeated or overtaken is not."""
        if beat.sender == self.name or beat.receiver not in ("", self.name):
            return False
        if beat.sender == COORDINATOR or beat.sender in self.scenario.agents:
            self.clocks.note(beat.sender or "the coordinator", beat.stamp, now)
        fault = self._fault(beat, now)
        is_stop = beat.orders.phase >= Phase.PAUSED
        if fault in ("", _CLOCK_AHEAD):
            self._greatest_serial = max(self._greatest_serial, beat.orders.serial)
            if is_stop:
                self._take_stop(beat, now)
        if fault:
            self.refused[fault] += 1
            return False
        if beat.sender in self.beats and beat.stamp <= self.beats[beat.sender].stamp:
            return False
        if not is_stop:
            self.orders = max(self.orders, beat.orders)
        if beat.orders_only:
            return True
        self.beats[beat.sender] = beat
        for place in beat.whereabouts:
            known = self.places.get(place.agent)
            if place.agent != self.name and (known is None or place.stamp > known.stamp) and self._fits(place):
                self.places[place.agent] = place
        if beat.sender == COORDINATOR:
            self._take_contacts(beat, now)
        return True

    def _take_stop(self, beat: Heartbeat, now: float) -> None:
        """It counts whatever the clocks say. But one whose clock is off cannot tell how far the run has got."""
        if abs(beat.stamp - now) <= self.timing.max_age or not self.orders.serial:
            self.orders = max(self.orders, beat.orders)
        elif beat.orders > self.orders and beat.orders.phase > self.orders.phase:
            self._order(beat.orders.serial + 1, beat.orders.phase, self.step_at(now))

    def _take_contacts(self, beat: Heartbeat, now: float) -> None:
        """The coordinator knows all others to be too far away to matter, so their old news is let go."""
        if not beat.receiver:
            self._senders = None
            return
        self._senders = frozenset([COORDINATOR, *filter(self.scenario.agents.__contains__, beat.contacts)])
        for name in (self.places.keys() | self.beats.keys()) - self._senders - {self.name}:
            if self.age(name, now) > self.timing.max_age:
                self.beats.pop(name, None)
                if self.places.pop(name, None) and self.scenario.agents[name].position:
                    self._forgotten.add(name)

    def senders(self, now: float) -> frozenset[str] | None:
        """Whose heartbeats this agent needs. None stands for everyone's."""
        is_briefed = self.age(COORDINATOR, now) <= _DOUBT * self.timing.max_age and self.in_touch(COORDINATOR, now)
        return self._senders if is_briefed else None

    def _fault(self, beat: Heartbeat, now: float) -> str:
        if beat.sender != COORDINATOR and beat.sender not in self.scenario.agents:
            return "unknown sender"
        places = beat.whereabouts
        if not (math.isfinite(sum(beat.heard.values(), beat.stamp)) and all(place.is_finite for place in places)):
            return "not finite"
        if max([beat.stamp, *(place.stamp for place in places)]) > now + self.timing.max_age:
            return _CLOCK_AHEAD
        if beat.revision == self.revision and not all(map(self._fits, places)):
            return "wrong size"
        return ""

    def _fits(self, place: Whereabouts) -> bool:
        agent = self.scenario.agents.get(place.agent)
        if agent is None or (len(place.state), len(place.input)) != (len(agent.states), len(agent.inputs)):
            return False
        if place.plan and (len(place.plan.next_state), len(place.plan.input)) != (len(place.state), len(place.input)):
            return False
        if len(place.intent) not in (0, INTENT_SIZE):
            return False
        guarded = self.scenario.deployment.min_distance and agent.position
        return not guarded or (len(place.reach) > 0 and place.reach.shape[1] == 2 + len(agent.position))

    def heartbeat(self, now: float) -> Heartbeat:
        """The coordinator passes on what an agent has missed, and agents what the coordinator has."""
        readers = [name for name in self.beats if COORDINATOR in (name, self.name)]
        readers = [name for name in readers if self.age(name, now) < 2 * self.timing.max_age]
        missed = {name for reader in readers for name in self._missed_by(reader, self.places, now)}
        places = [place for name, place in self.places.items() if name == self.name or name in missed]
        heard = {name: beat.stamp for name, beat in self.beats.items()}
        return Heartbeat(self.name, now, self.orders, self.revision, heard, places)

    def briefing(self, receiver: str, contacts: frozenset[str], now: float) -> Heartbeat:
        """The coordinator's heartbeat for one agent, on its `contacts` alone."""
        placed = [name for name in contacts if name in self.places]
        places = [self.places[name] for name in sorted(self._missed_by(receiver, placed, now))]
        heard = {name: self.beats[name].stamp for name in (receiver, *contacts) if name in self.beats}
        return Heartbeat(self.name, now, self.orders, self.revision, heard, places, False, receiver, contacts)

    def _missed_by(self, reader: str, names: Iterable[str], now: float) -> list[str]:
        beat = self.beats[reader]
        lag = now - _LAG * self.timing.period
        if beat.receiver:  # a briefing says nothing of those who are far
            names = beat.contacts.intersection(names)
        return [name for name in names if name != reader and beat.heard.get(name, -math.inf) < lag]

    def age(self, name: str, now: float) -> float:
        return now - self.beats[name].stamp if name in self.beats else math.inf

    def in_touch(self, name: str, now: float) -> bool:
        """Whether the other has lately confirmed hearing this node. That takes both directions, and only one clock."""
        confirmed = self.beats[name].heard.get(self.name, -math.inf) if name in self.beats else -math.inf
        return -self.timing.period <= now - confirmed <= self.timing.max_age

    def others(self) -> list[Whereabouts]:
        return [place for name, place in self.places.items() if name != self.name]

    def intents(self, now: float) -> list[np.ndarray]:
        """Of the others that navigate. One that has fallen silent has stopped, and makes way for nobody."""
        intents = []
        for place in self.others():
            agent = self.scenario.agents[place.agent]
            if agent.keeps_clear:
                point = complex(place.state[agent.position[0]], place.state[agent.position[1]])
                is_live = len(place.intent) and not place.dropped and now - place.stamp <= 2 * self.timing.max_age
                intents.append(relocated(place.intent if is_live else standing_intent(point), point))
        return intents

    def lost(self) -> list[str]:
        """The robots that are out there and may be near, in places that nobody can tell."""
        may_be_near = self._forgotten & self._senders if self._senders else self._forgotten
        return sorted(may_be_near - self.places.keys())

    def missing(self) -> list[str]:
        """The agents whose state nobody has told."""
        return [name for name in self.scenario.agents if name not in self.places]

    def order(self, phase: Phase, now: float) -> None:
        step = self.step_at(now)
        serial = max(self.orders.serial + 1, self._greatest_serial + 1, round(now * 1e3), _AUTOSTART + 1)
        self._order(serial, phase, step)

    def start_if_ready(self, now: float) -> None:
        """An only agent listens first. It may have been restarted, and would set the run's time back."""
        self._listening_since = min(self._listening_since, now)
        has_listened = self.beats or now - self._listening_since >= self.timing.max_age
        if not self.orders.serial and self.scenario.deployment.autostart and has_listened and not self.missing():
            self._order(_AUTOSTART, Phase.RUNNING, self.step_at(now))

    def _order(self, serial: int, phase: Phase, step: int) -> None:
        # A start gives notice, so that all hear of it and set off together.
        notice = math.ceil(2 * self.timing.max_age / self.timing.period) if phase == Phase.RUNNING else 0
        self.orders = Orders(serial, phase, step + notice, self.orders.run_step_at(step))

    def is_over(self, now: float) -> bool:
        return self.orders.run_step_at(self.step_at(now)) >= self.scenario.steps
