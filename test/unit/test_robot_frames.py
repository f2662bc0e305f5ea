"""Frames, twists, clocks and claims: what lies between an agent and a real robot."""

import cmath
import math
import sys

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import dmpc
from dmpc.robots.adapter import RobotAdapter
from dmpc.robots.claims import PROBATION, Claim, Claimant
from dmpc.robots.clock_offsets import ClockOffsets
from dmpc.robots.localization import Localization, Reading
from dmpc.robots.transforms import NoTransform, Refused, TransformTree
from dmpc_nodes.robots.message_types import message_type


def flat(x, y=0.0, heading=0.0):
    return x, y, 0.0, 0.0, 0.0, math.sin(heading / 2), math.cos(heading / 2)


def test_a_lookup_across_two_branches_agrees_with_scipy():
    random = np.random.default_rng(0)
    tree, in_map = TransformTree(1.0), {"map": np.eye(4)}
    for parent, child in (("map", "odom"), ("odom", "base"), ("base", "camera"), ("map", "dock")):
        turn, link = Rotation.from_rotvec(random.normal(size=3)), np.eye(4)
        link[:3, :3], link[:3, 3] = turn.as_matrix(), random.normal(size=3)
        tree.add(parent, f"/{child}", [*link[:3, 3], *3 * turn.as_quat()], None, 0.0)
        in_map[child] = in_map[parent] @ link
    for target, source in (("map", "camera"), ("dock", "camera"), ("camera", "odom"), ("/base", "base")):
        wanted = np.linalg.inv(in_map[target.lstrip("/")]) @ in_map[source]
        assert tree.lookup(target, source, 99.0) == pytest.approx(wanted)


def test_a_correction_that_is_dated_ahead_counts_at_once_and_not_for_longer():
    tree = TransformTree(2.0)
    tree.add("map", "odom", flat(1), 11.0, 10.0)
    tree.add("map", "odom", flat(2), 11.5, 10.5)
    tree.add("map", "odom", flat(3), 11.2, 10.6)  # overtaken
    assert tree.lookup("map", "odom", 10.6)[0, 3] == 2
    with pytest.raises(NoTransform, match=r"'map' to 'odom' is older than robots\.tf_timeout"):
        tree.lookup("map", "odom", 12.6)
    with pytest.raises(NoTransform, match="is older"):
        tree.lookup("map", "odom", 0.5)  # the clock was set back
    tree.add("map", "odom", flat(4), 1.5, 0.5)
    assert tree.lookup("map", "odom", 0.5)[0, 3] == 4


@pytest.mark.parametrize(
    ("links", "words"),
    [
        ([("odom", "base", flat(0))], "no transform leads from 'base' to 'map', only to 'odom'"),
        ([("odom", "base", flat(0)), ("base", "odom", flat(0))], "form a loop"),
        ([("map", "base", flat(math.nan))], "not finite"),
        ([("map", "base", [0.0] * 7)], "from 'map' to 'base' is broken: orientation all zeros. .* set w to 1"),
    ],
)
def test_a_broken_tree_is_named(links, words):
    tree = TransformTree(1.0)
    for link in links:
        tree.add(*link, 0.0, 0.0)
    with pytest.raises(Refused, match=words):
        tree.lookup("map", "base", 0.0)


def test_tf_alone_has_the_stamp_of_the_odometry_and_the_pose_of_the_base():
    localization = Localization("map", "car/base_link", 2.0)
    localization.tree.add("map", "car/odom", flat(1, 0, math.pi / 2), 11.0, 10.0)
    localization.tree.add("car/odom", "car/base_footprint", flat(2), 10.2, 10.25)
    localization.tree.add("car/base_footprint", "car/base_link", flat(0.5), None, 0.0)
    reading = localization.from_tree(10.25)
    pose, velocity = localization.locate(reading, 10.25)
    assert (reading.stamp, velocity) == (10.2, None)
    assert (*pose.position, pose.heading) == pytest.approx((1, 2.5, 0, math.pi / 2))


def test_a_path_is_brought_out_of_its_frame_and_one_without_a_frame_is_refused():
    localization = Localization("map", None, 2.0)
    localization.tree.add("map", "odom", flat(1, 0, math.pi / 2), 0.0, 0.0)
    path = localization.in_shared_frame([("odom", flat(1)), ("odom", flat(2, 1))], 0.0)
    assert path[:, :2, 3] == pytest.approx(np.array([[1, 1], [0, 2]]))
    with pytest.raises(Refused, match=r"Set header\.frame_id, to 'map'"):
        localization.in_shared_frame([("", flat(1))], 0.0)


def test_the_odometry_of_a_sensor_is_moved_to_the_base():
    """The camera is 0.3 m ahead and looks left. The base drives at 1 m/s, and turns at 2 rad/s."""
    localization = Localization("map", "base_link", 2.0)
    localization.tree.add("base_link", "camera", flat(0.3, 0, math.pi / 2), None, 0.0)
    reading = Reading(0.0, "map", flat(5.3, 0, math.pi / 2), "camera", (0.6, -1, 0, 0, 0, 2))
    pose, velocity = localization.locate(reading, 0.0)
    assert (*pose.position, pose.heading) == pytest.approx((5, 0, 0, 0))
    assert (velocity.forward, velocity.sideways, velocity.turn) == pytest.approx((1, 0, 2))


@pytest.mark.parametrize("own_velocity", [0.3, 2.0, -0.3, 0.2 + 0.3j], ids=["slow", "fast", "reversing", "holonomic"])
@pytest.mark.parametrize("is_fixed", [False, True])
def test_a_twist_in_the_fixed_frame_is_noticed_and_turned(own_velocity, is_fixed):
    localization, random = Localization("map", None, 2.0), np.random.default_rng(1)
    place, suspected = 0j, []
    for step in range(200):
        heading = 0.02 * step
        fixed = own_velocity * cmath.exp(1j * heading)
        place += 0.05 * fixed + (step == 90)  # with one jump
        said, seen = fixed if is_fixed else complex(own_velocity), place + complex(*random.normal(0, 0.003, 2))
        twist = said.real, said.imag, 0, 0, 0, 0.4
        _, velocity = localization.locate(
            Reading(0.05 * step, "map", flat(seen.real, seen.imag, heading), "", twist), 0
        )
        suspected.append(localization.twist_frame.is_fixed)
    assert set(suspected[60 if is_fixed else 0 :]) == {is_fixed}
    assert complex(velocity.forward, velocity.sideways) == pytest.approx(own_velocity)


@pytest.mark.parametrize(
    ("offset", "words"),
    [(0.02, ""), (0.4, "pi is 0.40 s ahead"), (-12, "pi is 12 s behind"), (1.7e9, "Check use_sim_time")],
)
def test_a_skew_is_named_with_its_size_and_late_messages_are_not(offset, words):
    clocks = ClockOffsets(dmpc.load("crossing").deployment.timing)
    for step in range(50):
        clocks.note("pi", 0.05 * step + offset - (0.3 if step % 3 else 0.001), 0.05 * step)
    assert words in clocks.complaint(2.5)
    assert bool(clocks.complaint(2.5)) == bool(words)
    assert clocks.complaint(10.0) == ""


def contest(starts, wall_clocks, hears_from=0.0):
    """Who may command at each time, if claims get through from `hears_from` on."""
    claimants, commanding = {}, []
    for now in np.arange(0, 12, 0.05):
        for name, start in starts.items():
            if now >= start:
                claimants.setdefault(name, Claimant(Claim(name, wall_clocks[name]), now))
        for claim in filter(None, [claimant.poll(now) for claimant in claimants.values()]):
            for claimant in claimants.values() if now >= hears_from else ():
                claimant.hear(claim)
        commanding.append("".join(name for name, claimant in claimants.items() if claimant.may_command))
    return commanding


def test_a_second_controller_never_commands_even_if_its_clock_says_that_it_was_first():
    assert set(contest({"a": 0, "b": 5}, {"a": 100, "b": 7}, hears_from=5 + PROBATION - 0.5)) == {"", "a"}


def test_of_two_that_start_together_one_commands():
    assert set(contest({"a": 0, "b": 0}, {"a": 1, "b": 1})) == {"", "a"}


def test_of_two_that_find_each_other_late_the_older_stays():
    commanding = contest({"a": 1, "b": 0}, {"a": 1, "b": 0}, hears_from=6)
    assert (commanding[110], commanding[130], commanding[-1]) == ("ba", "b", "b")


def test_a_namesake_in_another_container_is_a_rival():
    claimant = Claimant(Claim("a", 5.0), 0.0)
    claimant.hear(Claim("a", 1.0, is_held=True))
    assert claimant.rival


def test_a_node_that_was_busy_reads_its_messages_before_it_commands():
    claimant = Claimant(Claim("b", 0.0), 0.0)
    claimant.poll(10 * PROBATION)
    assert not claimant.may_command


def test_a_car_turns_its_wheels_at_rest_and_never_past_their_stops():
    overrides = {"mode": "realtime", "robots": {"hardware": True, "command": "ackermann", "steering_lag": 0.15}}
    adapter = RobotAdapter(dmpc.load("platoon", overrides=overrides), "car1")
    state = np.array([0, 0, 0, 0.1, 0])
    assert adapter.command_for(state, np.array([0.0, 1.0])).steering == pytest.approx(0.1 + 0.05 + 0.15)
    assert adapter.command_for(state, np.array([1.0, 3.0])).steering == 0.42
    assert adapter.command_for(state, np.array([math.nan, 0.0])) == dmpc.Velocity()
    assert adapter.inputs_for(dmpc.Velocity(steering=0.2), state) == pytest.approx([0, 2])


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"robots.command": "ackermann"}, "robots.command: the Rover rover0 has no wheelbase"),
        ({"robots.state": "tf"}, "robots.base_frame: all robots would read the same transform"),
        ({"robots.tf_topic": "/a b"}, "robots.tf_topic: ROS does not allow"),
        ({"plant.sensor_faults": [{"offsets": {"z": 1}}]}, "sensor_faults.0.offsets: unknown measured state 'z'"),
    ],
)
def test_bad_keys(overrides, words):
    with pytest.raises(dmpc.InputError, match=f"crossing.yaml: .*{words}"):
        dmpc.load("crossing", overrides=overrides)


def test_a_message_package_that_is_missing_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "ackermann_msgs.msg", None)
    with pytest.raises(dmpc.InputError, match=r"robots.command: .* Install ros-\$ROS_DISTRO-ackermann-msgs"):
        message_type("command", "ackermann")
