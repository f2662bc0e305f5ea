"""Running a planner beside the node, so that a slow solve delays no command and no heartbeat."""

from __future__ import annotations

import sys
import threading
import time

from dmpc.protocols.realtime.planner import Planner


class PlannerThread:
    def __init__(self, planner: Planner) -> None:
        self._planner = planner
        self._woken = threading.Event()
        self._stopped = False
        self._error: Exception | None = None
        sys.setswitchinterval(5e-4)  # or a tick could wait 5 ms for this thread
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def wake(self) -> None:
        self._woken.set()

    def raise_error(self) -> None:
        if self._error:
            raise self._error

    def stop(self) -> None:
        """Does not wait long for a solve to end."""
        self._stopped = True
        self.wake()
        self._thread.join(timeout=0.5)

    def _run(self) -> None:
        try:
            while not self._stopped:
                self._woken.clear()
                due = self._planner.work(time.monotonic(), is_real=True)
                self._woken.wait(min(max(due - time.monotonic(), 0.0), 1.0))
        except Exception as error:
            self._error = error
