import gc
from collections import Counter

import numpy as np
import pytest
from data.carts import Cart
from helpers import largest_difference
from networks import Slider, Tether

import dmpc
from dmpc.fleet.roster import Roster
from dmpc.protocols.lockstep.coordination import PLANT, Busy, Coordination

CHAIN = {
    "horizon": {"steps": 10, "dt": 0.2},
    "duration": 4,
    "groups": {
        "s": {
            "count": 4,
            "model": Slider,
            "params": {"goal": "=index / 2"},
            "couplings": [{"model": Tether, "mutual": True}],
        }
    },
}
JOIN = {
    "join": {"new": {"model": Slider, "params": {"goal": -1}, "initial": {"p": 0.5}}},
    "couple": [{"model": Tether, "agent": "new", "neighbor": "s3", "mutual": True}],
}
EVENTS = [{"at": 1, **JOIN}, {"at": 2, "decouple": [{"agent": "s2", "neighbor": "s3"}]}, {"at": 3, "leave": ["s0"]}]
REQUEST = {
    "join": {"new": {"model": "Slider", "params": {"goal": -1.0}}},
    "couple": [{"model": "Tether", "agent": "new", "neighbor": "s3", "mutual": True}],
}


def finished(loop):
    while not loop.finished:
        loop.step()
    return loop.result()


def rebuilds(loop):
    return {name: controller.rebuilds for name, controller in loop._loop.fleet.controllers.items()}


@pytest.mark.parametrize(
    "algorithm",
    [{"name": "admm"}, {"name": "admm", "approximate": ["cost", "dynamics"]}, {"name": "sensitivity"}],
    ids=["admm", "approximated", "sensitivity"],
)
def test_every_algorithm_follows_central_through_changes(algorithm):
    result = dmpc.run({**CHAIN, "events": EVENTS, "algorithm": {**algorithm, "tolerance": 1e-7}})
    central = dmpc.run({**CHAIN, "events": EVENTS}, algorithm="central")
    assert result.steps["converged"] == 20
    assert largest_difference(result.agents, central.agents) < 1e-4
    assert result.cost == pytest.approx(central.cost, abs=1e-4)


def test_a_change_takes_effect_at_its_step_in_plant_and_record():
    agents = dmpc.run({**CHAIN, "events": EVENTS}).agents
    assert np.flatnonzero(np.isfinite(agents["new"]["p"])).tolist() == list(range(5, 21))
    assert np.flatnonzero(np.isfinite(agents["s0"]["f"])).tolist() == list(range(15))
    assert agents["new"]["p"][5] == 0.5
    own = agents["s3"]
    pull = (np.diff(own["v"]) / 0.2 - own["f"]) / 0.3
    from_s2 = (agents["s2"]["p"] - own["p"])[:-1] * (np.arange(20) < 10)
    assert pull == pytest.approx(from_s2 + np.nan_to_num(agents["new"]["p"] - own["p"])[:-1], abs=1e-12)


def test_a_change_from_python_equals_the_timed_event():
    loop = dmpc.ClosedLoop(CHAIN)
    while loop.time < 0.99:
        loop.step()
    loop.change(**JOIN)
    assert loop.states["new"] == {"p": 0.5, "v": 0}
    assert largest_difference(finished(loop).agents, dmpc.run({**CHAIN, "events": EVENTS[:1]}).agents) == 0


@pytest.mark.parametrize("algorithm", ["admm", "sensitivity"])
def test_only_direct_neighbours_rebuild(algorithm):
    loop = dmpc.ClosedLoop({**CHAIN, "events": EVENTS[:1]}, algorithm=algorithm)
    finished(loop)
    assert rebuilds(loop) == {"s0": 0, "s1": 0, "s2": 0, "s3": 1, "new": 0}


def test_a_rebuilt_agent_keeps_its_warm_start():
    loop = dmpc.ClosedLoop(CHAIN)
    for _ in range(3):
        loop.step()
    before = loop._loop.fleet.controllers["s3"].algorithm.consensus
    loop.change(**JOIN)
    after = loop._loop.fleet.controllers["s3"].algorithm.consensus
    assert np.abs(before.multiplier).max() > 1e-3
    assert np.array_equal(after.memory[:, after.shared.rows["s2"]], before.memory)


@pytest.mark.parametrize("algorithm", ["admm", "sod"])
def test_both_ends_of_a_link_keep_opposite_multipliers_through_changes(algorithm):
    loop = dmpc.ClosedLoop({**CHAIN, "events": EVENTS}, algorithm=algorithm)
    while not loop.finished:
        loop.step()
        ends = {name: controller.algorithm.consensus for name, controller in loop._loop.fleet.controllers.items()}
        for name, end in ends.items():
            for peer, rows in end.shared.rows.items():
                assert np.array_equal(end.multiplier[rows], -ends[peer].multiplier[ends[peer].shared.rows[name]])
    assert np.abs(ends["new"].multiplier).max() > 1e-3


def test_an_agent_joins_near_one_that_leaves_in_the_same_step():
    events = [{"at": 1, "join": {"new": {"model": Slider, "near": "s3"}}}, {"at": 1, "leave": ["s3"]}]
    agents = dmpc.run({**CHAIN, "events": events, "duration": 2}).agents
    assert agents["new"]["p"][5] == agents["s3"]["p"][5] > 0


BAD_REQUESTS = [
    ({"leave": ["nobody"]}, "leave: unknown agent 'nobody'"),
    ({"leave": ["s0", "s1", "s2", "s3"]}, "agents must remain"),
    ({"decouple": [{"agent": "s0", "neighbor": "s3"}]}, "'s0' is not coupled to 's3'"),
    ({"join": {"s1": {"model": "tank"}}}, "'s1' is already there"),
    ({"join": {"x": {"model": "tank", "params": {"area": -1}}}}, "join.x.params.area: must be above 0"),
    ({"join": {"x": {"model": "tank", "initial": {"level": float("nan")}}}}, "join.x.initial.level"),
    ({"couple": [{"model": Tether, "agent": "s1", "neighbor": "s0"}]}, "already has this coupling"),
    (
        {"join": {"x": {"model": Cart, "params": {"mass": 0}}}},
        "join.x: Cart( has no finite value where x starts|.* holds a NaN)",
    ),
    ({"join": {"x": {"model": "tank", "near": "y"}}}, "join.x.near: unknown agent 'y'"),
    ({"leave": ["s0"], "couple": [{"model": "pipe", "agent": "s1", "neighbor": "s0"}]}, "couple: unknown agent 's0'"),
    ({"leave": ["s0"], "couple": [{"model": "pipe", "agent": "s1", "neighbor": "s2"}]}, "Pipe.ode cannot add"),
]


def test_a_bad_change_is_refused_and_changes_nothing():
    loop = dmpc.ClosedLoop(CHAIN)
    for request, words in BAD_REQUESTS:
        loop.step()
        with pytest.raises(dmpc.InputError, match=words):
            loop.change(**request)
    assert largest_difference(finished(loop).agents, dmpc.run(CHAIN).agents) == 0


def test_a_change_that_would_spoil_an_event_is_refused():
    loop = dmpc.ClosedLoop({**CHAIN, "events": EVENTS})
    with pytest.raises(dmpc.InputError, match=r"spoil a timed event: events.2.leave"):
        loop.change(leave=["s0"])


def test_a_bad_event_is_refused_before_the_run():
    with pytest.raises(dmpc.InputError, match=r"events.0.leave: unknown agent 's0'"):
        dmpc.load({**CHAIN, "events": [{"at": 3, "leave": ["s0"]}, {"at": 1, "leave": ["s0"]}]})


def test_a_hundred_joins_and_leaves_keep_no_memory():
    loop = dmpc.ClosedLoop(CHAIN, agents=2, overrides={"duration": 1000, "algorithm.max_iterations": 3})
    kept = []
    for cycle in range(100):
        name = f"guest{cycle}"
        coupling = {"model": Tether, "agent": name, "neighbor": "s1", "mutual": True}
        loop.change(join={name: {"model": Slider, "params": {"goal": cycle / 100}}}, couple=[coupling])
        loop.step()
        loop.change(leave=[name])
        loop.step()
        if cycle in (20, 99):
            gc.collect()
            kept.append(Counter(type(entry).__name__ for entry in gc.get_objects()))
    grown = {name: count for name, count in (kept[1] - kept[0]).items() if count > 79 / 2}
    assert grown.keys() <= {"_Stay", "array"}, grown  # the run's record


def ready(coordination, names):
    for name in names:
        coordination.arrive(name, coordination.proposal.revision)


def take_step(coordination):
    assert coordination.may_advance
    coordination.advance()
    for name in coordination.scenario.agents:
        coordination.report(name, coordination.step)


@pytest.fixture
def coordination():
    coordination = Coordination(dmpc.load({**CHAIN, "duration": 100, "events": [{"at": 10, "leave": ["s0"]}]}))
    ready(coordination, [PLANT, *coordination.scenario.agents])
    take_step(coordination)
    return coordination


def test_the_loop_runs_on_until_everyone_is_ready_for_a_request(coordination):
    revision = coordination.request(REQUEST)
    with pytest.raises(Busy):
        coordination.request({"leave": ["s0"]})
    ready(coordination, [PLANT, "s0", "s1", "s2", "new"])
    take_step(coordination)
    assert "new" not in coordination.scenario.agents
    ready(coordination, ["s3"])
    take_step(coordination)
    assert (coordination.revision, "new" in coordination.scenario.agents) == (revision, True)


def test_a_timed_event_is_proposed_ahead_and_keeps_its_step(coordination):
    while coordination.may_advance:
        take_step(coordination)
        assert (coordination.proposal is not None) == (coordination.step >= 25)
    assert coordination.step == 49
    ready(coordination, [PLANT, *coordination.scenario.agents])
    take_step(coordination)
    assert "s0" not in coordination.scenario.agents


def test_a_request_that_is_never_ready_gives_way_to_a_timed_event(coordination):
    coordination.request(REQUEST)
    while coordination.may_advance:
        take_step(coordination)
    assert (coordination.step, coordination.proposal.due) == (49, 50)
    assert "timed event" in coordination.proposal.withdrawal


def test_a_node_that_cannot_prepare_withdraws_the_change(coordination):
    revision = coordination.request(REQUEST)
    coordination.arrive("s3", revision, "no such model here")
    assert "s3 cannot take it: no such model here" in coordination.proposal.withdrawal
    ready(coordination, [PLANT, *coordination.scenario.agents])
    take_step(coordination)
    assert list(coordination.scenario.agents) == ["s0", "s1", "s2", "s3"]


def test_a_request_from_the_network_cannot_name_a_file(coordination, carts):
    with carts.with_suffix(".py").open("a") as model:
        model.write("raise SystemExit('this file was run')\n")
    with pytest.raises(dmpc.InputError, match="A request names a class in use or an installed model"):
        coordination.request({"join": {"x": {"model": f"{carts.with_suffix('.py')}:Cart"}}})
    assert coordination.proposal is None


def test_another_process_rebuilds_the_members_from_names_and_numbers(coordination):
    coordination.request(REQUEST)
    members = coordination.roster.members(coordination.proposal.network.scenario)
    roster = Roster(dmpc.load({**CHAIN, "duration": 100, "events": [{"at": 10, "leave": ["s0"]}]}))
    scenario = roster.scenario(members)
    assert scenario.agents["new"].model.parameters == {"goal": -1}
    assert scenario.neighbors_of["s3"] == ["new", "s2"]
    assert roster.scenario(members).agents["new"] is scenario.agents["new"]
