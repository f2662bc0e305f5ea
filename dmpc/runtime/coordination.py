"""When the fleet may start, and when it may take the next step."""

from __future__ import annotations

from enum import IntEnum

from dmpc.problem.scenario import Scenario
from dmpc.runtime.reducer import Reducer

PLANT = ""  # stands in for a name; no agent has it


class Phase(IntEnum):
    WAITING = 0
    RUNNING = 1
    FINISHED = 2


class Coordination:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.reducer = Reducer(scenario.agents)
        self.phase = Phase.WAITING
        self.step = -1
        self._awaited = {PLANT, *scenario.agents}

    @property
    def awaited(self) -> list[str]:
        return sorted(name or "the simulator" for name in self._awaited)

    @property
    def may_advance(self) -> bool:
        return not self._awaited and self.phase != Phase.FINISHED and self.step + 1 < self.scenario.steps

    def arrive(self, name: str, scenario_digest: str, finished: bool) -> str | None:
        """Return the reason if the node is turned away."""
        if scenario_digest != self.scenario.digest:
            return f"{name or 'the simulator'} runs a different scenario. Give every node the same file and options."
        if finished:
            self.phase = Phase.FINISHED
        elif self.phase == Phase.WAITING:
            self._awaited.discard(name)
        return None

    def report(self, name: str, step: int) -> None:
        if step == self.step:
            self._awaited.discard(name)

    def advance(self) -> None:
        self.phase = Phase.RUNNING
        self.step += 1
        self._awaited = set(self.scenario.agents)
