"""Poses that jump, clocks that are off, and steering that the model knows nothing of, in one process."""

from dataclasses import replace

import numpy as np
import pose_jumps
import pytest
import steering_bases
from steering_bases import Cart, Servo

import dmpc
from dmpc.protocols.realtime.fleet_view import FleetView
from dmpc.protocols.realtime.messages import COORDINATOR, Heartbeat, Orders, Phase

HEAD_ON = {"mode": "realtime", "duration": 40, "constants.radius": 1.2, "navigation": False}


def rovers(offsets, seconds=None, at=1.0, **overrides):
    """rover0 drives west from x = 1.2, and rover1 east."""
    fault = {"agents": "rover0", "offsets": offsets, "at": at, "seconds": seconds}
    return dmpc.ClosedLoop("crossing", agents=2, overrides=HEAD_ON | {"plant.sensor_faults": [fault]} | overrides)


def run(loop, until):
    """The true places on the way, by step and robot."""
    places = []
    while loop.time < until - 1e-9:
        loop.step()
        places.append([complex(state["x"], state["y"]) for state in loop.states.values()])
    return np.array(places)


def controller(loop, name="rover0"):
    return loop._loop.nodes[name].controller


def test_a_pose_that_is_believed_ends_in_a_collision_and_one_that_is_judged_does_not():
    """They do not give way, so only the guard keeps them apart. The pose jumps backwards."""
    keys = {"groups.rover.couplings": []}
    believed, judged = (rovers({"x": 1.0}, **keys, **{"realtime.max_jump": most}) for most in (9.0, 0.15))
    assert np.abs(np.diff(run(believed, 4))).min() < 0.4
    places = run(judged, 4)
    assert np.abs(np.diff(places)).min() >= 0.4
    assert np.ptp(places[1 + round(1 / 0.1) :, 0].real) == 0
    assert "its pose jumped by 1.00 m" in controller(judged).doubt


def test_the_others_plan_round_a_robot_whose_doubt_lasts():
    loop = rovers({"y": 1.5}, **{"realtime.dead_after": 1})
    assert run(loop, 7)[-1, 1].real > 0.9
    assert list(loop._loop.coordinator.notes) == ["rover0 doubts its pose, and is dropped."]


def test_the_others_keep_clear_of_the_new_place_too_and_of_nothing_between():
    """Here it truly is somewhere else: 3 m on, in the way of the other. A lane runs between the two places."""
    lanes = {"agents.rover0.initial.y": -3, "agents.rover0.params.goal": [1.2, -3], "agents.rover1.initial.x": -2}
    for lane, passes in ((0.0, False), (-1.5, True)):
        overrides = lanes | {"agents.rover1.initial.y": lane, "agents.rover1.params.goal": [2.5, lane]}
        loop = dmpc.ClosedLoop("crossing", agents=2, overrides=HEAD_ON | overrides | {"groups.rover.couplings": []})
        run(loop, 1)
        loop.states["rover0"]["y"] = 0.0
        places = run(loop, 9)
        assert np.abs(np.diff(places)).min() >= 0.4
        assert (places[-1, 1].real > 1.7) == passes


@pytest.mark.parametrize(
    ("offsets", "seconds", "overrides"),
    [({"x": 0.3}, 0.05, {}), ({"heading": 3.0}, 1.0, {}), ({"y": 0.5}, None, {"realtime.settle_after": 1})],
    ids=["one sample", "the heading alone", "settle_after"],
)
def test_it_stops_and_goes_on_once_that_is_settled(offsets, seconds, overrides):
    loop = rovers(offsets, seconds, **overrides)
    before = run(loop, 1.2)
    assert before[-1, 0] == before[-2, 0] != before[0, 0]
    assert abs(run(loop, 3.5)[-1, 0] - before[-1, 0]) > 0.2


def test_an_accepted_pose_is_taken_up_by_a_filter_at_once():
    noise = {"estimation.measured": dict.fromkeys(("x", "y", "heading"), 0.01)}
    loop = rovers({"y": 2.0}, **noise)
    run(loop, 2)
    assert controller(loop).located(loop._loop.channel.now) is None
    controller(loop).accept_pose()
    run(loop, 2.1)
    assert controller(loop).located(loop._loop.channel.now)[1] == pytest.approx(
        loop.states["rover0"]["y"] + 2, abs=0.05
    )


def test_corrections_a_stuck_wheel_lost_measurements_and_a_first_pose_raise_no_doubt():
    stuck = {"agents": "rover1", "signal": "speed", "stuck_at": 0, "at": 1, "seconds": 1}
    loop = rovers({"x": 0.1, "heading": 0.3}, **{"plant.disturbances": [stuck], "plant.dropout": 0.7})
    controller(loop).measure(0.0, np.array([9.0, 9.0, 0.0]), 0.0)
    assert abs(run(loop, 4)[-1, 0] - 1.2) > 0.5
    assert [name for name in loop.states if controller(loop, name).fleet_view.refused["pose in doubt"]] == []


def test_a_robot_that_is_driven_by_hand_raises_no_doubt_however_fast():
    loop = rovers({})
    run(loop, 0.2)
    agent, now = controller(loop), loop._loop.channel.now
    for seconds in np.arange(0.05, 3, 0.05):
        agent.measure(now + seconds, np.array([1.2, seconds**2, -np.pi]), now + seconds)
    assert agent.located(now + seconds)[1] == pytest.approx(2.95**2)


def misread(loop, reading):
    """From now on, rover0's position is `reading(the true one, the one now)`."""
    agent, start = controller(loop), np.array([loop.states["rover0"][axis] for axis in "xy"])
    measure = agent.measure
    agent.measure = lambda stamp, state, now: measure(stamp, np.array([*reading(state[:2], start), *state[2:]]), now)
    return lambda: setattr(agent, "measure", measure)


@pytest.mark.parametrize(
    "reading", [lambda true, start: start, lambda true, start: 2 * start - true], ids=["frozen", "reversed"]
)
def test_a_pose_that_does_not_follow_the_commands_is_named_and_with_stall_timeout_stops_the_robot(reading):
    closest = []
    for timeout in (None, 0.2):
        loop = rovers(
            {}, **{"groups.rover.couplings": [], "realtime.stall_timeout": timeout, "realtime.settle_after": 1}
        )
        run(loop, 0.5)
        misread(loop, reading)
        closest.append(np.abs(np.diff(run(loop, 4))).min())
        agent = controller(loop)
        assert "frozen or has the wrong sign" in (agent.doubt if timeout else agent.pose_warning)
    assert closest[0] < 0.4 <= closest[1]


def test_a_robot_goes_on_once_its_frozen_pose_thaws_where_the_commands_have_led():
    loop = rovers({}, **{"realtime.stall_timeout": 0.3})
    run(loop, 0.5)
    thaw = misread(loop, lambda true, start: start)
    stopped = run(loop, 2.5)[-1, 0]
    assert controller(loop).doubt
    thaw()
    assert abs(run(loop, 4.5)[-1, 0] - stopped) > 0.2


def test_a_noisy_robot_that_falls_short_by_half_has_not_stalled():
    uphill = {"agents": "rover0", "signal": "x", "offset": 0.25}  # half its top speed
    keys = {"plant.disturbances": [uphill], "estimation.measured": dict.fromkeys(("x", "y", "heading"), 0.02)}
    loop = rovers({}, **keys, **{"realtime.stall_timeout": 0.5})
    assert abs(run(loop, 5)[-1, 0] - 1.2) > 0.5
    assert [name for name in loop.states if controller(loop, name).fleet_view.refused["pose in doubt"]] == []


def test_a_stop_before_the_first_start_does_not_make_a_first_pose_a_jump():
    loop = rovers({"y": 2.0}, **{"realtime.autostart": False})
    agent, channel = controller(loop), loop._loop.channel
    for seconds in (0.0, 0.05):
        agent.measure(channel.now + seconds, np.array([1.2, 0.0, -np.pi]), channel.now + seconds)
        agent.advance(channel.now + seconds)
    agent.fleet_view.order(Phase.EMERGENCY_STOP, channel.now + 0.05)
    agent.measure(channel.now + 0.1, np.array([1.2, 2.0, -np.pi]), channel.now + 0.1)
    assert agent.located(channel.now + 0.1)[1] == 2


@pytest.mark.parametrize("skew", [30.0, -3.0, -3600.0])
def test_a_stop_counts_whatever_the_clock_of_its_sender_and_leaves_the_time_of_the_run(skew):
    scenario = dmpc.load("crossing", agents=2, overrides=HEAD_ON)
    sound, skewed = FleetView(scenario, "rover0"), FleetView(scenario, COORDINATOR)

    def talk(now):
        for moment in (now, now + 0.05, now + 0.1):
            skewed.hear(sound.heartbeat(moment), moment + skew)
            sound.hear(skewed.heartbeat(moment + skew), moment)

    sound.order(Phase.RUNNING, 9000.0)  # with a second of notice
    talk(9001.0)
    skewed.order(Phase.EMERGENCY_STOP, 9002.0 + skew)
    talk(9002.0)
    assert (sound.orders.phase, sound.orders.run_step) == (Phase.EMERGENCY_STOP, 10)
    sound.order(Phase.RUNNING, 9003.0)
    talk(9003.0)
    assert (sound.orders.phase, sound.orders.run_step) == (Phase.RUNNING, 10)


def test_an_emergency_stop_acts_at_once_although_its_heartbeat_is_refused():
    loop = rovers({})
    run(loop, 1)
    agent, now = controller(loop), loop._loop.channel.now
    assert agent._input[0] > 0.1
    agent.hear(Heartbeat(COORDINATOR, now + 3, Orders(2, Phase.EMERGENCY_STOP, 0, 10), 0, {}, []), now)
    assert agent._input[0] == 0
    agent.hear(Heartbeat(COORDINATOR, now + 3, Orders(9, Phase.RUNNING, 0, 10), 0, {}, []), now)
    assert agent.fleet_view.orders.phase == Phase.EMERGENCY_STOP


def test_the_coordinator_does_not_believe_a_jump_of_a_robot_whose_agent_is_dead():
    kill = {"at": 0.5, "seconds": 99, "kind": "kill", "agents": ["rover0"]}
    loop = rovers({"y": 2.0}, at=3.0, **{"network.outages": [kill], "realtime.dead_after": 1})
    true = run(loop, 5)[-1, 0]
    place = controller(loop, "rover1").fleet_view.places["rover0"]
    assert complex(*place.own_reach[0, 2:]) == pytest.approx(true, abs=0.02)
    assert complex(*place.elsewhere[0, 1:]) == pytest.approx(true + 2j, abs=0.02)


def test_a_sample_of_the_seeded_runs_with_jumps():
    """In run 85 the sensors' noise hides that the second jump has undone the first."""
    trial = pose_jumps.trial("platoon", 85)
    assert trial.closest >= trial.limit
    assert trial.has_resumed


def test_an_agent_whose_clock_is_off_is_named_by_the_others():
    loop = dmpc.ClosedLoop("crossing", agents=2, overrides=HEAD_ON)
    run(loop, 0.5)
    loop._loop.nodes["rover1"].beat = lambda beat: loop._loop.broadcast(replace(beat, stamp=beat.stamp + 2.5))
    run(loop, 4)
    assert "the clock of rover1 is 2.5 s ahead" in controller(loop)._why_stop(99, loop._loop.channel.now)


@pytest.mark.parametrize("servo", [Servo(age=0.04), Servo(lag=0.25)], ids=["at once", "lagging"])
@pytest.mark.parametrize(("model", "half_width"), [("car", 0.14), (Cart, 0.4)])
def test_a_car_keeps_to_the_route_whether_its_base_steers_at_once_or_lags(model, half_width, servo):
    stray, steering_rate, way = steering_bases.drive(steering_bases.one_car(model), servo, seconds=8)
    assert stray < half_width
    assert steering_rate < 0.5
    assert way > 12
