"""The executor that the nodes spin on."""

from __future__ import annotations

from rclpy.executors import SingleThreadedExecutor, TimeoutObject


class FairExecutor(SingleThreadedExecutor):
    """Serves all that is ready before it looks again, however the timeout changes from call to call.

    Given another timeout, rclpy's own starts again from the first subscription. With a backlog there, it would never
    come to odometry or to a service such as the emergency stop.
    """

    def __init__(self) -> None:
        super().__init__()
        self._timeout = TimeoutObject(0.0)

    def spin_once(self, timeout_sec: float) -> None:
        self._timeout.timeout = timeout_sec
        super().spin_once(self._timeout)


try:
    from rclpy.experimental import EventsExecutor as Executor  # a third of the cost per message
except ImportError:  # Humble
    Executor = FairExecutor
