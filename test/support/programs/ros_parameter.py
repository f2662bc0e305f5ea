"""A user's node: sets one ROS parameter of another node, as `ros2 param set` does, and prints the answer as JSON."""

import json
import sys

import rclpy
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter, parameter_value_to_python


def call(node, kind, service, **request):
    client = node.create_client(kind, service)
    assert client.wait_for_service(60)
    for _ in range(10):  # an answer is lost if the server has not discovered this client yet
        future = client.call_async(kind.Request(**request))
        rclpy.spin_until_future_complete(node, future, timeout_sec=5)
        if future.done():
            return future.result()
    raise TimeoutError(service)


def main(target, name, value):
    rclpy.init()
    node = rclpy.create_node("user")
    parameter = Parameter(name, value=json.loads(value)).to_parameter_msg()
    [before] = call(node, GetParameters, f"{target}/get_parameters", names=[name]).values
    [result] = call(node, SetParameters, f"{target}/set_parameters", parameters=[parameter]).results
    print(json.dumps({"before": parameter_value_to_python(before), "set": result.successful, "reason": result.reason}))


main(*sys.argv[1:])
