"""Realtime mode in one process, on the seeded lossy network."""

import itertools
import math

import faults
import numpy as np
import pytest
from helpers import KINEMATIC_PLATOON, largest_difference

import dmpc
from dmpc.agent.whereabouts import Whereabouts
from dmpc.algorithms.common.penalties import Penalties
from dmpc.models.rovers import Rover

REALTIME = {"mode": "realtime"}
UNLIKE_STARTS = {"groups.oscillator.initial.position": "=0.5 - 0.6 * index", "duration": 3}
BAD_AIR = {"loss": 0.2, "repeat": 0.2, "jitter": 0.02}


def oscillators(algorithm="admm", **overrides):
    return dmpc.run("oscillators", algorithm=algorithm, overrides={**UNLIKE_STARTS, **REALTIME, **overrides})


def run_with(loop, seconds, each_step):
    while loop.time < seconds and not loop.finished:
        loop.step()
        each_step()


@pytest.fixture(scope="module")
def central_cost():
    """In realtime mode, which sums the cost over half samples. Its trajectories must be those of lockstep."""
    result = oscillators("central")
    assert (
        largest_difference(result.agents, dmpc.run("oscillators", algorithm="central", overrides=UNLIKE_STARTS).agents)
        < 5e-3
    )
    return result.cost


@pytest.mark.parametrize("algorithm", ["admm", "sod", "sensitivity", "central"])
@pytest.mark.parametrize(("network", "within"), [({}, 0.01), (BAD_AIR, 0.1)], ids=["clean", "lossy"])
def test_the_delay_is_compensated_and_losses_are_survived(algorithm, network, within, central_cost):
    result = oscillators(algorithm, network=network)
    assert result.status == "completed"
    assert result.cost == pytest.approx(central_cost, rel=within)
    assert result.max_violation < 1e-9


def test_the_commands_of_a_dead_agent_count_as_not_on_time():
    """Solves take no simulated time, so only a command that is never given can be late."""
    killed = {"at": 1, "seconds": 1, "agents": ["oscillator0"], "kind": "kill"}
    assert oscillators(network={"outages": [killed]}).realtime.on_time == pytest.approx(1 - 10 / 90)


def test_a_seed_repeats_a_run_and_another_changes_it():
    first, again, other = (oscillators(network=BAD_AIR, seed=seed).agents for seed in (1, 1, 2))
    assert largest_difference(first, again) == 0
    assert largest_difference(first, other) > 0


def test_a_method_that_needs_every_message_resends_or_gives_the_step_up():
    def chain(**network):
        return dmpc.run("mass_chain", agents=3, overrides={**REALTIME, "network": {"latency": 1e-4, **network}})

    clean, lossy, slow = chain(), chain(loss=0.01, repeat=0.2), chain(latency=0.05)
    assert clean.realtime.commands["agreed"] == 75
    assert lossy.realtime.commands["agreed"] > 60
    assert lossy.floats.neighbor > clean.floats.neighbor
    assert lossy.cost == pytest.approx(clean.cost, rel=0.05)
    assert slow.realtime.commands["safe_stop"] == 75
    assert slow.status == "failed"
    assert "given up at its deadline" in slow.reason


def test_a_step_may_hold_any_number_of_failed_solves():
    penalties = Penalties(np.ones((1, 3)), first=np.full((1, 3), 2.0), adapt=True, memory=np.ones((6, 1, 3)))
    assert [penalties.raise_floor() for _ in range(1000)] == [True] * 6 + [False] * 994
    assert penalties.values.tolist() == [[2e6] * 3]


def test_the_fallbacks_come_in_order():
    outage = {"at": 1, "seconds": 1.5, "agents": ["oscillator0"]}
    loop = dmpc.ClosedLoop(
        "oscillators", overrides={**UNLIKE_STARTS, **REALTIME, "duration": 4, "network.outages": [outage]}
    )
    sources = []
    world = loop._loop.simulation
    note = world.note
    world.note = lambda name, tick: (sources.append((name, tick.report.fallback.label)), note(name, tick))
    run_with(loop, 0.5, sources.clear)
    run_with(loop, 4, lambda: None)
    own = [source for name, source in sources if name == "oscillator0"]
    assert [source for source, last in zip(own, [None, *own], strict=False) if source != last][:3] == [
        *("agreed", "best_so_far", "safe_stop")
    ]
    assert own[-1] == "agreed"
    assert "out of touch with" in loop.result().reason


def test_the_last_plan_is_shifted_while_steps_are_given_up():
    outage = {"at": 1, "seconds": 0.4, "coordinator": True, "kind": "kill"}
    result = dmpc.run("mass_chain", agents=3, overrides={**REALTIME, "network": {"latency": 1e-4, "outages": [outage]}})
    assert result.realtime.commands["shifted"] >= 3
    assert result.realtime.commands["safe_stop"] == 0


@pytest.mark.parametrize("navigation", [True, False])
def test_a_dead_agent_is_dropped_kept_clear_of_and_taken_back(navigation):
    outage = {"at": 3.5, "seconds": 14, "kind": "kill", "agents": ["rover0"]}
    changes = {"duration": 30, "network.outages": [outage], "navigation": navigation}
    loop = dmpc.ClosedLoop("crossing", overrides=REALTIME | changes)
    run_with(loop, 17, lambda: None)
    assert list(loop._loop.coordinator.notes) == ["rover0 is silent, and is dropped."]
    assert loop.states["rover2"]["x"] > 1.8, "the one that it faced has gone round it"
    run_with(loop, 30, lambda: None)
    assert loop._loop.coordinator.notes[-1] == "rover0 is back."
    assert loop.states["rover0"]["x"] < -1.8
    assert loop.result().realtime.closest >= 0.4


def test_a_slow_agent_is_not_taken_for_dead():
    loop = dmpc.ClosedLoop("oscillators", overrides={**REALTIME, "duration": 8})
    run_with(loop, 1, lambda: None)
    loop._loop.nodes["oscillator2"].work = lambda: None  # its planner never returns
    run_with(loop, 8, lambda: None)
    assert not loop._loop.coordinator.notes
    assert loop.result().realtime.commands["safe_stop"] > 50


@pytest.mark.parametrize(("scenario", "seed"), [("platoon", 0), ("crossing", 9), ("platoon", 150), ("crossing", 57)])
def test_a_sample_of_the_seeded_runs_with_outages(scenario, seed):
    """In run 150 the leader brakes just as the others set off again, far apart and with plans that do not fit."""
    distance, resumed_after = faults.trial(scenario, seed)
    assert distance >= faults.LIMITS[scenario]
    assert math.isfinite(resumed_after)


def test_the_kinematic_platoons_cost_at_20_percent_loss():
    assert faults.cost_under_loss([0], KINEMATIC_PLATOON)[0] < 1.1


@pytest.mark.parametrize("mode", ["lockstep", "realtime"])
def test_the_symmetric_crossing_does_not_deadlock(mode):
    agents = dmpc.run("crossing", overrides={"mode": mode, "navigation": False}).agents
    assert faults.closest(agents) >= 0.4
    for signals in agents.values():
        assert math.hypot(signals["x"][0] + signals["x"][-1], signals["y"][0] + signals["y"][-1]) < 0.05


@pytest.mark.parametrize(
    ("scenario", "overrides", "start"),
    [
        (KINEMATIC_PLATOON, {"groups.car.params.start": "=0.68 * (1 - index)"}, 0.68),
        ("crossing", {"groups.rover.initial.x": "=0.19 * cos(pi * index)"}, 0.38),
    ],
)
def test_a_start_just_inside_the_minimum_distance_gets_no_worse_and_clears(scenario, overrides, start):
    result = dmpc.run(scenario, agents=2, overrides={**REALTIME, **overrides, "duration": 9})
    one, other = (signals["x"] + 1j * signals["y"] for signals in result.agents.values())
    assert np.abs(one - other)[0] == pytest.approx(start, abs=0.005)
    assert result.realtime.closest >= np.abs(one - other)[0] - 1e-9
    assert np.abs(one - other)[-1] > 0.9


def test_agents_join_and_leave_on_a_lossy_network():
    events = [
        {
            "at": 2,
            "join": {"car3": {"model": "inertial_car", "near": "car2"}},
            "couple": [{"model": "keep_headway", "agent": "car3", "neighbor": "car2"}],
        },
        {"at": 4, "leave": ["car1"], "couple": [{"model": "keep_headway", "agent": "car2", "neighbor": "car0"}]},
    ]
    loop = dmpc.ClosedLoop(
        "platoon", agents=3, overrides={**REALTIME, "duration": 9, "events": events, "network": BAD_AIR}
    )
    run_with(loop, 9, lambda: None)
    places = [complex(loop.states[name]["x"], loop.states[name]["y"]) for name in ("car0", "car2", "car3")]
    assert np.abs(np.diff(places)) == pytest.approx(1.5, abs=0.15)
    assert loop.result().realtime.closest >= 0.7


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"network.loss": 0.1}, "network: in lockstep nothing is lost"),
        ({"robots.hardware": True}, "robots.hardware: .* Set 'mode: realtime'"),
        ({**REALTIME, "realtime.max_age": 0.01}, "realtime.max_age: it must be at least two samples"),
        ({**REALTIME, "network.outages": [{"at": 1, "seconds": 1, "agents": ["rover9"]}]}, "unknown agent 'rover9'"),
        ({"hosts.a.agents": ["rover0"]}, "hosts: none runs 'rover1'"),
        ({"access.reach": "hosts"}, "access.reach: no host has an address"),
        ({"robots.state_topic": "a b"}, "robots.state_topic: ROS does not allow"),
    ],
)
def test_bad_fleet_keys(overrides, words):
    with pytest.raises(dmpc.InputError, match=f"crossing.yaml: .*{words}"):
        dmpc.load("crossing", overrides=overrides)


def test_a_command_whose_check_is_out_of_date_becomes_a_stop():
    loop = dmpc.ClosedLoop("crossing", agents=2, overrides=REALTIME)
    run_with(loop, 1, lambda: None)
    slow_clock = itertools.count(0, 0.06)  # over half a sample between any two readings
    loop._loop.nodes["rover0"].controller._monotonic = lambda: next(slow_clock)
    run_with(loop, 1.3, lambda: None)
    result = loop.result()
    assert result.agents["rover0"]["speed"][-1] == 0 < result.agents["rover1"]["speed"][-1]
    assert result.realtime.commands["safe_stop"] >= 2


@pytest.mark.parametrize("watchdog", [0.12, 0.3])
def test_the_guard_allows_for_a_last_command_that_is_sent_late(watchdog):
    changes = {**REALTIME, "realtime.command_timeout": watchdog, "realtime.braking": None}
    loop = dmpc.ClosedLoop("crossing", agents=2, overrides=changes)
    controller, speed, limit, half_sample = loop._loop.nodes["rover0"].controller, 0.5, 0.4, 0.05

    def passes(distance):
        resting = Whereabouts("rover1", 0, 0, np.zeros(3), np.zeros(2), np.array([[0, 0, distance, 0]]), ())
        obstacles = controller._guard.obstacles([resting], now=0, error=0)
        return controller._guard.allows(np.array([speed, 0]), np.zeros(3), controller.mpc.data[0], obstacles)

    needed = limit + speed * (half_sample + watchdog)
    assert not passes(needed - 1e-3)
    assert passes(needed + 0.01)


def test_a_dead_robot_is_not_forgotten_when_the_clock_is_set_back():
    kill = {"at": 0.5, "seconds": 100, "kind": "kill", "agents": ["rover1"]}
    loop = dmpc.ClosedLoop("crossing", agents=2, overrides={**REALTIME, "network.outages": [kill]})
    run_with(loop, 1, lambda: None)
    loop._loop.channel.run_until(loop._loop.channel.now + 0.01)  # a real rewind refuses what is on its way
    loop._loop.nodes["rover0"].controller.fleet_view.follow_clock(0.0)
    loop._loop.coordinator.fleet_view.follow_clock(0.0)
    start = loop.states["rover0"]["x"]
    run_with(loop, 4, lambda: None)
    assert loop.states["rover0"]["x"] == pytest.approx(start, abs=0.06)
    assert loop.result().realtime.commands["safe_stop"] > 25


def test_a_guard_that_could_not_see_everyone_is_refused():
    class Drone(Rover):
        states = (*Rover.states, "z")

        def ode(self, x, u, t):
            return {**super().ode(x, u, t), "z": 0}

    with pytest.raises(dmpc.InputError, match=r"min_distance: .* rover0 has x, y, z and rover3 has x, y\."):
        dmpc.load("crossing", overrides={**REALTIME, "groups.rover.first.model": Drone})
    with pytest.raises(dmpc.InputError, match=r"min_distance: .* no agent has any"):
        oscillators(**{"realtime.min_distance": 1})


def test_sensitivity_notices_a_coupling_that_is_too_strong_and_falls_back():
    changes = {**REALTIME, "duration": 3, "network.latency": 0.005}
    result = dmpc.run("smart_grid", algorithm="sensitivity", overrides=changes)
    assert result.realtime.commands["safe_stop"] > 0
    assert "too strong" in result.reason
    damped = dmpc.run("smart_grid", algorithm="sensitivity", overrides={**changes, "algorithm.damping": 0.5})
    assert damped.steps["failed"] == 0
    assert damped.cost == pytest.approx(dmpc.run("smart_grid", overrides={"duration": 3}).cost, rel=0.05)
