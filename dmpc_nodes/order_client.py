"""Calling one of a real-time fleet's services."""

from __future__ import annotations

import sys
import time
from typing import Any

from std_srvs.srv import Trigger

from dmpc.cli.common import DONE, INTERRUPTED, NOT_SOLVED
from dmpc_nodes.base import DmpcNode


class OrderClient(DmpcNode):
    """Calls every node that offers the order, as any one is enough and some may be dead."""

    def __init__(self, order: str, timeout: float) -> None:
        super().__init__("order_request")
        self._order, self._deadline = order, time.monotonic() + timeout
        self._clients_by_name: dict[str, Any] = {}
        self._calls: dict[str, Any] = {}
        self._status = INTERRUPTED
        self.create_timer(0.02, self._try)

    def _try(self) -> None:
        for name, _ in self.get_service_names_and_types():
            ours = name.startswith(f"{self.get_namespace()}/") and name.endswith(f"/{self._order}")
            if ours and name not in self._clients_by_name:
                self._clients_by_name[name] = self.create_client(Trigger, name)
        for name, client in self._clients_by_name.items():
            if name not in self._calls and client.service_is_ready():
                self._calls[name] = client.call_async(Trigger.Request())
        if answers := [call.result() for call in self._calls.values() if call.done()]:
            self._end("" if any(answer.success for answer in answers) else f"refused: {answers[0].message}")
        elif time.monotonic() > self._deadline:
            self._end(
                f"no node answers in {self.get_namespace()}. Is a fleet running in realtime mode on this machine?"
            )

    def _end(self, complaint: str) -> None:
        if complaint and not self.done:
            print(f"dmpc: error: {complaint}", file=sys.stderr)
        self._status = NOT_SOLVED if complaint else DONE
        self.finish()

    def conclude(self) -> int:
        return self._status
