"""Hosts that hold only their own agents' model files, without ROS."""

from dataclasses import replace

import numpy as np
import pytest
from own_files import AGENTS, FILES, KEYS, edit, outlined, spread

import dmpc
from dmpc.config.loading import read_scenario
from dmpc.config.outlines import Holding
from dmpc.fleet.absence import unheard_of, with_like_newcomers, within_run
from dmpc.fleet.checking import checked_network, later_networks
from dmpc.fleet.membership import Membership
from dmpc.fleet.outlining import agent_outlines, class_outlines, difference
from dmpc.fleet.roster import Roster
from dmpc.protocols.lockstep.controller import LockstepController
from dmpc.protocols.lockstep.in_process import InProcessFleet, _Port
from dmpc.protocols.realtime.coordinator import RealtimeCoordinator
from dmpc.simulation.realtime_loop import RealtimeLoop
from dmpc_nodes.common.fleet_tag import fleet_tag


def differences(one, other):
    theirs = class_outlines(other)
    return [found for name, ours in class_outlines(one).items() if (found := difference(one, ours, theirs[name]))]


@pytest.mark.parametrize("algorithm", ["admm", "sod", "sensitivity", "dual_decomposition"])
def test_plans_are_those_of_a_fleet_with_every_file(tmp_path, algorithm):
    paths = spread(tmp_path)
    whole = checked_network(read_scenario(paths["world"], algorithm))
    states = {name: np.array(agent.initial) for name, agent in whole.scenario.agents.items()}
    expected = InProcessFleet(whole).step(0, states)
    fleet = InProcessFleet(whole)
    for host, [name] in AGENTS.items():
        network = checked_network(outlined(paths, host, algorithm=algorithm))
        assert [other for other, agent in network.scenario.agents.items() if not agent.model.is_absent] == [name]
        assert fleet_tag(network.scenario) == fleet_tag(whole.scenario)
        fleet.controllers[name] = LockstepController(network, name, _Port(fleet, name))
    for name, decision in fleet.step(0, states).items():
        assert decision.report.iterations == expected[name].report.iterations > 1
        assert decision.plan.inputs == pytest.approx(expected[name].plan.inputs, abs=1e-9)


def test_a_host_knows_what_it_lacks_before_it_has_heard_anything(tmp_path):
    keys = {
        "estimation": {"measured": {"position": 0.01, "heat": 0.1}},
        "events": [{"at": 1, "set": {"c": {"target": 2}}}],
    }
    paths = spread(tmp_path, plant={"models": {"a": "real.py:Light"}}, **keys)
    front = checked_network(read_scenario(paths["front"], holding=Holding(host="front"))).scenario
    assert unheard_of(front) == ["b", "c", "heavy.py:Heavy", "warm.py:Warm", "rope.py:Rope"]
    assert len(unheard_of(checked_network(read_scenario(paths["base"], holding=Holding(host="base"))).scenario)) == 8
    with pytest.raises(dmpc.InputError, match=r"plant.models.a: cannot read the model file .*real.py"):
        read_scenario(paths["world"], holding=Holding(host="world"))


@pytest.mark.parametrize(
    ("host", "file", "key"),
    [("front", "light.py", "agents.a"), ("back", "rope.py", "couplings.1"), ("world", "warm.py", "agents.c")],
)
def test_a_host_must_have_its_own_files(tmp_path, host, file, key):
    path = spread(tmp_path)[host]
    path.with_name(file).unlink()
    with pytest.raises(dmpc.InputError, match=f"{key}.model: cannot read the model file .*{file}.*Check the path"):
        read_scenario(path, holding=Holding(host=host))


@pytest.mark.parametrize(
    "algorithm", [{"name": "central"}, {"name": "al_pdip"}, {"name": "active_set"}, {"approximate": ["cost"]}], ids=str
)
def test_a_method_that_reads_other_models_says_so(tmp_path, algorithm):
    paths = spread(tmp_path, algorithm=algorithm)
    with pytest.raises(dmpc.InputError, match=r"reads other agents' models, and this host lacks heavy.py:Heavy. Copy"):
        checked_network(read_scenario(paths["front"], holding=Holding(host="front")))
    assert fleet_tag(checked_network(outlined(paths, "base")).scenario) == fleet_tag(read_scenario(paths["world"]))


@pytest.mark.parametrize(
    ("file", "old", "new", "named"),
    [
        ("heavy.py", "0.5 * u", "0.7 * u", None),
        ("spring.py", "(other.position - own.position)}", "-(own.position - other.position)}  # pulls", None),
        ("heavy.py", "('position', 'speed')", "('speed', 'position')", "Heavy of b has the states (position, speed)"),
        ("heavy.py", "thrust", "push", "heavy.py:Heavy of b has the inputs (thrust) there, and (push) here"),
        ("spring.py", "= 0.2", "= 0.201", "spring.py:Spring, as between a and b, has other equations"),
        ("spring.py", ">= 0.5", ">= 0.6", "spring.py:Spring, as between a and b, has other equations"),
    ],
)
def test_only_signals_and_couplings_must_match(tmp_path, file, old, new, named):
    paths = spread(tmp_path)
    paths["front"].with_name(file).write_text(FILES[file])
    edit(paths["front"].with_name(file), old, new)
    front, middle = outlined(paths, "front"), outlined(paths, "middle")
    assert (fleet_tag(front) == fleet_tag(middle)) == (named is None)
    found = differences(front, middle)
    assert named in found[0] if named else not found


def test_a_coupling_that_reads_a_signal_which_the_neighbour_lacks(tmp_path):
    paths = spread(tmp_path)
    edit(paths["front"].with_name("spring.py"), "other.position", "other.place")
    with pytest.raises(dmpc.InputError, match=r"couplings.0: .*unknown neighbour's state or input 'place'"):
        class_outlines(outlined(paths, "front"))


def test_a_coordinator_without_files_takes_the_requests_that_it_can(tmp_path):
    paths = spread(tmp_path)
    base = outlined(paths, "base")
    roster, membership = Roster(base), Membership(checked_network(base))
    with pytest.raises(dmpc.InputError, match="Did you mean 'target'"):
        membership.request(roster.admit({"set": {"a": {"targt": 1}}}))
    membership.request(roster.admit({"set": {"a": {"target": 1}}}))
    front = Roster(outlined(paths, "front"))
    assert front.scenario(roster.members(membership.scenario)).agents["a"].model.create().target == 1
    rope = {"couple": [{"agent": "a", "neighbor": "c", "model": "Rope"}]}
    membership.request(roster.admit(rope))
    with pytest.raises(dmpc.InputError, match=r"a needs rope.py:Rope, which its host lacks"):
        front.scenario(roster.members(membership.scenario))
    realtime = replace(base, deployment=replace(base.deployment, realtime=True))
    with pytest.raises(dmpc.InputError, match=r"takes rope.py:Rope to check, which the coordinator's host lacks"):
        Membership(checked_network(realtime)).request(Roster(realtime).admit(rope))


def test_a_coordinator_with_no_file_keeps_a_resource_when_an_agent_dies(tmp_path):
    outages = [{"at": 1, "seconds": 9, "agents": ["c"], "kind": "kill"}]
    keys = {"mode": "realtime", "resources": {"power": {"at_most": 0.5}}, "network": {"outages": outages}}
    paths = spread(tmp_path, **keys, couplings=[])
    for file, signal in (("light.py", "force"), ("warm.py", "current")):
        uses = f"    def uses(self, x, u, t):\n        return {{'power': u.{signal} ** 2}}\n\n    def initial_state"
        edit(paths["world"].with_name(file), "    def initial_state", uses)
    loop = RealtimeLoop(checked_network(read_scenario(paths["world"])))
    loop.coordinator = RealtimeCoordinator(checked_network(outlined(paths, "base")).scenario)
    assert all(agent.model.is_absent for agent in loop.coordinator.fleet_view.scenario.agents.values())
    while not loop.simulation.finished:
        loop.step()
    agents = loop.simulation.result().agents
    total = agents["a"]["force"] ** 2 + agents["c"]["current"] ** 2
    assert 0.49 < total.max() <= 0.5
    assert total[-2:].min() > 0.01


def test_a_coupling_cannot_take_a_default_from_a_file_that_is_elsewhere(tmp_path):
    paths = spread(tmp_path)
    for host in ("world", "front"):
        edit(paths[host].with_name("spring.py"), "= 0.2", "= dmpc.parameter_of('other', 'target')")
    with pytest.raises(dmpc.InputError, match="it is b's target, whose default is in a file on another host"):
        outlined(paths, "front")
    scenario = outlined(paths, "front", overrides={"agents.b.params.target": 0.4})
    assert checked_network(scenario).scenario.links[0].coupling.parameters == {"stiffness": 0.4}


@pytest.mark.parametrize("goal", [["=2*k", 0], ["=uniform(0, 1)", "=uniform(1, 2)"]], ids=["constant", "draws"])
def test_formulas_in_the_parameters_of_an_agent_that_is_elsewhere(tmp_path, goal):
    agents = {**KEYS["agents"], "b": {"model": "heavy.py:Heavy", "params": {"goal": goal, "target": "=uniform(0, 1)"}}}
    paths = spread(tmp_path, agents=agents, constants={"k": 3}, events=[{"at": 1, "set": {"b": {"goal": [1, "=k"]}}}])
    edit(paths["world"].with_name("heavy.py"), "    target:", "    goal: tuple[float, float] = (0, 0)\n    target:")
    for host in ("world", "front"):
        field = "    goal: tuple[float, float] = dmpc.parameter_of('other')\n    stiffness:"
        edit(paths[host].with_name("spring.py"), "    stiffness:", field)
    front, whole = checked_network(outlined(paths, "front")), read_scenario(paths["world"])
    assert front.scenario.links[0].coupling.parameters == whole.links[0].coupling.parameters
    assert front.scenario.agents["b"].model.parameters["target"] == whole.agents["b"].model.parameters["target"]
    assert next(later_networks(front)).scenario.links[0].coupling.parameters["goal"] == (1, 3)
    assert fleet_tag(front.scenario) == fleet_tag(whole)


def test_nobody_waits_for_an_agent_that_would_join_after_the_end(tmp_path):
    rope = {"model": "late.py:Rope", "agent": "c", "neighbor": "d"}
    events = [{"at": 50, "join": {"d": {"model": "light.py:Light"}}, "couple": [rope]}]
    events.append({"at": 60, "set": {"d": {"target": 1}}})
    paths = spread(tmp_path, events=events, hosts={**KEYS["hosts"], "spare": {"agents": ["d"]}})
    paths["world"].with_name("late.py").write_text(FILES["rope.py"])
    middle = checked_network(within_run(outlined(paths, "middle"))).scenario
    whole = within_run(read_scenario(paths["world"]))
    assert unheard_of(middle) == []
    assert (fleet_tag(middle), middle.widest_neighborhood) == (fleet_tag(whole), whole.widest_neighborhood)


def test_an_agent_outlines_those_with_its_model_that_join_later(tmp_path):
    events = [{"at": 1, "join": {"d": {"model": "light.py:Light"}, "e": {"model": "warm.py:Warm"}}}]
    paths = spread(tmp_path, mode="realtime", events=events, hosts={**KEYS["hosts"], "spare": {"agents": ["d", "e"]}})
    front = read_scenario(paths["front"], holding=Holding(host="front"))
    assert [start.name for start in agent_outlines(front, with_like_newcomers(front, ["a"]))] == ["a", "d"]
