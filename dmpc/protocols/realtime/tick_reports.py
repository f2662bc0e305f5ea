"""What an agent says about each command that it gives in real time."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from dmpc.agent.mpc_agent import MpcAgent
from dmpc.agent.report import Fallback, Report
from dmpc.algorithms.base import UNKNOWN_RESIDUAL
from dmpc.protocols.realtime.planner import Planner
from dmpc.protocols.realtime.setups import SetupCache
from dmpc.solvers.base import Status


@dataclass(frozen=True)
class Tick:
    """How one command came about."""

    step: int  # of the clock
    report: Report


class TickReporter:
    """Traffic and time are counted from one tick to the next."""

    def __init__(self, mpc: MpcAgent, planner: Planner, setups: SetupCache) -> None:
        self._mpc = mpc
        self._planner = planner
        self._setups = setups
        self._counted = (0, 0, 0.0)

    def tick(self, step: int, fallback: Fallback, guarded: bool, reason: str, estimate: Sequence[float]) -> Tick:
        planner = self._planner
        latest = self._mpc.latest
        counts = planner.rounds.neighbor_floats, planner.rounds.global_floats, planner.seconds
        neighbor, central, seconds = (max(new - old, 0) for new, old in zip(counts, self._counted, strict=True))
        self._counted = counts
        outcome = (
            self._mpc.judged(latest.outcome) if latest and (latest.task.step == step or latest.outcome.reason) else None
        )
        report = Report(
            status=outcome.status if outcome else Status.MAX_ITERATIONS,
            iterations=outcome.iterations if outcome else 0,
            neighbor_floats=int(neighbor),
            global_floats=int(central),
            seconds=seconds,
            rebuilds=max(self._setups.rebuilds, 0),
            reason=reason or (outcome.reason if outcome else "no plan was ready in time."),
            has_plan=fallback != Fallback.SAFE_STOP,
            residual=outcome.sound_residual if outcome else UNKNOWN_RESIDUAL,
            fallback=fallback,
            guarded=guarded,
            estimate=estimate,
            prices=outcome.first_prices if outcome else (),
        )
        return Tick(step, report)
