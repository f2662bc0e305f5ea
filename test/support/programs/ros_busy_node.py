"""Spins a node that always has a backlog of heartbeats, on the executor that Humble is left with.

Prints what else was served.
"""

import json
import sys

sys.modules["rclpy.experimental"] = None  # Humble has none, so that importing it fails

from std_msgs.msg import Empty  # noqa: E402
from std_srvs.srv import Trigger  # noqa: E402

from dmpc_nodes.common.base import DmpcNode, spin  # noqa: E402


class BusyNode(DmpcNode):
    def __init__(self):
        super().__init__("busy")
        self.served = set()
        self.polls = 0
        self.create_subscription(Empty, "heartbeats", lambda message: self.served.add("heartbeats"), 10)
        self.create_subscription(Empty, "odom", lambda message: self.served.add("odom"), 10)
        self.create_service(Trigger, "emergency_stop", self.stop)
        self.heartbeats, self.odom = (self.create_publisher(Empty, topic, 10) for topic in ("heartbeats", "odom"))
        self.client = self.create_client(Trigger, "emergency_stop")
        self.client.wait_for_service()

    def stop(self, request, response):
        self.served.add("emergency_stop")
        return response

    def poll(self):
        self.polls += 1
        self.heartbeats.publish(Empty())
        if self.polls == 100:
            self.odom.publish(Empty())
            self.client.call_async(Trigger.Request())
        if self.polls == 200:
            print(json.dumps(sorted(self.served)))
            self.finish()
        return 0.04 - 1e-5 * self.polls  # as the next sample comes nearer


spin(lambda: [BusyNode()], [])
