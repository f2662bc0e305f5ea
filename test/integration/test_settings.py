"""Parameters and set-points that change while the loop runs."""

import numpy as np
import pytest
from helpers import largest_difference, single
from set_point_carts import Cart, carts

import dmpc
from dmpc.codegen import compiled
from dmpc.config.scenario import Change
from dmpc.fleet.membership import Membership
from dmpc.fleet.roster import Roster
from dmpc.transcription.network import Network

STATES = {"cart0": {"position": 0.3, "speed": 0}, "cart1": {"position": 1.1, "speed": 0.2}}


def forces(controller):
    return [command.inputs["force"] for command in controller.step(STATES).values()]


@pytest.mark.parametrize(
    "algorithm",
    ["admm", "central", "sod", "sensitivity", "active_set", "al_pdip", "dual_gradient", "dual_decomposition"],
)
def test_a_controller_that_is_set_plans_as_one_that_was_loaded_so(algorithm):
    options = {"algorithm": algorithm, "overrides": {"algorithm.max_iterations": 20_000}}
    controller = dmpc.Controller(carts(), **options)
    before = forces(controller)
    controller.set("cart0", target=2, max_force=3)
    controller.set("cart*", stiffness=0.2)
    loaded = carts(agents={"cart0": {"params": {"target": 2, "max_force": 3}}})
    loaded["groups"]["cart"]["couplings"][0]["params"] = {"stiffness": 0.2}
    expected = forces(dmpc.Controller(loaded, algorithm="central"))
    assert forces(controller) == pytest.approx(expected, abs=0.01)
    assert expected[0] == pytest.approx(3, abs=1e-4) and before[0] < 2.5


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
def test_an_event_and_a_call_do_the_same_and_build_no_kernel(mode, monkeypatch):
    keys = {"mode": mode, "estimation": {"measured": {"position": 0.001}, "offset_free": True}, "duration": 12}
    events = [{"at": 5, "set": {"cart*": {"target": 2, "mass": 1.2}}}]
    by_event = dmpc.run(carts(events=events, **keys)).agents
    assert by_event["cart0"]["position"][[49, -1]] == pytest.approx([1, 2], abs=0.02)

    loop = dmpc.ClosedLoop(carts(**keys))
    while loop.time < 5 - 1e-9:
        loop.step()
    monkeypatch.setattr(compiled, "load_library", None)
    loop.set("cart*", target=2, mass=1.2)
    while not loop.finished:
        loop.step()
    by_call = loop.result().agents
    if mode == "lockstep":
        assert largest_difference(by_call, by_event) < 1e-9
    else:  # a call takes a sample or two to reach the agents
        assert by_call["cart0"]["position"][[49, -1]] == pytest.approx([1, 2], abs=0.02)


def test_the_warm_start_is_kept():
    """With two iterations a step, only a warm start comes near the optimum."""
    stiff = {"groups.cart.couplings.0.params.stiffness": 3}
    warm, cold = (dmpc.Controller(carts(), overrides={**stiff, "algorithm.max_iterations": 2}) for _ in range(2))
    for _ in range(40):
        before = forces(warm)
    warm.set("cart*", max_force=4.9)
    assert forces(warm) == pytest.approx(before, abs=0.01)
    assert forces(cold) != pytest.approx(before, abs=0.1)


class Counter(Cart):
    steps_seen: dmpc.Reference

    def __init__(self, **parameters):
        super().__init__(**parameters)
        self._doubled = 2 * self.target
        self._calls = 0

    def stage_cost(self, x, u, t):
        return (u.force - self.steps_seen) ** 2

    def preview(self, x, t):
        self._calls += 1
        return {"steps_seen": 0.1 * self._calls + self._doubled}


def test_a_model_keeps_what_it_remembers_and_works_out_the_rest_anew():
    controller = dmpc.Controller(single(Counter))

    def force():
        return controller.step({"it": {"position": 0, "speed": 0}})["it"].inputs["force"]

    assert [force(), force()] == pytest.approx([0.1, 0.2], abs=1e-5)
    controller.set("it", target=1)
    assert force() == pytest.approx(2.3, abs=1e-5)


def test_a_controller_follows_the_events_that_only_set():
    controller = dmpc.Controller(carts(events=[{"at": 0.2, "set": {"cart0": {"max_force": 0.5}}}]))
    assert [forces(controller)[0] > 0.5 for _ in range(4)] == [True, True, False, False]
    with pytest.raises(dmpc.InputError, match=r"events\.0: a Controller's members are fixed"):
        dmpc.Controller(carts(events=[{"at": 1, "leave": ["cart0"]}]))


@pytest.mark.parametrize(
    ("agent", "values", "words"),
    [
        ("cart9", {"target": 1}, "unknown agent 'cart9'"),
        ("cart0", {"target": 5, "targit": 1}, "cart0.targit: unknown parameter 'targit'. Did you mean 'target'"),
        ("cart0", {"target": np.nan}, "cart0.target: expected one number"),
        ("cart0", {"target": np.inf}, "no finite value"),
        ("cart0", {"target": [1, 2]}, "expected one number"),
        ("cart*", {"target": 5, "max_force": -1}, "max_force must be positive"),
        ("cart0", {"mass": 0}, "no finite value|holds a NaN"),
    ],
)
def test_a_bad_value_is_refused_and_changes_nothing(agent, values, words):
    controller, untouched = dmpc.Controller(carts()), dmpc.Controller(carts())
    with pytest.raises(dmpc.InputError, match=words):
        controller.set(agent, **values)
    assert forces(controller) == forces(untouched)
    with pytest.raises(dmpc.InputError, match=words):
        dmpc.load(carts(events=[{"at": 1, "set": {agent: values}}]))


def test_settings_reach_another_process_through_the_roster():
    here, there = dmpc.load(carts()), dmpc.load(carts())
    membership = Membership(Network(here))
    membership.request(Change("", (), (), (), (), {"cart1": {"target": "=index + 2", "stiffness": 4}}))
    members = Roster(here).members(membership.scenario)
    roster = Roster(there)
    told = roster.scenario(members)
    assert told.agents["cart1"].model.parameters["target"] == 3
    assert [link.coupling.parameters["stiffness"] for link in told.links] == [4, 0.5]
    assert there.agents["cart1"].is_in(told) and told.agents["cart0"] is there.agents["cart0"]
    assert roster.scenario(members).agents == told.agents


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
@pytest.mark.parametrize("pause", [0, 5])
def test_an_agent_that_left_may_join_again_under_its_name(mode, pause):
    loop = dmpc.ClosedLoop(carts(mode=mode, duration=12, estimation={"measured": {"position": 0.001}}))
    for _ in range(10):
        loop.step()
    loop.change(leave=["cart1"])
    for _ in range(pause):
        loop.step()
    spring = {"model": loop._simulation.scenario.tree["groups"]["cart"]["couplings"][0]["model"], "mutual": True}
    again = {"model": Cart, "params": {"target": 1}, "initial": {"position": -2}}
    loop.change(join={"cart1": again}, couple=[{**spring, "agent": "cart1", "neighbor": "cart0"}])
    while not loop.finished:
        loop.step()
    result = loop.result()
    assert result.status == "completed"
    assert result.agents["cart1"]["position"][[10 + pause, -1]] == pytest.approx([-2, 1], abs=0.01)
