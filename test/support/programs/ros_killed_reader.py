"""Readers are killed in the middle of a flood of messages. Their writer must go on. Arguments: how many, or `read`."""

import faulthandler
import subprocess
import sys
import time
from array import array

import rclpy
from rclpy.qos import qos_profile_sensor_data
from std_msgs.msg import Float64MultiArray

rclpy.init()
node = rclpy.create_node("flood")
if sys.argv[1] == "read":
    node.create_subscription(Float64MultiArray, "flood", lambda message: None, qos_profile_sensor_data)
    time.sleep(120)
    sys.exit()

publisher = node.create_publisher(Float64MultiArray, "flood", qos_profile_sensor_data)
message = Float64MultiArray(data=array("d", bytes(8 * 7000)))


def flood(seconds):
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        faulthandler.dump_traceback_later(15, exit=True)
        publisher.publish(message)


readers = [subprocess.Popen([sys.executable, __file__, "read"]) for _ in range(int(sys.argv[1]))]
try:
    deadline = time.monotonic() + 60
    while publisher.get_subscription_count() < len(readers):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    for reader in readers:
        flood(0.1)
        reader.kill()
    flood(8)
finally:
    for reader in readers:
        reader.kill()
        reader.wait()
