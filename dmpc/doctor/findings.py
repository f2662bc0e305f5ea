"""What the doctor says."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

Level = Literal["ok", "warning", "error"]
SYNCHRONISE = "Synchronise the machines, with chrony for example."


@dataclass(frozen=True)
class Finding:
    check: str
    subject: str  # an agent or a host
    level: Level
    text: str
    mend: str = ""  # empty only if all is well


def graded(check: str, subject: str, text: str, mend: str, is_error: bool, is_warning: bool = False) -> Finding:
    """A measurement, which is told whether it is good or not."""
    level: Level = "error" if is_error else "warning" if is_warning else "ok"
    return Finding(check, subject, level, text, mend * (level != "ok"))


def duration(seconds: float) -> str:
    return f"{1000 * seconds:.3g} ms" if abs(seconds) < 0.9995 else f"{seconds:,.2f} s"


def clock_mend(offset: float) -> str:
    """Decades between two clocks mean that one counts simulated time."""
    return SYNCHRONISE if abs(offset) < 1e8 else "Use simulated time everywhere or nowhere: see --use-sim-time."


def as_text(findings: Sequence[Finding]) -> str:
    width = max(len(finding.subject) for finding in findings)
    lines = []
    for finding in findings:
        start = f"{finding.level:7}  {finding.subject:{width}}  {finding.check:10}  "
        lines += [start + finding.text, *[" " * len(start) + f"Mend: {finding.mend}"] * bool(finding.mend)]
    errors, warnings = (sum(finding.level == level for finding in findings) for level in ("error", "warning"))
    return "\n".join([*lines, f"{errors} error{'s' * (errors != 1)}, {warnings} warning{'s' * (warnings != 1)}."])
