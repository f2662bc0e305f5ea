"""Faults come to light, and options count, in realtime mode as in lockstep."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from helpers import single

import dmpc
from dmpc.algorithms.central import Central
from dmpc.protocols.realtime.messages import COORDINATOR

REALTIME = {"mode": "realtime", "network": {"latency": 1e-5}}
CHANGES = {"short": lambda values: values[:-1], "long": lambda values: np.append(values, 1.0)}


def chain(algorithm):
    return dmpc.ClosedLoop("mass_chain", agents=2, algorithm=algorithm, overrides={**REALTIME, "horizon.steps": 5})


def spoil_one(loop, change, chosen, skip=0):
    post, numbers = loop._loop.post, itertools.count()

    def spoiling(receiver, letter):
        is_hit = len(letter.values) and chosen(receiver, letter) and next(numbers) == skip
        post(receiver, replace(letter, values=change(letter.values)) if is_hit else letter)

    loop._loop.post = spoiling


def advance(loop, steps):
    for _ in range(steps):
        loop.step()
    return loop.result()


def refusals(loop):
    return sum(node.controller.fleet_view.refused["wrong size"] for node in loop._loop.nodes.values())


@pytest.mark.parametrize("algorithm", ["central", "active_set", "al_pdip"])
@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
@pytest.mark.parametrize("skip", [0, 2, 5])
def test_a_message_of_the_wrong_size_is_refused_and_the_fleet_recovers(algorithm, change, skip, caplog):
    loop = chain(algorithm)
    spoil_one(loop, change, lambda receiver, letter: COORDINATOR not in (receiver, letter.sender), skip)
    agreed = advance(loop, 6).realtime.commands["agreed"]
    assert refusals(loop) == 1
    assert "a message does not fit, likely that of" in caplog.text
    assert advance(loop, 2).realtime.commands["agreed"] == agreed + 4


def test_a_total_of_the_wrong_size_is_asked_for_again():
    clean, loop = chain("active_set"), chain("active_set")
    spoil_one(loop, CHANGES["long"], lambda receiver, letter: letter.sender == COORDINATOR)
    assert advance(loop, 3).cost == advance(clean, 3).cost
    assert refusals(loop) == 1


@pytest.mark.parametrize(
    ("steps", "bug", "error"),
    [
        (0, lambda: int("oops"), ValueError),
        (0, lambda: [][0], IndexError),
        (0, lambda: np.linalg.inv(np.zeros((2, 2))), np.linalg.LinAlgError),
        (3, lambda: np.zeros(2) + np.zeros(3), ValueError),
        (3, lambda: np.zeros(2)[2], IndexError),
    ],
)
def test_a_bug_does_not_pass_for_a_bad_message(monkeypatch, steps, bug, error):
    loop = chain("central")
    for _ in range(steps):
        loop.step()
    monkeypatch.setattr(Central, "_answer", lambda self, questions: bug())
    with pytest.raises(error):
        advance(loop, 3)
    assert refusals(loop) == 0


def iterations_and_share_agreed(algorithm, latency=1e-5, **options):
    overrides = {**REALTIME, "network": {"latency": latency}, "horizon.steps": 5}
    overrides |= {f"algorithm.{name}": value for name, value in options.items()}
    loop = dmpc.ClosedLoop("mass_chain", agents=2, algorithm=algorithm, overrides=overrides)
    counts = set()
    loop._simulation.watchers.append(lambda step: counts.update(report.iterations for report in step.reports.values()))
    commands = advance(loop, 5).realtime.commands
    return counts, commands["agreed"] / sum(commands.values())


@pytest.mark.parametrize(
    ("algorithm", "options", "count"),
    [
        ("admm", {"real_time": True, "tolerance": 1e-12}, 5),
        ("admm", {"real_time": True, "tolerance": 1, "max_iterations": 12}, 12),
        ("sod", {"stop": "budget", "tolerance": 1, "max_iterations": 12}, 12),
    ],
)
def test_a_fixed_count_of_iterations_is_kept(algorithm, options, count):
    assert iterations_and_share_agreed(algorithm, **options)[0] == {count}


def test_without_a_fixed_count_agreement_ends_the_step():
    assert max(iterations_and_share_agreed("sod", tolerance=1, max_iterations=12)[0]) < 12


def test_a_budget_that_the_deadline_cuts_short_still_reports_agreement():
    counts, agreed = iterations_and_share_agreed("sod", 5e-3, stop="budget", tolerance=1, max_iterations=10_000)
    assert 5 < min(counts) <= max(counts) < 10_000
    assert agreed == 1


class Point(dmpc.Model):
    states = ("x",)
    inputs = ("u",)

    def ode(self, x, u, t):
        return {"x": 1 + u.u}

    def stage_cost(self, x, u, t):
        return u.u**2


def test_an_event_that_is_skipped_is_reported(caplog):
    docks = ["free"]

    class Docking(Point):
        def initial_state(self):
            return {"x": 0}

        def state_near(self, other):
            if not docks:
                raise ValueError("no dock is free")
            return {"x": other.x + 1}

    events = [{"at": 0.2, "join": {"late": {"model": Docking, "near": "it"}}}]
    loop = dmpc.ClosedLoop(single(Point, duration=1, events=events, mode="realtime"))
    docks.clear()
    advance(loop, 5)
    assert list(loop.states) == ["it"]
    assert caplog.text.count("an event is skipped") == 1
    assert "no dock is free" in caplog.text


def test_a_body_that_cannot_be_drawn_is_reported_once(tmp_path, caplog):
    class Vanishing(Point):
        def body(self, x):
            return dmpc.Body((x.x, 1 / (x.x < 0.25), 0))

    assert dmpc.run(single(Vanishing, duration=1), record=tmp_path / "run.mcap").status == "completed"
    assert caplog.text.count("it is not drawn at step 3") == caplog.text.count("ZeroDivisionError") == 1
