"""In a large fleet, an agent hears only its contacts."""

import itertools

import faults
import numpy as np
import pytest
from helpers import largest_difference
from neighborhoods import crossings, ring

import dmpc
from dmpc.agent.whereabouts import Whereabouts
from dmpc.fleet.proximity import Proximity, in_range
from dmpc.protocols.realtime import contacts
from dmpc.protocols.realtime.messages import COORDINATOR, Phase
from dmpc.transcription.network import Network


def views(loop):
    return {name: node.controller.fleet_view for name, node in loop._loop.nodes.items()}


def run_until(loop, seconds):
    while loop.time < seconds - 1e-9:
        loop.step()
    return loop._loop.channel.now


@pytest.mark.parametrize("count", [12, 60])
def test_the_searches_miss_no_pair(count):
    random = np.random.default_rng(count)
    scenario = crossings(count, 1)
    places = {}
    for name in scenario.agents:
        state = random.uniform(0, 2 * count**0.5, 3)
        balls = np.column_stack([np.zeros(3), random.uniform(0, 1.5, 3), state[:2] + random.normal(size=(3, 2))])
        places[name] = Whereabouts(name, 0, 0, state, np.zeros(2), balls)
    found = contacts.ContactSearch(scenario).contacts(places, unheard={"rover1"})
    for one, other in itertools.permutations(places.values(), 2):
        gaps = [np.hypot(*(a[2:] - b[2:])) - a[1] - b[1] for a in one.reach for b in other.reach]
        if min(gaps) < 0.4 or np.hypot(*(one.state - other.state)[:2]) < 2.75 or other.agent == "rover1":
            assert other.agent in found[one.agent]
    assert sum(map(len, found.values())) < count * min(count - 1, 35)
    positions = {name: place.state[:2] for name, place in places.items()}
    links = Proximity(Network(scenario)).network_at(positions).scenario.links
    assert links and list(links) == in_range(scenario.links, positions)


def test_hearing_only_neighbours_changes_no_trajectory(monkeypatch):
    scenario = dmpc.load(ring(8), overrides={"duration": 1.5})
    loop = dmpc.ClosedLoop(scenario)
    now = run_until(loop, 1.5)
    assert views(loop)["oscillator0"].senders(now) == {COORDINATOR, "oscillator1", "oscillator7"}
    assert views(loop)["oscillator0"].places.keys() == {"oscillator0", "oscillator1", "oscillator7"}
    monkeypatch.setattr(contacts, "_SMALL_FLEET", 8)
    assert largest_difference(loop.result().agents, dmpc.run(scenario).agents) < 1e-9


@pytest.mark.parametrize("seed", [0, 1])
def test_the_guard_parts_robots_that_were_out_of_hearing(seed):
    assert 0.4 <= faults.head_on(seed, seconds=16) < 0.8


def two_crossings(*outages):
    return dmpc.ClosedLoop(crossings(8, 2, spacing=20, **{"network.outages": list(outages)}))


def test_the_fleet_drives_on_without_its_coordinator_and_a_stop_reaches_far_agents():
    loop = two_crossings({"at": 1, "seconds": 1, "coordinator": True, "kind": "kill"})
    near = {COORDINATOR, "rover1", "rover3"}
    now = run_until(loop, 0.9)
    assert near <= views(loop)["rover0"].senders(now)
    assert views(loop)["rover0"].senders(run_until(loop, 1.9)) is None
    now = run_until(loop, 3)
    assert near <= views(loop)["rover0"].senders(now) <= {*near, "rover2"}
    assert "rover4" not in views(loop)["rover0"].places
    assert loop.result().realtime.commands["safe_stop"] == 0
    views(loop)["rover0"].order(Phase.EMERGENCY_STOP, now + 0.01)
    loop._loop.nodes["rover0"].controller.obey(now + 0.01)
    loop._loop.channel.run_until(now + 0.02)
    assert {view.orders.phase for view in views(loop).values()} == {Phase.EMERGENCY_STOP}


def test_nobody_drives_while_a_robot_is_lost_with_all_who_knew_its_place():
    group = [f"rover{number}" for number in range(4, 8)]
    loop = two_crossings(
        {"at": 1, "seconds": 1, "coordinator": True, "kind": "kill"},
        {"at": 1, "seconds": 3, "agents": group, "kind": "kill"},
    )
    run_until(loop, 3)
    before = loop.states["rover0"]["x"]
    run_until(loop, 3.9)
    assert views(loop)["rover0"].lost() == group
    assert loop.states["rover0"]["x"] == before
    run_until(loop, 6)
    assert loop.states["rover0"]["x"] < before - 0.2
