"""Crowds and walls, judged on the plant's record. `benchmarks/crowds.py` has the long runs."""

import math

import numpy as np
import pytest
from crowd_runs import circle, crowd, drive, passage, square, tracks, visits, wall_clearance, write_map
from own_robots import Hovercraft, Pallet

import dmpc
from dmpc.problem.model import Body
from dmpc.problem.occupancy import OCCUPIED, OccupancyMap
from dmpc.robots.goals import GoalRequest
from dmpc.robots.transforms import pose_matrix

LOSSY = {"mode": "realtime", "network.loss": 0.2}
BODY = math.hypot(0.36, 0.288) / 2  # the circle round a rover


def assert_arrived_clear(scenario, goals, limit=0.4, body=BODY, **options):
    run = drive(scenario, goals, **options)
    assert run.seconds <= scenario.duration
    assert run.closest >= limit
    assert run.result.navigation.closest == pytest.approx(run.closest) or run.closest > 4
    if scenario.map:
        clearance = wall_clearance(scenario.map, tracks(run.result)) - body
        assert clearance >= 0
        assert run.result.navigation.wall_clearance == pytest.approx(clearance, abs=0.005)
    return run


def controller(loop, name="rover0"):
    return loop._loop.nodes[name].controller


def run_for(loop, seconds):
    for _ in range(round(10 * seconds)):
        loop.step()
    return tracks(loop.result())


def request(loop, places):
    wish = GoalRequest(np.array([pose_matrix((place.real, place.imag, 0, 0, 0, 0, 1)) for place in places]))
    controller(loop).goals.offer(wish)
    run_for(loop, 0.5)
    return wish.refusal


def test_sixteen_swap_across_a_circle_in_twice_the_straight_time():
    starts, goals = circle(16, 3)
    run = assert_arrived_clear(crowd(starts, goals, {"duration": 24}), goals, arrived=0.1)
    assert run.result.steps["converged"] == len(run.result.time) - 1


def test_two_that_stand_side_by_side_at_the_limit_get_past_each_other():
    starts, goals = [(0, 0, 0.1946), (0.0174, 0.42, 3.4358)], [(1.2823, 2.5), (1.4038, -2.1)]
    assert_arrived_clear(crowd(starts, goals, {"duration": 12, "seed": 14}), goals)


def test_twenty_on_a_square():
    starts, goals = square(0)
    assert_arrived_clear(crowd(starts, goals, {"duration": 35}), goals)


@pytest.mark.parametrize(("length", "overrides"), [(0.1, LOSSY), (5, {})], ids=["door", "aisle"])
def test_they_take_turns_from_both_sides(length, overrides, tmp_path):
    starts, goals, floor = passage(tmp_path, length, 2)
    assert_arrived_clear(crowd(starts, goals, floor | overrides | {"duration": 70}), goals)


def test_one_that_has_arrived_makes_way_and_returns_even_in_a_dead_end(tmp_path):
    floor = write_map(tmp_path, 6, 4, [(3, 0, 6, 1.6), (3, 2.4, 6, 4)])
    goals = [(5.5, 2), (4, 2)]
    run = assert_arrived_clear(crowd([(1.5, 2, 0), (4, 2, 0)], goals, {"map": floor, "duration": 90}), goals)
    assert tracks(run.result)[:, 1].real.min() < 3


@pytest.mark.parametrize(("model", "size", "body"), [(Pallet, 3, 0.55), (Hovercraft, 1, 0.15)])
def test_a_users_robots_pass_a_door(model, size, body, tmp_path):
    walls = size * np.array([(2, 0, 2.1, 1.1), (2, 1.9, 2.1, 3)])
    starts = size * np.array([(0.7, 0.7), (0.7, 2.3), (3.4, 0.7), (3.4, 2.3)])
    overrides = {"groups.rover.model": model, "constants.min_distance": 0.4 * size, "duration": 40}
    overrides["map"] = write_map(tmp_path, 4.1 * size, 3 * size, walls)
    assert_arrived_clear(crowd(starts, starts[::-1], overrides), starts[::-1], 0.4 * size, body)


def test_the_warehouse_keeps_its_rovers_going():
    scenario = dmpc.load("warehouse", agents=5, overrides={"duration": 45})
    result = dmpc.run(scenario)
    assert (result.reason, result.max_violation) == ("", pytest.approx(0, abs=1e-9))
    assert min(map(len, visits(tracks(result), scenario.navigation.stations))) >= 1
    assert np.abs(np.diff(tracks(result)[-100:], axis=0)).sum(axis=0).min() > 1


@pytest.mark.parametrize("reverse", [0, 0.3])
def test_a_rover_reverses_only_where_it_may(reverse):
    overrides = {"groups.rover.params.max_reverse_speed": reverse, "duration": 8}
    speeds = assert_arrived_clear(crowd([(0, 0, 0)], [(-0.5, 0)], overrides), [(-0.5, 0)]).result.agents["rover0"][
        "speed"
    ]
    assert speeds.min() == pytest.approx(-reverse, abs=1e-6)


@pytest.mark.parametrize("navigation", [True, False])
def test_a_path_goes_round_a_robot_that_is_parked_on_it(navigation):
    dead = {"at": 0.2, "seconds": 99, "kind": "kill", "agents": ["rover1"]}
    overrides = {"mode": "realtime", "duration": 99, "navigation": navigation, "network.outages": [dead] * navigation}
    loop = dmpc.ClosedLoop(crowd([(0, 0, 0), (2, 0, 0)], [(0, 0), (2, 0)], overrides))
    assert request(loop, np.linspace(0, 4, 41) + 0j) == ""
    points = run_for(loop, 20)
    assert abs(points[-1, 0] - 4) < 0.25
    assert np.abs(np.diff(points)).min() >= 0.4


def test_an_aisle_with_a_dead_robot_in_it_is_given_up_for_another(tmp_path):
    floor = write_map(tmp_path, 7, 4, [(2, 0, 5, 0.6), (2, 1.4, 5, 2.8)])
    dead = {"at": 0.2, "seconds": 99, "kind": "kill", "agents": ["rover1"]}
    overrides = {"mode": "realtime", "map": floor, "duration": 80, "network.outages": [dead]}
    goals = [(6, 1), (3.5, 1)]
    assert_arrived_clear(crowd([(1, 1, 0), (3.5, 1, 0)], goals, overrides), goals)


@pytest.mark.parametrize(
    ("goal", "words"),
    [((5, 1), "No way that is 0.5"), ((3.05, 0.4), "in a wall"), ((50, 1), "in a wall"), ((1e12, 1), "in a wall")],
)
def test_a_goal_that_cannot_be_reached_is_reported(goal, words, tmp_path):
    floor = write_map(tmp_path, 6, 2, [(3, 0, 3.1, 0.8), (3, 1.2, 3.1, 2)])
    result = dmpc.run(crowd([(1, 1, 0)], [goal], {"map": floor, "duration": 0.5}))
    assert "a goal cannot be reached: rover0's" in result.reason
    assert words in result.reason
    assert abs(tracks(result)[-1, 0] - (1 + 1j)) < 1e-3


def test_a_new_map_closes_a_way_and_opens_it_again(tmp_path):
    scenario = crowd([(1, 1, 0)], [(1, 1)], {"map": write_map(tmp_path, 6, 2, []), "mode": "realtime", "duration": 99})
    cells = scenario.map.cells.copy()
    cells[:, 60] = OCCUPIED
    loop = dmpc.ClosedLoop(scenario)
    wayfinding = controller(loop).mpc.wayfinding
    assert request(loop, [5 + 1j]) == ""
    wayfinding.take_map(OccupancyMap(cells, 0.05, (0, 0, 0)))
    assert run_for(loop, 6).real.max() < 3 - BODY
    assert "No way that is" in request(loop, [4 + 1j])
    wayfinding.take_map(scenario.map)
    assert abs(run_for(loop, 12)[-1, 0] - (5 + 1j)) < 0.1


def test_the_guard_keeps_off_walls_whatever_the_plan(tmp_path):
    overrides = {"map": write_map(tmp_path, 2.5, 2, []), "mode": "realtime", "duration": 99}
    loop = dmpc.ClosedLoop(crowd([(1, 1, 0)], [(1, 1)], overrides))
    mpc = controller(loop).mpc
    mpc.previewer.model.head_for([Body((9, 1, 0))])
    mpc.wayfinding.step = lambda *_: None  # a planner that knows of no wall
    assert 2.5 - BODY - 0.15 < run_for(loop, 5).real.max() < 2.5 - BODY
    loop.set("rover0", max_speed=0.6)
    run_for(loop, 0.3)
    assert controller(loop)._guard._walls() is mpc.wayfinding.walls
    assert run_for(loop, 1).real.max() < 2.5 - BODY
    assert loop.result().realtime.guarded > 10


def test_a_robot_that_a_new_map_buries_stays_and_can_be_told_to(tmp_path):
    scenario = crowd([(1, 1, 0)], [(1, 1)], {"map": write_map(tmp_path, 6, 2, []), "mode": "realtime", "duration": 99})
    cells = scenario.map.cells.copy()
    cells[:, 18:40] = OCCUPIED
    loop = dmpc.ClosedLoop(scenario)
    controller(loop).mpc.wayfinding.take_map(OccupancyMap(cells, 0.05, (0, 0, 0)))
    assert np.abs(run_for(loop, 2) - (1 + 1j)).max() < 0.01
    assert request(loop, [1 + 1j]) == ""


def test_a_delay_widens_the_margin():
    starts, goals = circle(8, 1)
    assert assert_arrived_clear(crowd(starts, goals, {"delay": 0.09}), goals).closest > 0.42


def test_in_lockstep_a_robot_without_a_new_plan_stops():
    fleet = dmpc.Controller(crowd([(0, 0, 0)], [(3, 0)]))
    assert fleet.step({"rover0": {"x": 0, "y": 0, "heading": 0}})["rover0"].inputs["speed"] > 0.4
    command = fleet.step({"rover0": {"x": math.nan, "y": 0, "heading": 0}})["rover0"]
    assert (command.source, command.inputs["speed"]) == ("safe_stop", 0)


def test_a_start_inside_the_limit_is_reported_and_gets_no_worse():
    result = dmpc.run(crowd([(0, 0, 0), (0.3, 0, math.pi)], [(2, 0), (-2, 0)], {"duration": 10}))
    assert "two agents came within 0.3 m" in result.reason
    assert result.max_violation == pytest.approx(0.1, abs=0.005)
    assert np.abs(tracks(result)[-1] - [2, -2]).max() < 0.25


def test_members_come_and_go_and_goals_change():
    join = {
        "at": 1,
        "join": {"late": {"model": "rover", "initial": {"x": 2, "heading": 3.1}, "params": {"goal": [-1, 0]}}},
    }
    events = [join, {"at": 2, "set": {"rover0": {"goal": [3, 0], "max_speed": 0.8}}}, {"at": 3, "leave": ["rover1"]}]
    result = dmpc.run(crowd([(0, 0, 0), (0, 2, 0)], [(0, 0), (1, 2)], {"duration": 12, "events": events}))
    assert result.navigation.closest >= 0.4
    assert [result.agents[name]["x"][-1] for name in ("rover0", "late")] == pytest.approx([3, -1], abs=0.1)
    assert result.agents["rover0"]["speed"].max() == pytest.approx(0.8)


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"groups.rover.params.max_speed": 0}, "max_speed: must be above 0"),
        ({"groups.rover.model": Pallet, "groups.rover.couplings": [], "realtime": {}}, "min_distance: .* 1.10 or more"),
        ({"navigation.stations": [[1]]}, "navigation.stations.0: expected 2 values"),
        ({"navigation.map_topic": "a map"}, "navigation.map_topic: ROS does not allow"),
    ],
)
def test_bad_keys_are_refused_on_loading(overrides, words):
    with pytest.raises(dmpc.InputError, match=f"crossing.yaml: .*{words}"):
        crowd([(0, 0), (3, 0)], [(0, 0), (3, 0)], overrides)
