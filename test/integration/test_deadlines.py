"""Solves that are cut off. The clock is made to run out, so that nothing depends on the machine's speed."""

import itertools
import time

import numpy as np
import pytest

import dmpc
from dmpc.solvers.base import OutOfTime, Status
from dmpc.solvers.stagewise import solver as stagewise


def cold_solver():
    loop = dmpc.ClosedLoop("crossing", agents=1)
    loop.step()
    solver = loop._loop.fleet.controllers["rover0"].algorithm.solver
    solver.forget()
    solver.variables[1:] += 0.1
    return solver


def test_a_solve_in_slices_is_the_same_and_one_that_is_cut_off_keeps_its_start(monkeypatch):
    monkeypatch.setattr(stagewise, "_SLICE", 3)
    sliced, cut = cold_solver(), cold_solver()
    assert sliced.solve() == Status.CONVERGED and sliced.iterations > stagewise._SLICE
    start = cut.variables.copy()
    cut.deadline = 0
    with pytest.raises(OutOfTime):
        cut.solve()
    assert np.array_equal(cut.variables, start)
    monkeypatch.setattr(stagewise, "_SLICE", 1000)
    whole = cold_solver()
    assert whole.solve() == Status.CONVERGED
    assert np.array_equal(whole.variables, sliced.variables)


@pytest.mark.parametrize(("second_order", "iterations"), [(True, 3), (False, 1)])
def test_a_step_in_lockstep_ends_at_its_time_limit_and_says_so(second_order, iterations):
    def run(**options):
        overrides = {f"algorithm.{key}": value for key, value in {"second_order": second_order, **options}.items()}
        return dmpc.run("tank_diamond", overrides={"duration": 0.5, "algorithm.tolerance": 1e-8, **overrides})

    cut, counted, ample, free = run(time_limit=1e-9), run(max_iterations=iterations), run(time_limit=1e6), run()
    assert cut.steps["max_iterations"] == 5 and cut.iterations.mean == iterations
    assert cut.cost == pytest.approx(counted.cost, rel=1e-12)
    assert ample.steps["converged"] == 5 and ample.cost == pytest.approx(free.cost, rel=1e-6)


@pytest.mark.parametrize("other", [{"mode": "realtime"}, {"algorithm.real_time": True}])
def test_a_time_limit_is_refused_where_it_would_do_nothing(other):
    with pytest.raises(dmpc.InputError, match=r"algorithm\.time_limit: .*emove this key"):
        dmpc.run("oscillators", overrides={"algorithm.time_limit": 0.01, **other})


def test_a_cold_start_that_takes_several_samples_is_cut_off_and_then_given_the_time(monkeypatch):
    loop = dmpc.ClosedLoop("crossing", agents=1, overrides={"mode": "realtime", "duration": 3})
    planner = loop._loop.nodes["rover0"].controller.planner
    work, reasons = planner.work, []

    def slowly(now):
        monkeypatch.setattr(time, "monotonic", itertools.count(now + 0.25, 0.01).__next__)
        due = work(now, is_real=True)
        monkeypatch.undo()
        reasons.append(planner._mpc.latest.outcome.reason if planner._mpc.latest else "")
        return due

    planner.work = slowly
    while not loop.finished:
        loop.step()
    assert sum("cut off at the deadline" in reason for reason in reasons) in range(2, 6)
    assert loop.result().status == "completed" and loop.states["rover0"]["x"] < 1
