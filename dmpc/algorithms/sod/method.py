"""SOD-MPC: agents exchange only their own side of each coupling constraint, and need no coordinator."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from dmpc.algorithms.base import AlgorithmOptions, Iterations, Outcome, Plan
from dmpc.algorithms.common.consensus import Consensus
from dmpc.algorithms.common.decomposed import UNSOLVED, Decomposed
from dmpc.algorithms.common.penalties import WINDOW
from dmpc.algorithms.common.progress import Progress
from dmpc.algorithms.common.resources.iteration import iterate_with_resources
from dmpc.algorithms.requests import Exchange, Program
from dmpc.algorithms.sod.vote import Vote
from dmpc.config.scenario import Scenario
from dmpc.config.schema import Positive, key
from dmpc.solvers.base import LocalSolver, Status
from dmpc.solvers.choice import SolverName, local_solver
from dmpc.solvers.riccati_law import RiccatiLaw, obstacle
from dmpc.transcription.local_problem import LocalProblem
from dmpc.transcription.network import Network
from dmpc.transcription.split_problem import split_problem

_STIFFEN = -1.0  # sent ahead of its vote by an agent whose problem had no minimum
_MOST_UNSOLVED = 8  # iterations in a row, after which an agent only keeps its neighbours company


@dataclass(frozen=True, kw_only=True)
class SodOptions(AlgorithmOptions):
    tolerance: Positive = key("Stop when the scaled optimality conditions of the whole problem hold to this.", 1e-4)
    max_iterations: Iterations = key("Most iterations in one step.", 1000)
    stop: Literal["agreement", "budget"] = key(
        "Stop by a vote among neighbours, or always at `max_iterations`.", "agreement"
    )
    penalty: Positive | None = key(
        "The penalty on disagreement to start from; twice the paper's rho. Left out, the scales give it.", None
    )
    adapt_penalty: bool = key("Adapt each element's penalty to balance its residuals. `feedback` turns this off.", True)
    feedback: bool = key("Use the Riccati law, and apply it to the state measured after the `delay`.", False)
    local_solver: SolverName = key("What solves each agent's own problem without `feedback`.", "compiled")


class Sod(Decomposed):
    """Shorinwa and Schwager, "Distributed Model Predictive Control via Separable Optimization in Multi-Agent
    Networks", Algorithms 1 and 2.

    Each agent keeps the multiplier of its own side, since the sum in (28) would be zero. The paper starts every step
    from zero multipliers with a fixed penalty; here both carry over, and the penalty adapts. It leaves the stopping
    rule open, which is a vote here.
    """

    name = "sod"
    summary = "ADMM on each agent's own side of the coupling constraints; needs no coordinator"
    options_type = SodOptions
    solves_resources = True

    def __init__(self, network: Network, agent: str, options: SodOptions) -> None:
        super().__init__(network, agent, options)
        self.consensus = Consensus(
            self.shared,
            self.solver,
            self.scaling,
            options.tolerance,
            options.penalty,
            options.adapt_penalty and not options.feedback,
            compile=options.local_solver != "interpreted",
        )
        self.memory = self.consensus.memory
        self.observe(network.scenario)

    @classmethod
    def basis(cls, network: Network, agent: str, options: SodOptions) -> LocalProblem:
        return split_problem(network, agent)

    @classmethod
    def needs_coordinator(cls, options: SodOptions) -> bool:
        return False

    @classmethod
    def refusal(cls, network: Network, options: SodOptions) -> str | None:
        if options.feedback and network.scenario.resources:
            return "algorithm.feedback: it does not go with resources. Remove the key."
        for agent in network.scenario.agents if options.feedback else ():
            is_here = not network.scenario.agents[agent].model.is_absent
            if is_here and (why := obstacle(split_problem(network, agent).stage)):
                return f"algorithm.feedback: the Riccati law does not fit {agent}, because {why}. Set it to false."
        return None

    def observe(self, scenario: Scenario) -> None:
        super().observe(scenario)
        self._diameter = scenario.diameters[self.agent] if self.options.stop == "agreement" else None

    def make_solver(self) -> LocalSolver:
        if self.options.feedback:
            return RiccatiLaw(
                self.local.stage, self.horizon, [at for part in self.local.shared.values() for at in part]
            )
        return local_solver(self.options.local_solver, self.local.stage, self.horizon, self.options.tolerance)

    def solve(self, guess: Plan, data: np.ndarray, elapsed: float) -> Program[Outcome]:
        consensus = self.consensus
        sizes = self.shared.sizes
        consensus.begin_step(elapsed, (yield from self.prepare(guess, data, elapsed)))
        if self.demand:
            return (yield from self._solve_with_resources(data[:, 0], elapsed))
        vote = None if self._diameter is None else Vote(self._diameter)
        progress = {
            peer: Progress(WINDOW) for peer in sizes if self.options.adapt_penalty and not self.options.feedback
        }
        unsolved = 0
        candidates: deque[tuple[Status, Plan, float] | None] = deque(maxlen=(self._diameter or 0) + 1)
        for iteration in range(1, self.options.max_iterations + 1):
            if unsolved < _MOST_UNSOLVED:
                status = self.solver.solve()
                unsolved = (unsolved + 1) * (status in UNSOLVED)
            gave_up = unsolved >= _MOST_UNSOLVED
            note = [_STIFFEN] * (unsolved > 0 and not gave_up) + (vote.message() if vote else [])
            sides = self.shared.messages()
            if note or len(sides) < len(self.peers):
                sides = {peer: np.concatenate((sides.get(peer, ()), note)) for peer in self.peers}
            received = yield Exchange(sides)
            notes = {peer: message[sizes.get(peer, 0) :].tolist() for peer, message in received.items()}
            residual = consensus.agree({peer: received[peer][:size] for peer, size in sizes.items()}, iteration)
            if progress:
                self._watch_links(progress, iteration)
            self.recall_copies(consensus.gap, iteration)
            for peer in sizes:
                if _STIFFEN in note or _STIFFEN in notes[peer]:
                    consensus.penalties.raise_rows(self.shared.rows[peer])
                    consensus.pull()
            agreed = residual <= self.options.tolerance
            ballots = (ballot[1:] if _STIFFEN in ballot else ballot for ballot in notes.values())
            if vote:
                candidates.append((status, self.plan(), residual) if agreed and not unsolved else None)
                if elected := vote.passes(gave_up or (agreed and not unsolved), ballots):
                    break
        if vote and elected and candidates[0]:
            status, plan, residual = candidates[0]  # the iterate that the vote was about; later ones may be worse
        else:
            status = Status.FAILED if unsolved else max(status, Status.CONVERGED if agreed else Status.MAX_ITERATIONS)
            plan = self.plan()
        consensus.release(self.options.tolerance)
        self.scaling.end_step(status == Status.CONVERGED)
        gain = None if status == Status.FAILED else self._gain(guess)
        return Outcome(status, iteration, plan, gain=gain, residual=residual)

    def _solve_with_resources(self, times: np.ndarray, elapsed: float) -> Program[Outcome]:
        """Resources take the coordinator's sums, which make the vote needless."""
        options = self.options
        outcome = yield from iterate_with_resources(
            self, self.consensus, times, elapsed, options.max_iterations, stops_early=options.stop == "agreement"
        )
        self.consensus.release(options.tolerance)
        self.scaling.end_step(outcome.status == Status.CONVERGED)
        return outcome

    def _watch_links(self, progress: Mapping[str, Progress], iteration: int) -> None:
        """Each link is judged on its own gap, which both ends see alike."""
        gaps = self.consensus.scaled_gaps().tolist()
        stalled = {peer: progress[peer].stalls(iteration, max(gaps[rows])) for peer, rows in self.shared.rows.items()}
        if iteration % WINDOW == 0:
            counts = [rows.stop - rows.start for rows in self.shared.rows.values()]
            self.consensus.penalties.review(iteration, np.repeat(list(stalled.values()), counts)[:, None])
            self.consensus.pull()

    def _gain(self, guess: Plan) -> np.ndarray | None:
        if not isinstance(self.solver, RiccatiLaw):
            return None
        return self.solver.first_gain[: guess.inputs.shape[1], : guess.states.shape[1]]
