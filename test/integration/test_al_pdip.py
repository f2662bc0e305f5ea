import logging
import subprocess
import sys

import casadi as ca
import networks
import numpy as np
import pytest
from al_pdip_by_hand import platoon_optimum
from al_pdip_runs import run_al_pdip
from helpers import KINEMATIC_PLATOON, json_of, largest_difference, single
from small_models import Apart, Integrator

import dmpc
from dmpc.algorithms.al_pdip import AlPdip
from dmpc.api.closed_loop import ClosedLoop


def solve(scenario, **options):
    return dmpc.solve(scenario, algorithm="al_pdip", **options)


def assert_matches_central(scenario, **options):
    ours, central = solve(scenario, **options), dmpc.solve(scenario, algorithm="central", **options)
    assert ours.status == central.status == "converged"
    assert ours.cost == pytest.approx(central.cost, abs=2e-6)
    assert ours.max_violation <= 1e-6
    return ours


def test_soft_rows_terminal_rows_and_an_agent_without_inputs():
    solution = solve(networks.LINEAR)
    networks.assert_matches(solution, networks.linear_by_hand())
    assert solution.max_soft_violation > 0.01
    assert solution.floats.global_ == 0


@pytest.mark.parametrize("integrator", ["rk4", "heun"])
def test_neighbours_states_at_both_ends_of_an_interval(integrator):
    solution = solve(networks.NONLINEAR, overrides={"horizon.integrator": integrator})
    networks.assert_matches(solution, networks.nonlinear_by_hand(integrator))


@pytest.mark.parametrize("squeeze", [0.0, 0.4])
def test_platoon_line_matches_ipopt_in_no_more_iterations_whatever_its_size(squeeze):
    for count in (20, 100):
        optimum, ipopt_iterations, active = platoon_optimum(count, squeeze)
        solution = solve("platoon_line", agents=count, overrides={"constants.squeeze": squeeze})
        assert solution.status == "converged"
        assert solution.cost == pytest.approx(optimum, abs=1e-6)
        assert solution.max_violation <= 1e-6
        assert solution.iterations <= ipopt_iterations
        assert active >= count / 2 if squeeze else active == 0
    assert squeeze or solution.cost == pytest.approx(80.8823529, abs=1e-7)


def test_iterations_do_not_grow_with_the_fleet():
    # At 100 the last vehicle aims at the bound on positions, so give the small fleet the same corner.
    runs = [solve("platoon_line", agents=n, overrides={"groups.vehicle.params.max_position": n}) for n in (20, 60)]
    assert runs[1].iterations <= runs[0].iterations


@pytest.mark.parametrize(("count", "seeds"), [(10, range(5)), (20, [1]), (50, [3])])
def test_random_networks_meet_the_optimality_conditions_written_by_hand(count, seeds):
    runs = [run_al_pdip(dmpc.load("random_network", agents=count, overrides={"seed": seed})) for seed in seeds]
    assert all(run.converged and run.kkt_residual <= 1e-6 for run in runs)
    assert np.median([run.iterations for run in runs]) < 100


@pytest.mark.parametrize("seed", range(5))
def test_random_networks_are_feasible_by_construction(seed):
    scenario = dmpc.load("random_network", agents=30, overrides={"seed": seed})
    assert np.mean([len(others) for others in scenario.neighbors_of.values()]) == pytest.approx(2.2)
    for name, agent in scenario.agents.items():
        model, others = agent.model.create(), scenario.neighbors_of[name]
        drift = model.growth * agent.initial[0] ** 3 + sum(scenario.agents[other].initial[0] for other in others)
        assert model.neighbors == len(others)
        assert abs(drift) <= model.growth + model.neighbors
        assert abs(agent.initial[0]) <= 1


def test_a_forced_merge_is_reported_and_leaves_the_solution_as_it_is(caplog):
    plain = run_al_pdip(dmpc.load("random_network"))
    with caplog.at_level(logging.WARNING, "dmpc"):
        merged = run_al_pdip(dmpc.load("random_network", overrides={"algorithm.max_condition": 0.5}))
    assert (plain.merges, merged.merges) == (0, merged.cliques - 2)
    assert caplog.text.count("al_pdip merged the clique of system") == merged.merges > 0
    assert merged.kkt_residual <= 1e-6
    assert merged.costs[-1] == pytest.approx(plain.costs[-1], abs=1e-6)


class Lopsided(Integrator):
    inputs = ("u", "spare", "other")
    spare_weight: float = 1.0

    def stage_cost(self, x, u, t):
        # No scaling of single signals cures a valley that runs across them.
        return x.x**2 + u.u**2 + (u.spare + u.other) ** 2 + self.spare_weight * (u.spare - u.other) ** 2

    def constraints(self, x, u, t):
        return []


class Pull(dmpc.Coupling):
    def step(self, own, other, t, dt):
        return {"x": 0.5 * ca.sin(other.x)}


def test_the_clique_with_an_ill_conditioned_pivot_is_merged_unasked(caplog):
    scenario = {
        "horizon": {"steps": 2, "dt": 1},
        "groups": {"a": {"count": 6, "model": Lopsided, "initial": {"x": 1}, "couplings": [Pull]}},
        "agents": {"a5": {"params": {"spare_weight": 2e-15}}},
    }
    assert_matches_central(scenario)
    assert "merged the clique of a5 into that of a4" in caplog.messages[0]


def sliders(count, layout, **keys):
    group = {
        "count": count,
        "model": networks.Slider,
        "params": {"goal": "=uniform(-2, 2)"},
        "initial": {"p": "=uniform(-1, 1)", "v": "=uniform(-0.3, 0.3)"},
        "layout": layout,
        "couplings": [{"model": networks.Tether, "mutual": True}],
    }
    return {"horizon": {"steps": 6, "dt": 0.2}, "groups": {"s": group}, **keys}


@pytest.mark.parametrize(("seed", "layout"), list(enumerate(["random", "ring", "grid", "complete", "random"])))
def test_it_matches_central_on_any_layout(seed, layout):
    assert_matches_central(sliders(6, layout, seed=seed))


def test_each_part_of_a_disconnected_graph_is_solved():
    scenario = sliders(3, "chain", agents={"alone": {"model": Integrator, "initial": {"x": 2}}})
    scenario["groups"]["t"] = scenario["groups"]["s"]
    assert_matches_central(scenario)


def test_peers_are_mutual():
    scenario = dmpc.load("random_network", agents=40)
    links = {(name, peer) for name in scenario.agents for peer in AlPdip.peers_of(scenario, name)}
    assert links == {(peer, name) for name, peer in links}


def test_a_start_that_breaks_inequalities():
    close = "=0.6 * index + 0.5"  # 0.85 apart, where 1 is the least
    assert_matches_central(
        "platoon_line", agents=5, overrides={"groups.vehicle.initial": {"x": close, "y": close, "heading": "=pi / 4"}}
    )


class Pinned(Integrator):
    end: float = 3.0

    def constraints(self, x, u, t):
        return [u.u >= -5, u.u <= 5, dmpc.soft(x.x == 1, weight=0.7)]

    def terminal_constraints(self, x, t):
        return [x.x == self.end, 2 * x.x == 2 * self.end]


def test_soft_equalities_and_rows_that_repeat_each_other():
    assert_matches_central(single(Pinned))


class Stuck(networks.Store):
    def terminal_constraints(self, x, t):
        return [x.level == 3]


@pytest.mark.parametrize(
    ("scenario", "least"),
    [
        (single(Integrator, params={"floor": 7}), 2),
        (single(Pinned, steps=2, params={"end": 30}), 20),
        (single(Stuck), 3),
        (
            {
                "horizon": {"steps": 4, "dt": 1},
                "groups": {"i": {"count": 2, "model": Integrator, "couplings": [Apart]}},
            },
            2,
        ),
    ],
)
def test_an_infeasible_problem_says_so(scenario, least):
    solution = solve(scenario)
    assert solution.status == "infeasible"
    assert 0.4 * least <= solution.max_violation <= least + 1e-3
    assert solution.iterations < 100


def test_an_unfinished_solve_says_so():
    solution = solve(networks.NONLINEAR, overrides={"algorithm.max_iterations": 2})
    assert (solution.status, solution.iterations) == ("max_iterations", 2)


class Expiring(Integrator):
    def stage_cost(self, x, u, t):
        return ca.sqrt(4.5 - t) * x.x**2 + u.u**2


def test_a_model_that_stops_being_finite_in_a_leaf_fails_the_step_and_sends_no_nan():
    group = {"count": 5, "model": Integrator, "initial": {"x": 1}, "couplings": [Pull], "last": {"model": Expiring}}
    result = dmpc.run({"horizon": {"steps": 3, "dt": 1}, "duration": 4, "groups": {"a": group}}, algorithm="al_pdip")
    assert (result.steps["converged"], result.steps["failed"]) == (3, 1)


@pytest.mark.parametrize("scale", [1e-7, 1e7])
def test_scaling_the_cost_scales_the_result(scale):
    weights = {"state_weight": scale, "force_weight": scale / 10, "terminal_weight": scale}
    scaled = solve("oscillators", overrides={"groups.oscillator.params": weights})
    assert scaled.cost / scale == pytest.approx(solve("oscillators").cost, rel=1e-5)


def test_a_clique_too_large_for_its_host_is_refused():
    with pytest.raises(dmpc.InputError, match=r"clique of s0 has 108 unknowns, more than 100\. Shorten"):
        solve(sliders(6, "complete"), overrides={"algorithm.max_unknowns": 100})


def test_the_platoon_follows_central_and_warm_starts_save_iterations():
    changes = {"duration": 0.6, "groups.car.first.params.brake_at": 0.5, "algorithm.tolerance": 1e-6}
    ours, central = (
        dmpc.run(KINEMATIC_PLATOON, agents=3, algorithm=name, overrides=changes) for name in ("al_pdip", "central")
    )
    assert ours.steps["converged"] == 12
    assert largest_difference(ours.agents, central.agents) < 1e-3
    assert ours.iterations.mean < 0.7 * solve(KINEMATIC_PLATOON, agents=3, overrides=changes).iterations


def test_plug_and_play_builds_a_new_tree_and_leaves_far_agents_alone():
    tether = {"model": networks.Tether, "mutual": True}
    events = [
        {"at": 0.2, "join": {"t": {"model": networks.Slider}}, "couple": [{**tether, "agent": "t", "neighbor": "s0"}]},
        {"at": 0.4, "couple": [{**tether, "agent": "t", "neighbor": "s8"}]},  # closes a ring
        {"at": 0.6, "leave": ["s2", "s6"]},  # splits it
    ]
    scenario = sliders(9, "chain", events=events, duration=1)
    loop = ClosedLoop(scenario, algorithm="al_pdip", overrides={"algorithm.tolerance": 1e-8})
    loop.step()
    loop.step()
    assert [loop._loop.fleet.controllers[name].rebuilds for name in ("s0", "s7", "s8")] == [1, 0, 0]
    while not loop.finished:
        loop.step()
    assert loop.result().steps["converged"] == 5
    assert largest_difference(loop.result().agents, dmpc.run(scenario, algorithm="central").agents) < 1e-4


def test_neighbours_by_proximity():
    changes = {"constants.squeeze": 0.4, "groups.vehicle.couplings": [{"model": "safe_distance", "within": 1.5}]}
    changes |= {"duration": 3, "algorithm.tolerance": 1e-8}
    ours, central = (
        dmpc.run("platoon_line", agents=4, algorithm=name, overrides=changes) for name in ("al_pdip", "central")
    )
    assert ours.steps["converged"] == 3
    assert ours.cost == pytest.approx(central.cost, abs=1e-5)


def test_other_methods_do_not_load_networkx():
    program = "import sys, dmpc; dmpc.load('oscillators'); sys.exit('networkx' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", program], timeout=120).returncode == 0


@pytest.mark.usefixtures("ros")
@pytest.mark.parametrize(
    "options",
    [
        ["random_network", "--agents", 6, "--set", "algorithm.max_condition=100"],
        [
            "platoon_line",
            "--agents",
            4,
            "--set",
            "constants.squeeze=0.4",
            "--set",
            "events=[{at: 1, leave: [vehicle0]}]",
        ],
    ],
    ids=["merging", "plug-and-play"],
)
def test_the_closed_loop_is_the_same_on_ros_nodes(options, monkeypatch):
    from ros_helpers import assert_same_run

    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    options = [*options, "--set", "duration=3"]
    in_process = json_of("run", *options)
    assert in_process["steps"]["converged"] == 3
    assert_same_run(json_of("launch", *options, "--no-rviz"), in_process)
