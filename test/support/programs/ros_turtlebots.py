"""Two stand-in TurtleBots under the scenario file that is given. They swap places, and then one meets mishaps."""

import cmath
import math
import os
import signal
import sys
from pathlib import Path

from dmpc_msgs.msg import GoalStatus, KeptGoal
from geometry_msgs.msg import PoseStamped
from ros_user import User, running
from stand_in_robot import LASTING, TurtleBot

scenario = sys.argv[1]
user = User()
one, other = TurtleBot(user.node, "rover0", 0.8 + 0j, math.pi), TurtleBot(user.node, "rover1", -0.8 + 0j, 0.0)
other.has_fixed_twist = True
statuses, kept, distances = [], [], []
user.each_time = lambda: distances.append(abs(one.place - other.place))
user.node.create_subscription(GoalStatus, "/dmpc/agents/rover0/goal_status", statuses.append, 10)
user.node.create_subscription(KeptGoal, "/dmpc/agents/rover0/kept_goal", kept.append, LASTING)
goals = user.node.create_publisher(PoseStamped, "/dmpc/agents/rover0/goal_pose", 1)


def agent_process(launch, name):
    children = Path(f"/proc/{launch.pid}/task/{launch.pid}/children").read_text().split()
    return next(int(pid) for pid in children if f"--name={name}" in Path(f"/proc/{pid}/cmdline").read_text())


with running("launch", scenario, "--no-rviz") as (launch, _):
    user.calls("start")
    with running("launch", scenario, "--no-rviz") as (second, said):
        user.until("ends the second launch", lambda: second.poll() is not None)
        assert second.returncode == 2
        assert "already co" in said()
    user.until("swaps places", lambda: max(abs(one.place + 0.8), abs(other.place - 0.8)) < 0.15)
    for robot in (one, other):
        assert robot.sequence == sorted(set(robot.sequence)), "a second node has commanded it"
    assert abs(one.odom_place - one.place) > 1, "it cannot have gone by its odometry alone"
    user.hears("rover1", "twist on /rover1/odom is in the fixed frame")
    user.hears("rover0", "no map has come on /rover0/map")

    # 0.6 m ahead and turned to the left, in the odometry's frame. The agent is killed as soon as it has taken that up.
    goal = PoseStamped()
    place, heading = one.odom_place + cmath.rect(0.6, one.odom_heading), one.odom_heading + 1
    goal.header.frame_id, goal.pose.position.x, goal.pose.position.y = "odom", place.real, place.imag
    goal.pose.orientation.z, goal.pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
    place, heading = one.place + cmath.rect(0.6, one.heading), one.heading + 1
    goals.publish(goal)
    user.until("reports progress", lambda: len(statuses) > 1 and kept)
    assert statuses[0].status == GoalStatus.EXECUTING
    assert 0.4 < statuses[0].distance_remaining < 0.8
    os.kill(agent_process(launch, "rover0"), signal.SIGKILL)
    with running("node", "agent", scenario, "--name=rover0"):
        other.error = 1j
        user.hears("rover1", "its pose jumped by")
        user.calls("agents/rover1/accept_pose")
        user.until("believes it", lambda: "jumped" not in user.health["rover1"])
        other.clock_offset = 3.0
        user.hears("rover1", "the clock of rover1's robot is 3.0 s ahead")
        other.clock_offset = 0.0
        user.until("arrives", lambda: statuses[-1].status == GoalStatus.SUCCEEDED)
        assert statuses[-1].goal_stamp == statuses[0].goal_stamp
        assert abs(one.place - place) < 0.25
        assert abs(math.remainder(one.heading - heading, math.tau)) < 0.25
        user.until("drives on from the accepted pose", lambda: abs(other.place - 0.8) > 0.25)

assert min(distances) >= 0.45
