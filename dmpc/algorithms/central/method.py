"""The whole network's problem, solved in one place."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmpc.algorithms.base import UNKNOWN_RESIDUAL, Algorithm, AlgorithmOptions, Iterations, Outcome, Plan
from dmpc.algorithms.central.solver import CentralSolver
from dmpc.algorithms.common.resources.clearing import cannot_be_met
from dmpc.algorithms.requests import Exchange, Program
from dmpc.config.scenario import Scenario
from dmpc.config.schema import Positive, key
from dmpc.solvers.base import Status
from dmpc.transcription.network import AgentProblem, Network

_LOOSEST_TOLERANCE = 1e-8


@dataclass(frozen=True, kw_only=True)
class CentralOptions(AlgorithmOptions):
    tolerance: Positive = key("IPOPT's scaled tolerance. As the reference, it is never above 1e-8.", _LOOSEST_TOLERANCE)
    max_iterations: Iterations = key("Most IPOPT iterations in one step.", 1000)


class Central(Algorithm):
    """The reference. The agent whose name sorts first gathers states, runs IPOPT and hands out the plans."""

    name = "central"
    summary = "the whole problem in one IPOPT solve; the reference"
    options_type = CentralOptions
    centralized = True
    solves_resources = True

    def __init__(self, network: Network, agent: str, options: CentralOptions) -> None:
        super().__init__(network, agent, options)
        self._resources = [resource.name for resource in network.scenario.resources]
        self._hub = min([agent, *self.peers])
        if self._hub == agent:
            self._problems = self.basis(network, agent, options)[1]
            tolerance = min(options.tolerance, _LOOSEST_TOLERANCE)
            self._solver = CentralSolver(network, self._problems, tolerance, options.max_iterations)

    @classmethod
    def peers_of(cls, scenario: Scenario, agent: str) -> list[str]:
        hub = min(scenario.agents)
        return sorted(set(scenario.agents) - {hub}) if agent == hub else [hub]

    @classmethod
    def basis(cls, network: Network, agent: str, options: AlgorithmOptions) -> tuple[str, list[AgentProblem], object]:
        hub, *others = sorted(network.scenario.agents)
        return hub, [network.problem(name) for name in (hub, *others) if agent == hub], network.scenario.resources

    def solve(self, guess: Plan, data: np.ndarray, elapsed: float) -> Program[Outcome]:
        unknown = np.concatenate([guess.states[1:].ravel(), guess.inputs.ravel()])
        question = np.concatenate([unknown, guess.states[0], data.ravel()])
        if self._hub == self.agent:
            questions = yield Exchange({}, expect=self.peers)
            answer, *others = self._answer([question, *(questions[name] for name in self.peers)])
            yield Exchange(dict(zip(self.peers, others, strict=True)), expect=())
        else:
            answer = (yield Exchange({self._hub: question}))[self._hub]
        ends = np.cumsum([guess.states[1:].size, guess.inputs.size, len(self._resources)])
        states, inputs, broken, prices = np.split(answer[3:], ends)
        plan = Plan(np.vstack([guess.states[0], states.reshape(self.horizon, -1)]), inputs.reshape(guess.inputs.shape))
        reason = cannot_be_met([self._resources[at] for at in np.flatnonzero(broken)]) if broken.any() else ""
        own = prices.reshape(-1, self.horizon) if len(prices) else None
        return Outcome(Status(int(answer[0])), int(answer[1]), plan, reason, residual=answer[2], prices=own)

    def _answer(self, questions: list[np.ndarray]) -> list[np.ndarray]:
        sizes = [self.horizon * len(problem.agent.states + problem.agent.inputs) for problem in self._problems]
        guess = np.concatenate([question[:size] for question, size in zip(questions, sizes, strict=True)])
        known = [question[size:] for question, size in zip(questions, sizes, strict=True)]
        status, solution = self._solver.solve(guess, known)
        header = [status, self._solver.iterations, np.fmin(self._solver.residual, UNKNOWN_RESIDUAL)]
        parts = zip(np.split(solution, np.cumsum(sizes)[:-1]), self._solver.on_resources, strict=True)
        return [np.concatenate([header, *own]) for own in parts]
