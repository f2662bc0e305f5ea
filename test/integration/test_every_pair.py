"""Every built-in scenario through every algorithm."""

import json

import pytest

from dmpc.algorithms import ALGORITHMS
from dmpc.cli.main import main
from dmpc.config.resources import built_in_scenarios

# Every other pair that is not refused must converge.
UNSOLVED = {
    "platoon": {"dual_decomposition": "max_iterations"},
    "random_network": {"sensitivity": "failed", "dual_decomposition": "max_iterations"},
    "satellites": {"sensitivity": "failed", "al_pdip": "failed"},  # its cliques turn out too large
    "smart_grid": {"sensitivity": "failed"},
    "tank_diamond": {"dual_decomposition": "max_iterations"},
    "water_tanks": {"dual_decomposition": "max_iterations"},
    # The scenario has a budget of 100 iterations.
    "transceivers": {"sensitivity": "failed", **dict.fromkeys(["admm", "sod", "dual_decomposition"], "max_iterations")},
}
LINEAR_METHODS = {"active_set", "dual_gradient"}
REFUSED = {
    "mass_chain": set(),
    "spring_grid": {*LINEAR_METHODS, "al_pdip"},
    "charging": {*LINEAR_METHODS, "al_pdip", "sensitivity"},
    "transceivers": {"al_pdip", "dual_gradient"},
}


@pytest.mark.parametrize("scenario", built_in_scenarios())
def test_each_agrees_with_central_but_for_those_known_not_to(scenario, capfd):
    assert main(["compare", scenario, "--json"]) == 0
    report = json.loads(capfd.readouterr().out)
    rows = report["algorithms"]
    assert sorted([*rows, *report["refused"]]) == sorted(ALGORITHMS)
    assert set(report["refused"]) == REFUSED.get(scenario, LINEAR_METHODS)
    assert all(len(reason.split()) > 5 for reason in report["refused"].values())
    unsolved = {name: row["status"] for name, row in rows.items() if row["status"] != "converged"}
    assert unsolved == UNSOLVED.get(scenario, {})
    assert all(rows[name]["reason"] for name in unsolved)
    for name in rows.keys() - unsolved.keys():
        assert abs(rows[name]["cost_gap"]) < 0.01, name
        assert rows[name]["max_violation"] < 0.01, name
