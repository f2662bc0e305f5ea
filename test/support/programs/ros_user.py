"""A user's node, for programs that put a fleet of stand-ins through its paces."""

import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import Trigger


class User:
    def __init__(self):
        rclpy.init()
        self.node = rclpy.create_node("user")
        self.health = {}  # the last summary, by agent
        self.each_time = lambda: None
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)
        self.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, 10)

    def _on_diagnostics(self, message):
        self.health |= {status.hardware_id: status.message for status in message.status}

    def until(self, what, condition, seconds=90):
        started = time.monotonic()
        while not condition():
            assert time.monotonic() < started + seconds, f"never {what}: {self.health}"
            self._executor.spin_once(timeout_sec=0.05)
            self.each_time()
        print(f"{what}, after {time.monotonic() - started:.1f} s", flush=True)

    def hears(self, agent, words):
        self.until(f"says '{words}'", lambda: words in self.health.get(agent, ""))

    def calls(self, service):
        """Again and again, until it succeeds."""
        client = self.node.create_client(Trigger, f"/dmpc/{service}")
        self.until(f"offers {service}", client.service_is_ready)
        answer, asked_at = None, 0.0

        def has_succeeded():
            nonlocal answer, asked_at
            if answer and answer.done() and answer.result().success:
                return True
            if time.monotonic() > asked_at + (0.2 if answer and answer.done() else 2):
                answer, asked_at = client.call_async(Trigger.Request()), time.monotonic()
            return False

        self.until(f"takes {service}", has_succeeded)


@contextmanager
def running(*arguments):
    """Yields the process of a dmpc command, and a function that returns its errors."""
    with tempfile.TemporaryFile("a+") as errors:

        def said():
            errors.seek(0)
            return errors.read()

        with subprocess.Popen([sys.executable, "-m", "dmpc", *arguments], stderr=errors) as child:
            try:
                yield child, said
            finally:
                child.send_signal(signal.SIGINT)
                child.wait(30)
                print(said(), file=sys.stderr)
        assert "Traceback" not in said()
