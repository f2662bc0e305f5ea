"""Stand-in TurtleBots under a scenario file, and the mistake that is named after it."""

import math
import subprocess
import sys

from geometry_msgs.msg import Twist
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from ros_user import User, running
from stand_in_robot import TurtleBot
from std_srvs.srv import Trigger

scenario, mistake = sys.argv[1:]
user = User()
SIMULATED = "launch", scenario, "--no-rviz", "--set=robots.hardware=false", "--set=realtime.autostart=true"


def robots():
    return TurtleBot(user.node, "rover0", 0.8 + 0j, math.pi), TurtleBot(user.node, "rover1", -0.8 + 0j, 0.0)


def is_refused(arguments, words):
    with running(*arguments) as (launch, said):
        user.until("ends the launch", lambda: launch.poll() is not None)
        assert launch.returncode == 2
        assert words in said()


def answer_to(service):
    client = user.node.create_client(Trigger, f"/dmpc/{service}")
    user.until(f"offers {service}", client.service_is_ready)
    answer = client.call_async(Trigger.Request())
    user.until("answers", answer.done)
    return answer.result()


def simulation_beside_robots():
    frames = set()
    user.node.create_subscription(
        Odometry, "/rover0/odom", lambda message: frames.add(message.header.frame_id), qos_profile_sensor_data
    )
    both = robots()
    is_refused(SIMULATED, "robots.hardware: it is false, but /user takes commands on /rover")
    assert [robot.sequence for robot in both] == [[], []]
    assert frames == {"odom"}


def simulation_beside_a_listener():
    speeds = [0.0]
    user.node.create_subscription(Twist, "/rover0/cmd_vel", lambda message: speeds.append(message.linear.x), 10)
    with running(*SIMULATED):
        user.until("drives", lambda: speeds[-1] > 0.1)


def one_odometry_for_both():
    both = robots()
    arguments = "launch", scenario, "--no-rviz", "--set=robots.state_topic=/rover0/odom"
    is_refused(arguments, "write {agent} in robots.state_topic")
    assert [robot.place for robot in both] == [0.8, -0.8]


def a_robot_that_is_off():
    one = TurtleBot(user.node, "rover0", 0.8 + 0j, math.pi)
    with running("launch", scenario, "--no-rviz"):
        user.hears("rover0", "has not been started")
        user.calls("emergency_stop")
        refusal = answer_to("start")
        assert not refusal.success
        assert "`dmpc leave rover1`" in refusal.message
        with subprocess.Popen([sys.executable, "-m", "dmpc", "leave", "rover1"]) as leaving:
            user.until("lets it leave", lambda: leaving.poll() is not None)
        assert leaving.returncode == 0
        user.calls("start")
        user.until("drives", lambda: one.place.real < 0.6)


globals()[mistake]()
