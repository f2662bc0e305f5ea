"""Every kind of measurement and command, through the middleware. It fails if one does not mean what it should."""

import math
import time

import numpy as np
import rclpy
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TransformStamped
from tf2_msgs.msg import TFMessage

import dmpc
from dmpc_nodes.common.base import DmpcNode, latched
from dmpc_nodes.robots.measurements import Measurements
from dmpc_nodes.robots.topics import topics_for

STATE = np.array([1.0, 3.0, math.pi / 2, 0.1, 0.0])
rclpy.init()
node = DmpcNode("messages")


def scenario_with(**robots):
    return dmpc.load("platoon", agents=2, overrides={"mode": "realtime", "robots": robots})


def link(parent, child, x, heading=0.0):
    message = TransformStamped(child_frame_id=child)
    message.header.frame_id, message.transform.translation.x = parent, x
    message.transform.rotation.z, message.transform.rotation.w = math.sin(heading / 2), math.cos(heading / 2)
    return message


def measure(message, until=lambda states, fault: states, **robots):
    """Send it until `until` holds for the states that have come and for the fault. Return both."""
    states = []
    scenario = scenario_with(**robots)
    listener = Measurements(node, scenario, "car0", lambda _: STATE, lambda stamp, state, now: states.append(state))
    publisher = node.create_publisher(listener.topics.state_type, listener.topics.state_topic, 10)
    deadline = time.monotonic() + 60
    while not until(states, listener.fault(time.time())):
        assert time.monotonic() < deadline, (robots, listener.fault(time.time()))
        publisher.publish(message or listener.topics.state_message(time.time(), STATE, np.zeros(2)))
        rclpy.spin_once(node, timeout_sec=0.01)
        rclpy.spin_once(node, timeout_sec=0.01)
    listener.close()
    node.destroy_publisher(publisher)
    return states, listener.fault(time.time())


static = node.create_publisher(TFMessage, "/tf_static", latched(1))
static.publish(TFMessage(transforms=[link("map", "arena", 1.0, math.pi / 2)]))
plain, with_covariance = PoseStamped(), PoseWithCovarianceStamped()
plain.header.frame_id = with_covariance.header.frame_id = "arena"
plain.pose.position.x = with_covariance.pose.pose.position.x = 3.0
by_tf = TFMessage(transforms=[link("arena", "car1/base_link", 9.0), link("arena", "car0/base_link", 3.0)])

for kind, own in (("odometry", None), ("pose", plain), ("pose_with_covariance", with_covariance), ("tf", by_tf)):
    for message in (None, own):  # the simulator's, and a user's
        states, _ = measure(message, state=kind, base_frame="{agent}/base_link")
        assert np.allclose(states[0][:4], STATE[:4]), (kind, states[0])

plain.header.frame_id = "nowhere"
states, fault = measure(plain, lambda states, fault: fault, state="pose", tf_timeout=0.1)
assert not states
assert "on /tf, no transform leads from 'nowhere' to 'map'" in fault

inputs = np.array([2.0, 1.0])
for kind in ("twist", "twist_stamped", "ackermann", "ackermann_stamped"):
    topics = topics_for(scenario_with(command=kind), "car0")
    message = topics.command_message(5.0, STATE, inputs)
    assert np.allclose(topics.read_command(message, STATE), inputs, atol=1e-5), kind
    assert hasattr(message, "header") == kind.endswith("stamped")
assert np.allclose([message.drive.speed, message.drive.steering_angle, message.header.stamp.sec], [2, 0.15, 5])
