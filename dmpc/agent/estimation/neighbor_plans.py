"""How an agent's neighbours move, as far as their plans tell. Its own predictions need that."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from dmpc.config.scenario import Link, Scenario
from dmpc.problem.component import defines
from dmpc.transcription.network import AgentProblem, Network


@dataclass(frozen=True, slots=True)
class PlanStart:
    """The first sample of a plan."""

    time: float
    state: np.ndarray
    next_state: np.ndarray
    input: np.ndarray

    def packed(self) -> np.ndarray:
        return np.concatenate([[self.time], self.state, self.next_state, self.input])

    @classmethod
    def unpacked(cls, values: np.ndarray, states: int) -> PlanStart:
        middle = 1 + states
        return cls(float(values[0]), values[1:middle], values[middle : middle + states], values[middle + states :])


class NeighborPlans:
    def __init__(self, period: float, kept: int) -> None:
        """The last `kept` samples of each neighbour are kept, for measurements that come late."""
        self._period = period
        self._kept = kept
        self._starts: dict[str, list[PlanStart]] = defaultdict(list)

    def hear(self, name: str, start: PlanStart) -> None:
        """It takes the place of what was heard for that sample and for later ones."""
        earlier = [known for known in self._starts[name] if known.time < start.time - self._period / 2]
        self._starts[name] = [*earlier[1 - self._kept :], start]

    def needs(self, name: str) -> bool:
        return name in self._resting

    def clear(self) -> None:
        self._starts.clear()

    def follow(self, problem: AgentProblem, scenario: Scenario) -> None:
        self._problem = problem
        self._resting = {}
        for owner, _ in problem.copied_states + problem.copied_inputs:
            agent = scenario.agents[owner]
            initial = np.array(agent.initial)
            self._resting[owner] = PlanStart(0.0, initial, initial, np.zeros(len(agent.inputs)))
        for name in self._starts.keys() - self._resting.keys():
            del self._starts[name]

    def during(self, begin: float, end: float) -> np.ndarray:
        """The problem's copied states at the beginning, its copied inputs, and its copied states at the end."""
        starts = {owner: self._start_at(owner, (begin + end) / 2) for owner in self._resting}
        first, last = ({owner: self._state(own, time) for owner, own in starts.items()} for time in (begin, end))
        problem = self._problem
        return np.array(
            [first[owner][at] for owner, at in problem.copied_states]
            + [starts[owner].input[at] for owner, at in problem.copied_inputs]
            + [last[owner][at] for owner, at in problem.copied_states]
        )

    def _start_at(self, owner: str, time: float) -> PlanStart:
        resting = self._resting[owner]
        shape = resting.state.shape, resting.input.shape
        known = [start for start in self._starts[owner] if (start.state.shape, start.input.shape) == shape]
        return next((start for start in reversed(known) if start.time <= time), known[0] if known else resting)

    def _state(self, start: PlanStart, time: float) -> np.ndarray:
        share = min(max((time - start.time) / self._period, 0.0), 1.0)
        return start.state + share * (start.next_state - start.state)


def moves_its_holder(link: Link) -> bool:
    return defines(link.coupling.kind, "ode") or defines(link.coupling.kind, "step")


def predicting_problem(network: Network, name: str) -> AgentProblem:
    """The agent's problem, without its couplings if none of them acts on its dynamics."""
    return network.problem(name) if any(map(moves_its_holder, network.scenario.links_of[name])) else network.model(name)


def filtering_partners(scenario: Scenario, name: str) -> list[str]:
    """The neighbours whose plans this agent's filter needs, and those whose filters need its plans."""

    def is_needed(link: Link) -> bool:
        estimation = scenario.agents[link.agent].estimation
        return bool(estimation and estimation.is_filtered) and name in link.ends and moves_its_holder(link)

    links = (link for holder in (name, *scenario.neighbors_of[name]) for link in scenario.links_of[holder])
    return sorted({end for link in links if is_needed(link) for end in link.ends} - {name})
