"""The doctor's judgements, without ROS."""

import math

import numpy as np
import pytest
from own_files import outlined, spread

from dmpc.config.loading import read_scenario
from dmpc.doctor.arrivals import Arrivals
from dmpc.doctor.round_trips import RoundTrips
from dmpc.doctor.step_time import step_finding


def fleet(**keys):
    agents = {"a": {"model": "van_der_pol"}}
    return read_scenario({"mode": "realtime", "horizon": {"steps": 5, "dt": 0.1}, "agents": agents, **keys})


def judged(times, state=lambda tick: (0, 0), **keys):
    """Over the window from 0 to 5 s. `state` gives None for a measurement that is refused."""
    scenario = fleet(**keys)
    arrivals = Arrivals(scenario.agents["a"], scenario.deployment.timing, patience=3)
    for tick, now in enumerate(sorted([*times, 0])):
        if now == 0:
            arrivals.start_over(now)
            continue
        arrivals.note_message(now)
        if (values := state(tick)) is None:
            arrivals.note_refusal("no transform")
        else:
            arrivals.note_state(now, np.array(values, float))
    return arrivals.finding(5)


STEADY = np.arange(-0.95, 5, 0.1)


@pytest.mark.parametrize(
    ("times", "level", "words"),
    [
        (STEADY, "ok", "10 Hz"),
        (STEADY[STEADY > 1], "ok", "gap is 100 ms"),
        ([-1, 4.9], "error", "0.2 Hz for a sample of 100 ms; the longest gap is 4.90 s"),
        ([4.9], "warning", "heard only for the last 100 ms"),
    ],
    ids=["steady", "slow to connect", "silent since", "late"],
)
def test_silence_counts_once_a_robot_has_been_heard(times, level, words):
    finding = judged(times)
    assert (finding.level, words in finding.text) == (level, True), finding


@pytest.mark.parametrize(("bad", "why"), [((0, math.nan), "not finite."), (None, "no transform.")])
def test_only_measurements_that_can_be_used_count(bad, why):
    finding = judged(STEADY, lambda tick: bad if tick % 10 != 5 else (0, 0))
    assert finding.level == "error"
    assert "gap is 1.00 s, which stops the robot. 45 of 50 measurements were refused" in finding.text
    assert finding.text.endswith(why)
    assert judged(STEADY, lambda tick: bad if tick == 30 else (0, 0)).level == "ok"


def test_tf_may_take_a_while_to_come_but_not_for_ever():
    times = STEADY[STEADY > 0]
    assert judged(times, lambda tick: None if tick < 10 else (0, 0)).level == "ok"
    assert judged(times, lambda tick: None if tick < 40 else (0, 0)).level == "error"


@pytest.mark.parametrize(("every", "level"), [(2, "ok"), (5, "error")])
def test_with_a_filter_each_sensor_must_be_read_in_time(every, level):
    first, second = fleet().agents["a"].states
    estimation = {"measured": {first: 0.1, second: 0.1}}
    finding = judged(STEADY, lambda tick: (0, math.nan if tick % every else 0), estimation=estimation)
    assert (finding.level, f"gap in '{second}'" in finding.text) == (level, True)


def test_a_doctor_that_answers_too_late_is_not_taken_for_loss():
    [finding] = RoundTrips().findings("pi", fleet().deployment)
    assert (finding.check, finding.level, "--wait" in finding.mend) == ("host", "error", True)


def test_the_step_is_timed_without_the_filters_of_absent_neighbours(tmp_path):
    paths = spread(tmp_path, mode="realtime", estimation={"measured": {"position": 0.01, "heat": 0.1}})
    assert "of admm" in step_finding(outlined(paths, "front"), "front", ["a"], 1, 0.0).text
