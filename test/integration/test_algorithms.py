import networks
import numpy as np
import pytest
from helpers import TIGHT, largest_difference, single
from small_models import DIFFUSION, Apart, Integrator

import dmpc

BOTH = pytest.mark.parametrize("algorithm", ["central", "admm"])


@BOTH
def test_linear_network_matches_the_problem_written_by_hand(algorithm):
    solution = dmpc.solve(networks.LINEAR, algorithm=algorithm, overrides=TIGHT)
    networks.assert_matches(solution, networks.linear_by_hand())
    assert solution.max_soft_violation > 0.01


@BOTH
@pytest.mark.parametrize("integrator", ["rk4", "heun"])
def test_nonlinear_network_matches_the_problem_written_by_hand(algorithm, integrator):
    solution = dmpc.solve(
        networks.NONLINEAR, algorithm=algorithm, overrides={**TIGHT, "horizon.integrator": integrator}
    )
    networks.assert_matches(solution, networks.nonlinear_by_hand(integrator))


@pytest.mark.parametrize("local_solver", ["interpreted", "ipopt"])
def test_every_local_solver_gives_the_same_answer(local_solver):
    options = {"algorithm.tolerance": 1e-7, "algorithm.local_solver": local_solver}
    solution = dmpc.solve(networks.LINEAR, overrides=options)
    networks.assert_matches(solution, networks.linear_by_hand())


@pytest.mark.parametrize("seed", range(6))
def test_admm_matches_central_on_random_graphs(seed):
    group = {
        "count": 4,
        "model": networks.Slider,
        "params": {"goal": "=uniform(-2, 2)"},
        "initial": {"p": "=uniform(-1, 1)", "v": "=uniform(-0.3, 0.3)"},
        "layout": "random",
        "degree": 2,
        "couplings": [{"model": networks.Tether, "mutual": True}],
    }
    scenario = {"seed": seed, "horizon": {"steps": 8, "dt": 0.2}, "groups": {"s": group}}
    admm, central = (dmpc.solve(scenario, algorithm=name, overrides=TIGHT) for name in ("admm", "central"))
    assert admm.status == central.status == "converged"
    assert admm.cost == pytest.approx(central.cost, abs=1e-5)


@pytest.mark.parametrize(("accelerate", "looks_with_sums"), [(False, 0), (True, 2)])
def test_admm_sends_only_the_signals_that_couplings_use(accelerate, looks_with_sums):
    options = {"algorithm.max_iterations": 7, "algorithm.accelerate": accelerate, "algorithm.second_order": False}
    solution = dmpc.solve(networks.LINEAR, overrides=options)
    trajectories = 5  # a copies b.p; b copies a.p, a.v and a.f; c copies a.f
    measured = 3
    scales = 2 * 2 * (2 + trajectories)  # once, from each end of two links: two for the link, two for each signal
    assert solution.floats.neighbor == measured + scales + 7 * 2 * trajectories * networks.STEPS
    looks, maxima, sums = 4, 4, 1 + 21
    assert solution.floats.global_ == 3 * 2 * (looks * maxima + looks_with_sums * sums)  # three agents, there and back


@BOTH
def test_an_unfinished_solve_says_so(algorithm):
    solution = dmpc.solve(networks.NONLINEAR, algorithm=algorithm, overrides={"algorithm.max_iterations": 2})
    assert (solution.status, solution.iterations) == ("max_iterations", 2)
    assert solution.max_violation > 1e-3


def test_results_repeat_exactly_whatever_the_order_of_the_agents():
    backwards = {**networks.LINEAR, "agents": dict(reversed(networks.LINEAR["agents"].items()))}
    assert largest_difference(dmpc.solve(networks.LINEAR).agents, dmpc.solve(backwards).agents) == 0


@BOTH
@pytest.mark.parametrize("steps", [1, 10])
def test_cost_equals_the_riccati_solution(algorithm, steps):
    solution = dmpc.solve(single(Integrator, steps, initial={"x": 2}), algorithm=algorithm)
    assert solution.cost == pytest.approx(4 * (1 + 5**0.5) / 2, abs=1e-7)


@BOTH
def test_a_state_constraint_does_not_bind_the_measured_state(algorithm):
    solution = dmpc.solve(single(Integrator, params={"floor": 1}, initial={"x": 0}), algorithm=algorithm)
    assert solution.status == "converged"
    assert solution.agents["it"]["x"] == pytest.approx([0] + [1] * 10, abs=1e-6)


@BOTH
def test_an_infeasible_problem_says_so(algorithm):
    solution = dmpc.solve(single(Integrator, params={"floor": 7}), algorithm=algorithm)
    assert solution.status == "infeasible"
    assert solution.max_violation > 0.5


def test_admm_says_when_a_coupling_cannot_be_met():
    scenario = {
        "horizon": {"steps": 4, "dt": 1},
        "groups": {"i": {"count": 2, "model": Integrator, "couplings": [Apart]}},
    }
    solution = dmpc.solve(scenario)
    assert (solution.status, solution.max_violation) == ("infeasible", pytest.approx(2, abs=1e-3))
    assert solution.iterations < 300


class Rivalry(dmpc.Coupling):
    def stage_cost(self, own, other, t):
        return own.x * other.x - 0.8 * other.x**2


def test_admm_raises_a_penalty_too_weak_for_a_concave_copy():
    scenario = {
        "horizon": {"steps": 4, "dt": 1},
        "agents": {name: {"model": Integrator, "initial": {"x": x}} for name, x in (("a", 1), ("b", -2))},
        "couplings": [{"model": Rivalry, "agent": "a", "neighbor": "b"}],
    }
    admm, central = (dmpc.solve(scenario, algorithm=name, overrides=TIGHT) for name in ("admm", "central"))
    assert admm.status == "converged"
    assert admm.cost == pytest.approx(central.cost, abs=1e-5)


@pytest.mark.parametrize(("integrator", "order"), [("euler", 1), ("heun", 2), ("rk4", 2)])
def test_order_of_accuracy_across_a_coupling(integrator, order):
    errors = []
    for steps in (20, 40):
        horizon = {"steps": steps, "dt": 1 / steps, "integrator": integrator}
        solution = dmpc.solve({**DIFFUSION, "horizon": horizon}, algorithm="central")
        errors.append([solution.agents["a"]["x"][-1] - np.exp(-2), solution.cost - (1 - np.exp(-4)) / 2])
    assert np.log2(np.divide(*errors)) == pytest.approx([order, order], abs=0.15)


class Room(dmpc.Model):
    states = ("kelvin",)
    inputs = ("watts",)

    def ode(self, x, u, t):
        return {"kelvin": (u.watts - 100 * (x.kelvin - 278)) / 1e6}

    def stage_cost(self, x, u, t):
        return 0.3 / 3.6e6 * u.watts

    def constraints(self, x, u, t):
        return [u.watts >= 0, u.watts <= 5000, x.kelvin >= 293]


class Fuse(dmpc.Coupling):
    def constraints(self, own, other, t):
        return [own.watts + other.watts <= 4000]


@pytest.mark.parametrize("algorithm", ["admm", "sod"])
def test_a_cost_in_euros_per_watt_is_not_mistaken_for_flat(algorithm):
    scenario = {
        "horizon": {"steps": 24, "dt": 900},
        "groups": {"room": {"count": 2, "model": Room, "initial": {"kelvin": 293}, "couplings": [{"model": Fuse}]}},
    }
    solution = dmpc.solve(scenario, algorithm=algorithm)
    assert solution.status == "converged"
    assert solution.cost == pytest.approx(2 * 1.5 * 6 * 0.3, rel=1e-4)  # two rooms, 1.5 kW, 6 h


@pytest.mark.parametrize("algorithm", ["central", "admm", "sensitivity", "sod", "dual_decomposition"])
def test_scaling_the_cost_scales_the_result(algorithm):
    costs = []
    for scale in (1, 1e-7):
        weights = {"state_weight": scale, "force_weight": scale / 10, "terminal_weight": scale}
        changes = {"groups.oscillator.params": weights, "groups.oscillator.initial.position": "=0.5 - 0.6 * index"}
        costs.append(dmpc.solve("oscillators", algorithm=algorithm, overrides=changes).cost / scale)
    assert costs[1] == pytest.approx(costs[0], rel=1e-3)
