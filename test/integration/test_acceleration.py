"""Anderson acceleration of `admm`."""

import networks
import numpy as np
import pytest
from helpers import PLAIN

import dmpc
from dmpc.algorithms.common.consensus import Consensus
from dmpc.algorithms.requests import maxima_and_sums
from dmpc.fleet.reducer import Reducer


def test_it_reaches_the_same_solution_in_fewer_iterations():
    plain, accelerated = (
        dmpc.solve(
            networks.LINEAR, overrides={**PLAIN, "algorithm.tolerance": 1e-7, "algorithm.accelerate": accelerate}
        )
        for accelerate in (False, True)
    )
    for solution in (plain, accelerated):
        networks.assert_matches(solution, networks.linear_by_hand())
    assert accelerated.iterations < 0.75 * plain.iterations


def test_a_released_constraint_does_not_hold_up_the_tanks():
    """As the last tank nears its level, the first one's limit lets go of one stage after another."""
    loop, counts = dmpc.ClosedLoop("tank_diamond", overrides={**PLAIN, "duration": 15}), []
    step = loop._loop.fleet.step

    def counting_step(*arguments):
        decisions = step(*arguments)
        counts.append(decisions["tank0"].report.iterations)
        return decisions

    loop._loop.fleet.step = counting_step
    while not loop.finished:
        loop.step()
    assert loop.result().agents["tank0"]["level"].max() == pytest.approx(3, abs=5e-3)
    assert np.percentile(counts, 95) < 50


def test_an_extrapolation_is_the_least_squares_combination(monkeypatch):
    """Against NumPy, on the iterates of all agents together."""
    agree, extrapolate, histories, checked = Consensus.agree, Consensus.extrapolate, {}, []

    def recording_agree(self, received, iteration):
        penalty = self.penalty.copy()
        residual = agree(self, received, iteration)
        if iteration > 1:
            iterate = np.array([self.average, self.multiplier])
            histories.setdefault(self, []).append((iterate, self.gap / 2, penalty * self._move, self.penalty.copy()))
        return residual

    def checked_extrapolate(self, products):
        count = len(histories[self])
        columns = []
        for history in histories.values():
            root = np.sqrt(history[count - 1][3])
            columns.append([np.append(root * gap, force / root) for _, gap, force, _ in history[:count][-6:]])
        *earlier, latest = np.hstack(columns)
        differences = np.array(earlier) - latest
        damping = 1e-6 * (np.sum(differences**2) + latest @ latest) * np.eye(len(earlier))
        weights = np.linalg.solve(differences @ differences.T + damping, -differences @ latest)
        *earlier, latest = (entry[0] for entry in histories[self][-6:])
        extrapolate(self, products)
        expected = latest + np.tensordot(weights, np.array(earlier) - latest, 1)
        assert np.array([self.average, self.multiplier]) == pytest.approx(expected, abs=1e-7)
        checked.append(len(earlier))

    monkeypatch.setattr(Consensus, "agree", recording_agree)
    monkeypatch.setattr(Consensus, "extrapolate", checked_extrapolate)
    dmpc.solve(networks.LINEAR, overrides={**PLAIN, "algorithm.max_iterations": 20})
    assert min(checked) < max(checked) == 5


def test_both_ends_of_a_link_stay_equal_to_the_last_bit():
    loop = dmpc.ClosedLoop("tank_diamond", overrides={**PLAIN, "duration": 8})
    while not loop.finished:
        loop.step()
    parts = {name: controller.algorithm for name, controller in loop._loop.fleet.controllers.items()}
    for name, part in parts.items():
        for peer, rows in part.shared.rows.items():
            own, theirs, their_rows = part.consensus, parts[peer].consensus, parts[peer].shared.rows[name]
            assert (own.average[rows] == theirs.average[their_rows]).all()
            assert (own.penalty[rows] == theirs.penalty[their_rows]).all()
            assert (own.multiplier[rows] == -theirs.multiplier[their_rows]).all()


@pytest.mark.parametrize("second_order", [False, True])
def test_an_agent_without_links_takes_part_in_the_sums(second_order):
    scenario = {**networks.LINEAR, "agents": {**networks.LINEAR["agents"], "loner": networks.LINEAR["agents"]["a"]}}
    admm, central = (
        dmpc.solve(scenario, algorithm=name, overrides={"algorithm.tolerance": 1e-7, **options})
        for name, options in (("admm", {"algorithm.second_order": second_order}), ("central", {}))
    )
    assert admm.status == "converged"
    assert admm.cost == pytest.approx(central.cost, abs=1e-5)


def test_maxima_and_sums_share_one_reduction():
    reducer = Reducer()
    for name, maxima, sums in (("a", [1, -5], [1.0, -2.0]), ("b", [3, -7], [10.0, -20.0])):
        request = maxima_and_sums(maxima, np.array(sums))
        total = reducer.add(0, name, request.operation, np.array(request.values), party=2)
    assert total.tolist() == [3, 3, -5, 11, -22]
