"""A user's node: prints who reports on a topic, and a node's parameter once it has the expected value.

Its arguments are the topic, the node, the parameter and that value.
"""

import json
import sys
import time

import rclpy
from dmpc_msgs.msg import StepReport
from rcl_interfaces.srv import GetParameters

topic, owner, name, expected = sys.argv[1:]
rclpy.init()
node = rclpy.create_node("probe")
steps = []
node.create_subscription(StepReport, topic, lambda message: steps.append(message.step), 10)
client = node.create_client(GetParameters, f"{owner}/get_parameters")
client.wait_for_service()
while len(set(steps)) < 10:
    rclpy.spin_once(node)
value, deadline = None, time.monotonic() + 60
while value != float(expected) and time.monotonic() < deadline:
    call = client.call_async(GetParameters.Request(names=[name]))
    rclpy.spin_until_future_complete(node, call, timeout_sec=5)
    value = call.result() and call.result().values[0].double_value
publishers = sorted(f"{end.node_namespace}/{end.node_name}" for end in node.get_publishers_info_by_topic(topic))
print(json.dumps({"publishers": publishers, name: value}))
node.destroy_node()
rclpy.shutdown()
