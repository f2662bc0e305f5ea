"""What every algorithm offers to an agent's controller."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

import numpy as np

from dmpc.algorithms.requests import Program
from dmpc.config.scenario import Scenario
from dmpc.config.schema import Positive, Range, key
from dmpc.solvers.base import Status
from dmpc.transcription.network import Network

Iterations = Annotated[int, Range(at_least=1, at_most=100_000_000)]
UNKNOWN_RESIDUAL = 1e300  # finite, so that it can be sent


@dataclass(frozen=True, kw_only=True)
class AlgorithmOptions:
    """The keys under `algorithm` in a scenario. To add some, derive a frozen, keyword-only dataclass with typed fields.

    Attributes:
        tolerance: The residual below which a step has converged. It is 1e-4 unless you declare another default.
        max_iterations: The most iterations in one step, likewise 100. It is None if a file says `null`.
    """

    tolerance: Positive = key("Stop when the residual is below this.", 1e-4)
    max_iterations: Iterations | None = key("Most iterations in one step.", 100)


@dataclass(frozen=True)
class Plan:
    """One agent's trajectories over a horizon of N intervals, with the signals in the order that its model declares.

    Attributes:
        states: A row for each of the N + 1 nodes. The first is the measured state.
        inputs: A row for each of the N intervals.
    """

    states: np.ndarray
    inputs: np.ndarray

    def copy(self) -> Plan:
        """Return one that shares no arrays with this."""
        return Plan(self.states.copy(), self.inputs.copy())


@dataclass(frozen=True)
class Outcome:
    """What one agent's solve returns.

    Attributes:
        status: How it ended. After `FAILED`, the plan is not used and the agent falls back.
        iterations: How many it took.
        plan: The agent's own plan. One that is not finite counts as failed.
        reason: Why it did not converge and what to try, where the status does not say it all.
        gain: Of the first input on the first state, where the method has a feedback law.
        residual: What is left of the whole problem's optimality conditions, as far as this agent knows.
            Left out, results show it as unknown.
    """

    status: Status
    iterations: int
    plan: Plan
    reason: str = ""
    gain: np.ndarray | None = None
    residual: float = UNKNOWN_RESIDUAL
    prices: np.ndarray | None = None  # not public: by each resource that the agent uses, and by interval

    @property
    def first_prices(self) -> list[float]:
        return [] if self.prices is None else self.prices[:, 0].tolist()

    @property
    def sound_residual(self) -> float:
        """Finite, and unknown for a step that left no plan."""
        is_known = self.status != Status.FAILED and self.residual < UNKNOWN_RESIDUAL
        return float(self.residual) if is_known else UNKNOWN_RESIDUAL


class Algorithm(ABC):
    """One agent's part of a distributed method. Derive from it, and define `solve`.

    Each agent has its own instance, perhaps on its own machine, so instances share nothing but their messages.

    Args:
        network: The agents' problems, to be passed on to `Subproblem`. Of itself it offers only `network.scenario`.
        agent: This agent's name.
        options: An instance of `options_type`, with the scenario's values.

    Attributes:
        summary: One line for `dmpc list` and `dmpc check`.
        options_type: The class that declares the algorithm's keys.
        centralized: Whether one agent solves for all. Exchanges then count as global traffic, and a cold start in
            realtime mode keeps the instance.
        peers (list[str]): The agents that this one may exchange messages with.
        horizon (int): The number of intervals.
    """

    name: ClassVar[str]
    summary: ClassVar[str] = ""
    options_type: ClassVar[type[AlgorithmOptions]] = AlgorithmOptions
    centralized: ClassVar[bool] = False
    solves_resources: ClassVar[bool] = False  # not public: a `Subproblem` does not show them

    def __init__(self, network: Network, agent: str, options: Any) -> None:
        self.agent = agent
        self.peers = self.peers_of(network.scenario, agent)
        self.horizon = network.scenario.horizon.steps
        self.options = options

    @classmethod
    def peers_of(cls, scenario: Scenario, agent: str) -> list[str]:
        """Say whom an agent exchanges messages with. The relation must be mutual.

        Args:
            scenario: The members and their couplings.
            agent: The agent's name.

        Returns:
            The peers' names, sorted. By default they are its neighbours.
        """
        return scenario.neighbors_of[agent]

    @classmethod
    def basis(cls, network: Network, agent: str, options: Any) -> object:
        """Say what the agent's part is built from. After plug-and-play, it is built anew if this compares unequal.

        Args:
            network: The network after the change.
            agent: The agent's name.
            options: The algorithm's options.

        Returns:
            By default, its own problem and those of its neighbours.
        """
        return [network.problem(name) for name in (agent, *network.scenario.neighbors_of[agent])]

    @classmethod
    def needs_coordinator(cls, options: Any) -> bool:
        """Say whether `solve` ever yields a `Reduce`.

        Args:
            options: The algorithm's options.

        Returns:
            True by default. With False, a launch can do without a coordinator.
        """
        return True

    @classmethod
    def reads_other_models(cls, options: Any) -> bool:
        """Say whether an agent's part needs more of other agents than their signals and its couplings with them.

        Args:
            options: The algorithm's options.

        Returns:
            True by default. With False, a host needs only the model files of its own agents and their couplings.
        """
        return True

    @classmethod
    def refusal(cls, network: Network, options: Any) -> str | None:
        """Refuse a problem that the method cannot solve, before anything starts.

        Args:
            network: The agents' problems.
            options: The algorithm's options.

        Returns:
            Why it does not fit and what would, or None if it fits.
        """
        return None

    def observe(self, scenario: Scenario) -> None:  # noqa: B027
        """Take note of the graph, at the start and after each change in lockstep, which may be far from this agent.

        Args:
            scenario: The members and their couplings.
        """

    def inherit(self, previous: Algorithm) -> None:  # noqa: B027
        """Take over what still applies of a warm start, after plug-and-play.

        Args:
            previous: The instance that this one replaces.
        """

    @abstractmethod
    def solve(self, guess: Plan, data: np.ndarray, elapsed: float) -> Program[Outcome]:
        """Solve one control step. This is a generator: it yields `Exchange` and `Reduce`, and is sent their answers.

        Args:
            guess: The last plan, shifted to start at the measured state.
            data: The time and the references at each node, for `Subproblem.values`.
            elapsed: By how many intervals the horizon has moved since the last call. It need not be whole.

        Returns:
            An `Outcome`, as the generator's return value.
        """
