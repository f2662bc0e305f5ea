"""A node's health on /diagnostics, once a second."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue

from dmpc.agent.report import Fallback
from dmpc.protocols.realtime.tick_reports import Tick
from dmpc.simulation.results import largest_residual
from dmpc_nodes.common.base import DmpcNode

OK = DiagnosticStatus.OK
WARN = DiagnosticStatus.WARN
ERROR = DiagnosticStatus.ERROR


class Diagnostics:
    def __init__(self, node: DmpcNode, hardware: str) -> None:
        self._node = node
        self._hardware = hardware
        self._publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 1)
        self._said = ""

    def publish(self, level: bytes, summary: str, values: Mapping[str, object], refused: Counter[str]) -> None:
        """A change for the worse goes into the log too."""
        values = {**values, "refused messages": refused.total(), **{f"refused: {k}": n for k, n in refused.items()}}
        status = DiagnosticStatus(
            level=level,
            name=f"dmpc: {self._node.get_name()}",
            message=summary,
            hardware_id=self._hardware,
            values=[
                KeyValue(key=key, value=f"{v:.4g}" if isinstance(v, float) else str(v)) for key, v in values.items()
            ],
        )
        message = DiagnosticArray(status=[status])
        message.header.stamp = self._node.stamp()
        self._publisher.publish(message)
        if level == ERROR and summary != self._said:
            self._node.get_logger().warning(summary)
        self._said = summary


class Tally:
    """Of an agent's ticks."""

    def __init__(self) -> None:
        self.last: Tick | None = None
        self._slowest = 0.0
        self._missed = 0
        self._guarded = 0
        self._fallbacks: Counter[Fallback] = Counter()

    def add(self, tick: Tick, running: bool, late: bool) -> None:
        skipped = max(tick.step - self.last.step - 1, 0) if self.last else 0
        self.last, self._slowest = tick, max(self._slowest, tick.report.seconds)
        if running:
            self._fallbacks[tick.report.fallback] += 1
            self._missed += skipped + (late or tick.report.fallback == Fallback.SHIFTED)
            self._guarded += tick.report.guarded

    def values(self) -> dict[str, object]:
        """The solve time is the longest since the last call."""
        slowest = self._slowest
        self._slowest = 0.0
        return {
            "solve time (ms)": 1e3 * slowest,
            "iterations": self.last.report.iterations if self.last else 0,
            "residual": largest_residual([self.last.report.residual]) if self.last else 0.0,
            "missed deadlines": self._missed,
            **{f"commands: {fallback.label}": self._fallbacks[fallback] for fallback in Fallback},
            "commands cut back by the guard": self._guarded,
        }
