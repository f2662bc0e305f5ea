"""Goals and paths by topic, in one process: for the built-in robots, and for one that knows only `head_for`."""

import math

import numpy as np
import pytest
from helpers import KINEMATIC_PLATOON

import dmpc
from dmpc.robots.goals import GoalState, GoalTracker
from dmpc.robots.transforms import pose_matrix

ONE_ROVER = {"mode": "realtime", "duration": 200, "groups.rover.initial": {}, "groups.rover.params.goal": [0, 0]}
CORNER = [*(0.25 * step for step in range(9)), *(2 + 0.25j * step for step in range(1, 9))]


def poses(places, heading=0.0):
    turn = 0, 0, math.sin(heading / 2), math.cos(heading / 2)
    return np.array([pose_matrix((place.real, place.imag, 0, *turn)) for place in map(complex, places)])


class Puck(dmpc.Robot):
    """It visits each waypoint in turn, from the first. `slide` moves it, in place of a controller."""

    states = ("x", "y")
    inputs = ("east", "north")
    _ahead = ()

    def ode(self, x, u, t):
        return {"x": u.east, "y": u.north}

    def velocity(self, x, u, dt):
        return dmpc.Velocity(u.east, u.north)

    def inputs_for(self, x, velocity, dt):
        return {"east": velocity.forward, "north": velocity.sideways}

    def head_for(self, waypoints):
        self._ahead = [complex(*waypoint.position[:2]) for waypoint in waypoints]

    def slide(self, place):
        while len(self._ahead) > 1 and abs(self._ahead[0] - place) < 0.06:
            del self._ahead[0]
        way = self._ahead[0] - place if self._ahead else 0
        return place + way / max(abs(way) / 0.05, 1)


class Tracked:
    """One robot with its tracker, as its node runs them."""

    def __init__(self, scenario, name):
        self.reports, self.kept, self.track, self.time = [], [], [], 0.0
        self._scenario, self._name = scenario, name
        self.restart()

    def restart(self):
        self.tracker = GoalTracker(self._scenario, self._name, self.request, self.reports.append, self.kept.append)

    def run(self, seconds, until=None, each_step=lambda: None):
        for _ in range(round(seconds / self._scenario.period)):
            each_step()
            self.time += self._scenario.period
            self.step()
            if self.reports and self.reports[-1].state == until:
                return
        assert until is None, self.reports[-1]


class SlidingPuck(Tracked):
    def __init__(self, **robots):
        scenario = dmpc.load({"horizon": {"steps": 2, "dt": 0.1}, "agents": {"it": {"model": Puck}}, "robots": robots})
        self.is_stuck, self.is_running, self.is_located = False, True, True
        super().__init__(scenario, "it")
        self.track.append(0j)

    def restart(self):
        self.model = Puck()
        super().restart()

    def request(self, request):
        self.model.head_for(request.waypoints)
        request.refusal = ""

    def step(self):
        place = self.track[-1] if self.is_stuck else self.model.slide(self.track[-1])
        self.track.append(place)
        state = np.array([place.real, place.imag]) if self.is_located else None
        self.tracker.update(self.time, state, self.model, self.is_running)

    @property
    def driven(self):
        return np.abs(np.diff(self.track)).sum()


class Controlled(Tracked):
    def __init__(self, scenario, name, overrides):
        scenario = dmpc.load(scenario, agents=1, overrides=overrides)
        self.loop = dmpc.ClosedLoop(scenario)
        self.controller = self.loop._loop.nodes[name].controller
        super().__init__(scenario, name)

    def request(self, request):
        self.controller.goals.offer(request)

    def step(self):
        self.loop.step()
        now, controller = self.loop._loop.channel.now, self.controller
        self.tracker.update(now, controller.located(now), controller.mpc.previewer.model, controller.is_running(now))
        self.state = self.loop.states[self._name]
        self.track.append(complex(self.state["x"], self.state["y"]))


@pytest.mark.parametrize(("model", "goal", "heading"), [("rover", 1 + 0.5j, -2.5), ("inertial_rover", 0j, math.pi)])
def test_a_rover_turns_to_the_heading_and_says_that_it_has_arrived(model, goal, heading):
    robot = Controlled("crossing", "rover0", ONE_ROVER | {"groups.rover.model": model})
    robot.tracker.send(7.0, poses([goal], heading))
    robot.run(15, until=GoalState.SUCCEEDED)
    assert [report.state for report in robot.reports[:-1]] == [GoalState.EXECUTING] * (len(robot.reports) - 1)
    assert (robot.reports[0].stamp, robot.reports[0].remaining) == pytest.approx((7, abs(goal)), abs=0.15)
    robot.run(2)
    assert abs(robot.track[-1] - goal) < 0.1
    assert abs(math.remainder(robot.state["heading"] - heading, math.tau)) < 0.05


def test_setting_the_parameter_cancels_the_goal():
    robot = Controlled("crossing", "rover0", ONE_ROVER)
    robot.tracker.send(1.0, poses([5]))
    robot.run(1)
    robot.loop.set("rover0", goal=[0.5, 0.5])
    robot.run(1, until=GoalState.CANCELED)
    assert len(robot.kept[-1].poses) == 0


def test_a_car_refuses_a_single_goal_and_arrives_at_the_end_of_a_path():
    robot = Controlled(KINEMATIC_PLATOON, "car0", {"mode": "realtime"})
    robot.tracker.send(1.0, poses([5]))
    robot.run(1, until=GoalState.ABORTED)
    assert "Send a Path" in robot.reports[-1].reason
    path = poses([robot.track[-1] + 0.2 * step * np.exp(1j * robot.state["heading"]) for step in range(15)])
    robot.run(5, until=GoalState.SUCCEEDED, each_step=lambda: robot.tracker.send(2.0, path))
    assert abs(robot.track[-1] - complex(*path[-1, :2, 3])) < 0.3


@pytest.mark.parametrize("wobble", [0, 0.03], ids=["the same", "in a frame that is corrected"])
@pytest.mark.parametrize(
    ("path", "length"),
    [(CORNER, 4), ([0, 2, 2 + 2j, 1 + 2j, 1 - 1j], 8), ([0, 3, 1], 5)],
    ids=["corner", "crossing itself", "there and back"],
)
def test_a_path_that_is_sent_again_and_again_is_driven_once(path, length, wobble):
    robot, random = SlidingPuck(), np.random.default_rng(0)

    def send():
        if len(robot.track) % 10 == 1:
            robot.tracker.send(robot.time, poses(np.add(path, wobble * complex(*random.uniform(-1, 1, 2)))))

    robot.run(length / 0.5 + 3, until=GoalState.SUCCEEDED, each_step=send)
    robot.run(3, each_step=send)
    assert robot.driven == pytest.approx(length, abs=0.5)
    assert abs(robot.track[-1] - path[-1]) < 0.06
    assert robot.reports[0].remaining == pytest.approx(length, abs=0.15)


def test_a_round_is_driven_although_it_ends_where_the_robot_is_and_again_if_it_is_sent_again():
    robot = SlidingPuck()
    for lap in (1, 2):
        robot.tracker.send(lap, poses([0, 1, 1 + 1j, 1j, 0]))
        robot.run(1)
        robot.run(12, until=GoalState.SUCCEEDED)
        assert robot.driven == pytest.approx(4 * lap, abs=0.5)


def test_a_path_is_begun_at_its_start_unless_the_robot_is_on_it():
    for path, length in (([1j, 1j + 2], 3), ([-5, 2], 2)):
        robot = SlidingPuck()
        robot.tracker.send(0.0, poses(path))
        robot.run(10, until=GoalState.SUCCEEDED)
        assert robot.driven == pytest.approx(length, abs=0.1)


def test_a_robot_that_gets_no_further_gives_up_and_stays_but_a_pause_does_not_count():
    robot = SlidingPuck(goal_patience=3)
    robot.tracker.send(0.0, poses([5]))
    robot.run(1)
    robot.is_stuck, robot.is_running = True, False
    robot.run(10)
    assert robot.reports[-1].state == GoalState.EXECUTING
    robot.is_running = True
    robot.run(3.2, until=GoalState.ABORTED, each_step=lambda: robot.tracker.send(0.0, poses([robot.time / 99, 5])))
    assert "no further in 3 s" in robot.reports[-1].reason
    robot.is_stuck = False
    robot.run(3)
    assert robot.driven < 0.6
    robot.tracker.send(1.0, poses([5]))
    robot.run(1)
    robot.run(12, until=GoalState.SUCCEEDED)


@pytest.mark.parametrize(("lost_for", "driven"), [(2.5, 1), (3.5, 0)])
def test_a_goal_waits_for_a_pose_and_says_so_but_not_for_ever(lost_for, driven):
    robot = SlidingPuck(goal_patience=3)
    robot.is_located = False
    robot.tracker.send(4.0, poses([1]))
    robot.run(lost_for)
    assert (robot.reports[0].stamp, robot.reports[0].reason) == (4, "waiting for a pose that is believed.")
    robot.is_located = True
    robot.run(5)
    assert robot.reports[-1].state == (GoalState.SUCCEEDED if driven else GoalState.ABORTED)
    assert robot.driven == pytest.approx(driven)


def test_after_a_restart_the_rest_of_the_path_is_driven_and_a_goal_that_is_reached_is_held():
    robot = SlidingPuck()
    robot.tracker.send(3.0, poses(CORNER))
    robot.run(5)
    robot.restart()
    robot.tracker.restore(robot.kept[-1])
    robot.run(6, until=GoalState.SUCCEEDED)
    assert (robot.reports[-1].stamp, robot.driven) == pytest.approx((3, 4), abs=0.15)
    robot.restart()
    robot.tracker.restore(robot.kept[-1])
    robot.run(1)
    assert robot.model._ahead == [pytest.approx(2 + 2j)]


def test_a_kept_goal_does_not_overrule_a_newer_one():
    robot = SlidingPuck()
    robot.tracker.send(1.0, poses([5]))
    robot.run(1)
    old = robot.kept[-1]
    robot.tracker.send(2.0, poses([-1]))
    robot.run(0.5)
    robot.tracker.restore(old)
    robot.run(6, until=GoalState.SUCCEEDED)
    assert robot.track[-1] == pytest.approx(-1, abs=0.05)
