"""The answer does not depend on the units, offsets and sizes in which a problem is written."""

import numpy as np
import pytest
import units
from helpers import PLAIN, command, json_of, single
from unit_cases import (
    BATTERIES_LOOP,
    BATTERIES_PLAN,
    CARTS_PLAN,
    Cart,
    Distance,
    Drone,
    batteries,
    carts,
    zones,
)

import dmpc
from dmpc.algorithms import ALGORITHMS
from dmpc.protocols.lockstep.in_process import InProcessFleet
from dmpc.transcription.curvature import pair_curvatures
from dmpc.transcription.network import Network

RIGHT = {"rel": 1e-3}
WATTS_AND_MWH, WATTS_AND_KWH, WATTS_AND_JOULES = (1e6, 1.0), (1e6, 1e3), (1e6, 3.6e9)


@pytest.mark.parametrize("algorithm", ["admm", "sod", "central"])
def test_carts_take_the_same_iterations_to_the_same_plan_in_any_unit(algorithm):
    solutions = [dmpc.solve(carts(unit), algorithm=algorithm) for unit in (1.0, 1e-6, 1e3, 1e4)]
    assert [solution.status for solution in solutions] == ["converged"] * 4
    assert [solution.cost for solution in solutions] == pytest.approx([CARTS_PLAN] * 4, rel=1e-4)
    assert np.ptp([solution.iterations for solution in solutions]) <= 2


@pytest.mark.parametrize("algorithm", sorted(ALGORITHMS.keys() - {"sensitivity"}))
def test_batteries_in_watts(algorithm):
    solution = dmpc.solve(batteries(*WATTS_AND_MWH), algorithm=algorithm)
    assert solution.status == "converged"
    assert solution.cost == pytest.approx(BATTERIES_PLAN, **RIGHT)
    assert solution.residual <= dmpc.algorithms.chosen_algorithm(dmpc.load(carts(), algorithm=algorithm))[1].tolerance
    assert solution.agents["battery0"]["power"].max() > 1e5, "results stay in the user's units"


def test_sensitivity_says_in_any_units_that_the_batteries_coupling_is_too_strong():
    for in_units in ((1.0, 1.0), WATTS_AND_MWH):
        solution = dmpc.solve(batteries(*in_units), algorithm="sensitivity")
        assert solution.status == "failed"
        assert "admm" in solution.reason


@pytest.mark.parametrize("in_units", [WATTS_AND_MWH, WATTS_AND_KWH, WATTS_AND_JOULES])
@pytest.mark.parametrize("algorithm", ["admm", "sod"])
def test_the_batteries_closed_loop(algorithm, in_units):
    result = dmpc.run(batteries(*in_units), algorithm=algorithm)
    assert result.steps["converged"] == 12
    assert result.cost == pytest.approx(BATTERIES_LOOP, **RIGHT)
    assert 0 < result.residual <= 1e-4


@pytest.mark.parametrize("seed", [0, 1, 2, 3, 9, 52, 108])
def test_a_sample_of_the_restated_networks(seed):
    methods = [name for name in ALGORITHMS if name != "dual_decomposition" or seed == 9]
    trials = list(units.trials(seed, methods + ["plain_admm"] * (seed == 52)))
    assert [trial for trial in trials if trial.wrong or trial.lost] == []
    # In 52, the link to an agent without a cost falls back to the plain penalty, but only when restated.
    assert {trial.algorithm for trial in trials if trial.slower} <= ({"admm"} if seed == 52 else set())
    assert {"central", "admm", "sod", "al_pdip"} <= {trial.algorithm for trial in trials if all(trial.converged)}


@pytest.mark.parametrize(("reach", "price"), [(1e-6, 1.0), (1e4, 1.0), (1.0, 1e9), (1.0, 1e-9)])
@pytest.mark.parametrize("algorithm", ["admm", "central", "al_pdip"])
def test_small_signals_and_heavy_weights(algorithm, reach, price):
    solution = dmpc.solve(carts(reach=reach, price=price), algorithm=algorithm)
    assert solution.status == "converged"
    assert solution.cost / (price * reach**2) == pytest.approx(CARTS_PLAN, **RIGHT)


@pytest.mark.parametrize("algorithm", ["admm", "sod", "al_pdip"])
def test_bounds_that_stand_for_infinity_are_no_size(algorithm):
    optimum = dmpc.solve(carts(max_force=100), algorithm="central").cost
    solution = dmpc.solve(carts(max_force=1e9), algorithm=algorithm)
    assert solution.status == "converged"
    assert solution.cost == pytest.approx(optimum, **RIGHT)


def zones_by_least_squares(chill):
    """The first plan's cost, with the temperatures written out in terms of the powers."""
    steps, walls = 6, np.array([[-1, 1, 0], [1, -2, 1], [0, 1, -1]])
    transition = np.eye(3) + 600 * (300 * walls - 200 * np.eye(3)) / 2e6
    affine, rows = np.zeros((3, 3 * steps + 1)), [np.eye(3 * steps, 3 * steps + 1)]
    for k in range(steps - 1):
        affine = transition @ affine + 600 * 2000 / 2e6 * np.eye(3, 3 * steps + 1, 3 * k)
        affine[0, -1] -= 600 * 200 * chill / 2e6
        rows.append(affine)
    matrix = np.vstack(rows)
    return np.linalg.lstsq(matrix[:, :-1], -matrix[:, -1], rcond=None)[1].item()


@pytest.mark.parametrize("chill", [10.0, 1e-3])
@pytest.mark.parametrize("algorithm", ["admm", "sod", "sensitivity", "central", "al_pdip", "active_set"])
def test_kelvin_and_watts_with_no_bounds_and_neighbours_at_rest(algorithm, chill):
    solution = dmpc.solve(zones(-1, chill), algorithm=algorithm)
    assert solution.status == "converged"
    assert solution.cost == pytest.approx(zones_by_least_squares(chill), **RIGHT)


@pytest.mark.parametrize("chill", [10.0, 1e-3])
@pytest.mark.parametrize("algorithm", ["admm", "sod", "sensitivity"])
def test_a_loop_that_is_at_rest_until_it_is_disturbed(algorithm, chill):
    result, central = (dmpc.run(zones(6000, chill), algorithm=name) for name in (algorithm, "central"))
    assert result.steps["converged"] == 20
    assert result.cost == pytest.approx(central.cost, **RIGHT)
    assert central.cost > 0.01 * chill**2


@pytest.mark.parametrize("share", [1e-4, 1e3])
def test_a_first_measurement_far_from_what_the_file_says(share):
    def first_forces(algorithm, share):
        controller = dmpc.Controller(zones(1e9, 0.0), algorithm=algorithm)
        commands = controller.step({f"zone{i}": {"kelvin": 293.15 + share * (i - 0.7)} for i in range(3)})
        assert {one.source for one in commands.values()} == {"agreed"}
        assert all(one.residual <= 1e-4 for one in commands.values())
        return np.array([one.inputs["watts"] for one in commands.values()]) / share

    expected = first_forces("central", 1.0)
    assert first_forces("admm", share) == pytest.approx(expected, abs=0.01 * np.abs(expected).max())


@pytest.mark.parametrize("algorithm", ["admm", "sod"])
def test_realtime_mode_in_other_units(algorithm):
    changes = {"mode": "realtime", "network.latency": 1e-4, "duration": 2}
    plain, restated = (dmpc.run(carts(unit), algorithm=algorithm, overrides=changes) for unit in (1.0, 1e4))
    assert restated.cost == pytest.approx(plain.cost, **RIGHT)
    assert restated.realtime.commands["agreed"] >= 0.9 * plain.realtime.commands["agreed"] > 30


def test_agents_with_different_scales_share_a_kernel():
    scenario = dmpc.load(carts(), agents=5, overrides={"agents.cart3.params.price": 1e6})
    controllers = InProcessFleet(Network(scenario)).controllers
    one, other = controllers["cart2"].algorithm, controllers["cart3"].algorithm
    assert one.solver.stage is other.solver.stage
    assert other.scaling.cost > 1e3 * one.scaling.cost


def test_an_unfinished_solve_shows_how_far_it_is():
    early, later = (dmpc.solve(carts(1e4), overrides={"algorithm.max_iterations": count}) for count in (2, 6))
    assert early.status == later.status == "max_iterations"
    assert early.residual > later.residual > 1e-4


def test_the_commands_show_the_residual_and_the_scales():
    assert 0 < json_of("solve", "water_tanks")["residual"] <= 1e-4
    assert "residual" in command("solve", "water_tanks").stdout
    assert "x 1 (declared)" in command("check", "platoon").stdout


def declaring(sizes):
    return type("Declaring", (Cart,), {"typical_sizes": lambda self: sizes})


def test_declared_sizes_set_the_accuracy():
    fine, coarse = (dmpc.solve(carts(model=declaring({"position": size})), overrides=PLAIN) for size in (1e-3, 1.0))
    assert fine.status == coarse.status == "converged"
    assert fine.cost == pytest.approx(CARTS_PLAN, rel=1e-5)
    assert fine.iterations > coarse.iterations


@pytest.mark.parametrize(
    ("sizes", "words"),
    [({"place": 1}, "unknown state or input 'place'"), ({"speed": 0}, r"typical_sizes\['speed'\]"), ([1], "no dict")],
)
def test_bad_declared_sizes_are_refused_at_load(sizes, words):
    with pytest.raises(dmpc.InputError, match=words):
        dmpc.load(single(declaring(sizes)))


@pytest.mark.parametrize("seed", range(6))
def test_a_spheres_curvature_is_found_whatever_the_units_and_weights(seed):
    random = np.random.default_rng(seed)
    unit = 10 ** random.uniform(-4, 4, 3)
    params = {"unit": unit.tolist(), "weights": (10 ** random.uniform(-2, 2, 3)).tolist()}
    starts = unit * [[3, 0, 0], [-3, 0, seed % 2]]

    def curvatures(at_least):
        agents = {
            name: {"model": Drone, "params": params, "initial": dict(zip(Drone.states, start, strict=True))}
            for name, start in zip("ab", starts.tolist(), strict=True)
        }
        link = {
            "model": Distance,
            "agent": "a",
            "neighbor": "b",
            "params": {"unit": params["unit"], "at_least": at_least},
        }
        scenario = dmpc.load({"horizon": {"steps": 5, "dt": 0.5}, "agents": agents, "couplings": [link]})
        return pair_curvatures(Network(scenario), "a", "b", split=False)

    # In the six coordinates of both, a distance of 2 has a Hessian of norm 2 / 2 and a gradient of length sqrt(2).
    found = np.array([curvatures(True)["state", "b", axis] for axis in range(3)]) * unit
    assert found == pytest.approx(np.full(3, 0.5**0.5), rel=0.5)
    assert curvatures(False) == {}, "a convex constraint needs no stiff penalty"
