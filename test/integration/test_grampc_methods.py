"""Neighbour approximation, adaptive penalties, the real-time form and the sensitivity method."""

from itertools import combinations

import networks
import numpy as np
import pytest
from helpers import KINEMATIC_PLATOON, TIGHT, largest_difference
from neighbor_approximation import first_step_history, solves_to_stop
from small_models import Tracker

import dmpc

PARTS = ("cost", "dynamics", "constraints")
EVERY_COMBINATION = [list(parts) for count in (1, 2, 3) for parts in combinations(PARTS, count)]
UNLIKE_STARTS = {"groups.oscillator.initial.position": "=0.5 - 0.6 * index"}


def assert_matches_central(scenario, overrides, algorithm="admm", **options):
    central = dmpc.solve(scenario, algorithm="central", overrides=overrides)
    options = {f"algorithm.{name}": value for name, value in options.items()}
    solution = dmpc.solve(scenario, algorithm=algorithm, overrides={**overrides, **TIGHT, **options})
    assert solution.status == central.status == "converged"
    assert solution.cost == pytest.approx(central.cost, abs=1e-5)
    assert solution.max_violation < 1e-5


@pytest.mark.parametrize("parts", EVERY_COMBINATION, ids="+".join)
def test_approximation_leaves_the_solution_alone(parts):
    options = {**TIGHT, "algorithm.approximate": parts}
    networks.assert_matches(dmpc.solve(networks.LINEAR, overrides=options), networks.linear_by_hand())
    networks.assert_matches(dmpc.solve(networks.NONLINEAR, overrides=options), networks.nonlinear_by_hand())


@pytest.mark.parametrize("scenario", ["water_tanks", "tank_diamond"])
def test_approximation_on_the_tanks(scenario):
    assert_matches_central(scenario, {}, approximate=list(PARTS))


def test_approximation_with_ipopt_as_local_solver():
    options = {"approximate": list(PARTS), "local_solver": "ipopt", "tolerance": 1e-5}
    assert_matches_central("oscillators", UNLIKE_STARTS, **options)


class Drag(dmpc.Coupling):
    def step(self, own, other, t, dt):
        return {"x": 0.3 * other.x}


def test_a_neighbours_references_travel_with_its_cost():
    scenario = {
        "horizon": {"steps": 4, "dt": 0.01},
        "groups": {"t": {"count": 2, "model": Tracker, "initial": {"x": "=3 * index"}, "couplings": [{"model": Drag}]}},
    }
    assert_matches_central(scenario, {}, approximate=list(PARTS))


def test_the_tanks_stop_within_33_solves_by_the_peers_rule():
    central = dmpc.solve("water_tanks", algorithm="central").cost
    history = first_step_history(list(PARTS), 33)
    solves = solves_to_stop(history)
    assert solves is not None
    assert history[solves - 1].cost == pytest.approx(central, rel=0.01)


@pytest.mark.parametrize("penalty", [1e-3, 1e3])
def test_adaptation_mends_a_bad_first_penalty(penalty):
    options = {**UNLIKE_STARTS, "algorithm.penalty": penalty, "algorithm.max_iterations": 150}
    assert dmpc.solve("oscillators", overrides=options).status == "converged"
    options["algorithm.accelerate"] = False  # which can make up for a bad penalty by itself
    assert dmpc.solve("oscillators", overrides=options).status == "converged"
    assert dmpc.solve("oscillators", overrides={**options, "algorithm.adapt_penalty": False}).status == "max_iterations"


def test_warm_starts_cut_the_iterations_of_later_steps():
    means = []
    for warm in (True, False):
        loop = dmpc.ClosedLoop("tank_diamond", overrides={"duration": 10})
        while not loop.finished:
            loop.step()
            for controller in () if warm else loop._loop.fleet.controllers.values():
                controller.algorithm.start_over()
        means.append(loop.result().iterations.mean)
    assert means[0] < 0.75 * means[1]


def test_the_real_time_form_is_exact_on_a_linear_network():
    options = {"algorithm.real_time": True, "algorithm.max_iterations": 400, "algorithm.tolerance": 1e-6}
    solution = dmpc.solve(networks.LINEAR, overrides=options)
    networks.assert_matches(solution, networks.linear_by_hand())
    assert (solution.iterations, solution.floats.global_) == (400, 0)


def test_the_real_time_form_does_not_call_one_linearisation_converged():
    solution = dmpc.solve("oscillators", overrides={"algorithm.real_time": True, "algorithm.max_iterations": 200})
    assert solution.status == "max_iterations"
    assert solution.max_violation > 1e-4


def test_the_real_time_form_tracks_the_central_loop():
    result = dmpc.run("oscillators", overrides={**UNLIKE_STARTS, "algorithm.real_time": True})
    central = dmpc.run("oscillators", algorithm="central", overrides=UNLIKE_STARTS)
    assert (result.iterations.mean, result.iterations.max, result.floats.global_) == (5, 5, 0)
    assert result.cost == pytest.approx(central.cost, rel=0.01)
    assert largest_difference(result.agents, central.agents) < 0.2


def test_the_real_time_form_drives_the_platoon():
    options = {"algorithm.real_time": True, "algorithm.max_iterations": 20, "duration": 15}
    result = dmpc.run(KINEMATIC_PLATOON, overrides=options)
    assert result.status == "completed"
    assert result.max_violation < 1e-6
    assert np.hypot(*(np.diff(result.agents["car4"][axis]) for axis in "xy")).sum() > 25


@pytest.mark.parametrize("damping", [0, 0.5])
@pytest.mark.parametrize(
    ("scenario", "overrides"), [("oscillators", UNLIKE_STARTS), ("spring_grid", {}), ("water_tanks", {})]
)
def test_sensitivity_matches_central(scenario, overrides, damping):
    assert_matches_central(scenario, overrides, "sensitivity", damping=damping)


class Speedometer(dmpc.Coupling):
    def constraints(self, own, other, t):
        return [own.f + 0.2 * other.f <= 0.8, own.v - 0.1 * other.v <= 0.6]

    def terminal_constraints(self, own, other, t):
        return [own.p + 0.1 * other.p <= 0]


def test_sensitivity_prices_coupled_constraints_and_inputs():
    couplings = [
        {"model": Speedometer, "agent": "a", "neighbor": "b"},
        {"model": networks.Feed, "agent": "c", "neighbor": "b"},
    ]
    assert_matches_central({**networks.LINEAR, "couplings": couplings}, {}, "sensitivity", damping=0.5)


def test_sensitivity_says_when_the_coupling_is_too_strong():
    stiff = {**UNLIKE_STARTS, "groups.oscillator.couplings.0.params.stiffness": 200}
    solution = dmpc.solve("oscillators", algorithm="sensitivity", overrides=stiff)
    assert solution.status == "failed"
    assert "too strong" in solution.reason
    assert "too strong" in dmpc.run("oscillators", algorithm="sensitivity", overrides=stiff).reason
    assert "too strong" in dmpc.solve(networks.LINEAR, algorithm="sensitivity").reason


@pytest.mark.parametrize(
    ("scenario", "peer", "ipopt"), [("oscillators", 1.1021, 1.0916), ("spring_grid", 21.250, 20.590)]
)
@pytest.mark.parametrize("algorithm", ["admm", "sensitivity"])
def test_closed_loop_cost_against_the_published_figures(scenario, peer, ipopt, algorithm):
    loaded = dmpc.load(scenario)
    # Those figures count one step more.
    result = dmpc.run(loaded, algorithm=algorithm, overrides={"duration": loaded.duration + loaded.sample_time})
    assert result.cost <= peer
    assert result.cost == pytest.approx(ipopt, rel=2e-4)


@pytest.mark.parametrize("scenario", ["tank_diamond", "water_tanks", "smart_grid"])
def test_closed_loop_cost_is_within_one_percent_of_central(scenario):
    result = dmpc.run(scenario)
    assert result.status == "completed"
    assert result.cost == pytest.approx(dmpc.run(scenario, algorithm="central").cost, rel=0.01)
    if scenario != "smart_grid":
        assert 2.99 < max(signals["level"].max() for signals in result.agents.values()) <= 3.005
