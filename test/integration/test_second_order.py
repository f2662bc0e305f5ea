"""`admm` with second-order agreement."""

import networks
import numpy as np
import pytest
import units
from helpers import PLAIN, TIGHT, json_of, largest_difference
from ros_helpers import assert_same_run
from small_models import Apart, Integrator
from test_plug_and_play import CHAIN, EVENTS

import dmpc
from dmpc.algorithms.admm.method import AdmmOptions
from dmpc.algorithms.common import curved_link
from dmpc.algorithms.common.curved_link import CurvedLink
from dmpc.algorithms.tolerant.curved import TolerantCurvedConsensus
from dmpc.solvers.stagewise.solver_link import SolverLink

CURVED = {"algorithm.name": "admm", "algorithm.second_order": True}
REALTIME_TANKS = {"mode": "realtime", "duration": 8}


@pytest.fixture(scope="module")
def ideal_tanks():
    return dmpc.run("tank_diamond", overrides=REALTIME_TANKS | {"network.latency": 1e-4})


@pytest.fixture
def fallbacks(monkeypatch):
    """The links that have gone back to the plain penalty."""
    fallen, fall_back = [], CurvedLink.fall_back
    monkeypatch.setattr(CurvedLink, "fall_back", lambda self: (fallen.append(self), fall_back(self)))
    return fallen


@pytest.mark.parametrize("name", ["LINEAR", "NONLINEAR"])
def test_it_reaches_the_optimum_written_by_hand_in_fewer_hops(name):
    plain, curved = (dmpc.solve(getattr(networks, name), overrides=TIGHT | more) for more in (PLAIN, CURVED))
    networks.assert_matches(curved, getattr(networks, f"{name.lower()}_by_hand")())
    assert curved.hops < 0.7 * plain.hops


def test_it_runs_interpreted_too():
    compiled, interpreted = (
        dmpc.solve("mass_chain", agents=2, overrides=CURVED | {"algorithm.local_solver": solver})
        for solver in ("compiled", "interpreted")
    )
    assert interpreted.iterations == compiled.iterations
    assert interpreted.cost == pytest.approx(compiled.cost, rel=1e-9)


def test_the_curvature_at_the_end_of_a_chain_is_the_schur_complement():
    """Two masses share all their states, so nothing is lost by tying each stage only to the next."""
    loop = dmpc.ClosedLoop("mass_chain", agents=2, overrides=CURVED | {"groups.mass.params.max_force": 1e3})
    loop.step()
    told = loop._loop.fleet.controllers["mass0"].algorithm.consensus.links["mass1"].arrays
    steps, dt = 12, 0.2
    entries = [(row, column) for column in range(8) for row in range(max(column - 4, 0), 4)]
    root = np.zeros((steps, 4, 4 * steps + 4))
    for k in range(steps):
        for (row, column), value in zip(entries, told.told_root[k], strict=True):
            root[k, row, 4 * k + column] = value
    root = root.reshape(4 * steps, -1)[:, 4:]

    # In the forces and the other mass's trajectory, which are free.
    own, other = np.zeros((2, steps + 1, 2, 3 * steps))
    other[1:] = np.eye(3 * steps)[steps:].reshape(steps, 2, -1)
    for k in range(steps):
        own[k + 1] = own[k] + dt * np.array([own[k, 1], 3 * (other[k] - own[k]).sum(axis=0) + np.eye(3 * steps)[k]])
    costed = own[:-1].reshape(2 * steps, -1)
    shared = np.concatenate([own[1:], other[1:]], axis=1).reshape(4 * steps, -1)
    weak = np.tile(told.least_curvature, steps)
    hessian = 10 * costed.T @ costed + np.diag(np.arange(3 * steps) < steps) + shared.T @ (weak[:, None] * shared)
    covariance = shared @ np.linalg.solve(hessian, shared.T)
    found = np.linalg.inv(root.T @ root)
    assert found == pytest.approx(covariance, abs=2e-3 * np.abs(covariance).max())


def test_the_chain_agrees_from_cold_in_15_hops(fallbacks):
    solution, central = dmpc.solve("mass_chain", overrides=CURVED), dmpc.solve("mass_chain", algorithm="central")
    assert (solution.status, fallbacks) == ("converged", [])
    assert solution.hops == solution.iterations + 1 <= 15
    assert solution.cost == pytest.approx(central.cost, rel=1e-4)
    assert np.abs([mass["force"] for mass in solution.agents.values()]).max() == pytest.approx(1)


@pytest.mark.parametrize(("scenario", "duration", "within"), [("mass_chain", 5, 1e-3), ("tank_diamond", 8, 1e-2)])
def test_three_iterations_control_as_well_as_central(scenario, duration, within):
    short = {"duration": duration}
    result = dmpc.run(scenario, overrides=short | CURVED | {"algorithm.max_iterations": 3})
    assert result.hops == 4
    assert result.cost == pytest.approx(dmpc.run(scenario, algorithm="central", overrides=short).cost, rel=within)
    assert result.max_violation < 1e-3


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
def test_a_curvature_that_is_all_wrong_costs_only_iterations(mode, monkeypatch, fallbacks):
    find = SolverLink.find_own_root

    def far_too_flat(self):
        find(self)
        self.own_root *= 1e-3
        return 1.0

    changes = {"mode": mode, "duration": 2} | ({"network.latency": 1e-4} if mode == "realtime" else {})
    central = dmpc.run("mass_chain", agents=4, algorithm="central", overrides=changes)
    monkeypatch.setattr(SolverLink, "find_own_root", far_too_flat)
    result = dmpc.run("mass_chain", agents=4, overrides=changes | CURVED)
    assert fallbacks
    assert result.steps["converged"] == 10
    assert result.cost == pytest.approx(central.cost, rel=1e-3)


def test_after_falling_back_both_ends_are_equal_to_the_last_bit(monkeypatch, fallbacks):
    monkeypatch.setattr(curved_link, "_MOST_ITERATIONS", 2)
    loop = dmpc.ClosedLoop("tank_diamond", overrides=CURVED)
    for _ in range(4):
        loop.step()
    parts = {name: controller.algorithm for name, controller in loop._loop.fleet.controllers.items()}
    assert len(fallbacks) > 8
    for name, part in parts.items():
        for peer, rows in part.shared.rows.items():
            own, theirs, their_rows = part.consensus, parts[peer].consensus, parts[peer].shared.rows[name]
            assert not own.links[peer].is_curved
            assert (own.average[rows] == theirs.average[their_rows]).all()
            assert (own.penalty[rows] == theirs.penalty[their_rows]).all()
            assert (own.multiplier[rows] == -theirs.multiplier[their_rows]).all()


def test_a_coupling_that_cannot_be_met_is_infeasible():
    group = {"count": 2, "model": Integrator, "couplings": [Apart]}
    solution = dmpc.solve({"horizon": {"steps": 4, "dt": 1}, "groups": {"i": group}}, overrides=CURVED)
    assert (solution.status, solution.max_violation) == ("infeasible", pytest.approx(2, abs=1e-3))


def test_an_unstable_network_is_held_in_realtime_mode():
    """Its first plan must start where the plant is held, and every later one where the neighbours take it."""
    changes = {"mode": "realtime", "network.latency": 0.002}
    result = dmpc.run("random_network", agents=6, overrides=changes | CURVED)
    assert result.cost == pytest.approx(dmpc.run("random_network", agents=6, algorithm="central").cost, rel=1e-3)
    assert result.max_violation < 1e-2


def test_it_follows_central_through_changes_of_members():
    scenario = {**CHAIN, "events": EVENTS}
    result = dmpc.run(scenario, overrides=TIGHT | CURVED)
    assert result.steps["converged"] == 20
    assert largest_difference(result.agents, dmpc.run(scenario, algorithm="central").agents) < 1e-4


@pytest.mark.parametrize("seed", [0, 43])
def test_other_units_change_nothing(seed):
    """In the second network links fall back one by one, and the accelerated plain method then has to finish."""
    [trial] = units.trials(seed, ["admm"])
    assert all(trial.converged)
    assert not (trial.wrong or trial.slower)


@pytest.mark.parametrize(
    "network",
    [{"latency": 0.015}, {"loss": 0.3, "repeat": 0.2, "jitter": 0.05}, {"latency": 0.12}],
    ids=["slow", "lossy", "a sample late"],
)
def test_the_tanks_in_realtime_mode(network, ideal_tanks):
    result = dmpc.run("tank_diamond", overrides=REALTIME_TANKS | CURVED | {"network": network})
    assert result.cost == pytest.approx(ideal_tanks.cost, rel=0.01)
    assert result.max_violation < 5e-3


def test_an_agent_that_is_started_anew_is_told_the_curvatures_again():
    outages = [{"at": 1, "seconds": 0.6, "kind": "kill", "agents": ["mass1"]}]
    changes = {"mode": "realtime", "duration": 8, "network": {"loss": 0.2, "outages": outages}}
    loop = dmpc.ClosedLoop("mass_chain", agents=4, overrides=changes | CURVED)
    while not loop.finished:
        loop.step()
    forms = {name: node.controller.planner.rounds._method for name, node in loop._loop.nodes.items()}
    assert isinstance(forms["mass1"], TolerantCurvedConsensus)
    for peer, link in forms["mass1"]._curved.links.items():
        assert np.array_equal(link.arrays.root, forms[peer]._curved.links["mass1"].arrays.told_root)


@pytest.mark.parametrize("other", [{"real_time": True}, {"approximate": ["dynamics"]}, {"local_solver": "ipopt"}])
def test_what_it_does_not_go_with_is_refused(other):
    with pytest.raises(dmpc.InputError, match=rf"second_order: it does not go with '{next(iter(other))}"):
        dmpc.solve({**networks.LINEAR, "algorithm": {"name": "admm", "second_order": True, **other}})


@pytest.mark.usefixtures("ros")
def test_it_is_the_same_on_ros_nodes():
    options = ["mass_chain", "--agents=3", "--algorithm=admm", "--set=algorithm.second_order=true"]
    assert_same_run(json_of("launch", *options, "--no-rviz"), json_of("run", *options))


def test_hops_count_an_exchange_once_and_a_reduction_twice(carts):
    solution = dmpc.solve(carts, algorithm="admm", overrides={**PLAIN, "algorithm.max_iterations": 1})
    assert solution.hops == 1 + 1 + 2
    assert solution.bytes == 8 * (solution.floats.neighbor + solution.floats.global_)
    row = json_of("compare", carts, "--latency=1000")["algorithms"]["admm"]
    assert row["ms"] == pytest.approx(1e6 * row["hops"], abs=1e5)


@pytest.mark.parametrize(
    ("scenario", "options", "expected"),
    [
        ("platoon", {}, True),
        ("tank_diamond", {}, True),
        ("crossing", {}, False),
        ("transceivers", {}, False),
        ("crossing", {"second_order": True}, True),
        ("platoon", {"penalty": 3}, False),
        ("platoon", {"approximate": ["cost"]}, False),
    ],
)
def test_it_is_the_default_for_small_fixed_neighbourhoods(scenario, options, expected):
    assert AdmmOptions(**options).is_second_order_in(dmpc.load(scenario, overrides={"navigation": False})) == expected
