"""One agent's ADMM iteration."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmpc.algorithms.admm.consensus import Consensus
from dmpc.algorithms.admm.penalties import WINDOW
from dmpc.algorithms.base import Algorithm, Iterations, Options, Outcome, Plan
from dmpc.algorithms.progress import Progress
from dmpc.algorithms.requests import Exchange, Program, Reduce
from dmpc.algorithms.shared_trajectories import SharedTrajectories
from dmpc.problem.schema import Positive, key
from dmpc.solvers.base import Status
from dmpc.solvers.choice import SolverName, local_solver
from dmpc.transcription.local_problem import local_problem
from dmpc.transcription.network import Network


@dataclass(frozen=True, kw_only=True)
class AdmmOptions(Options):
    tolerance: Positive = key("Stop when copies differ from their originals, and still move, by less than this.", 1e-4)
    max_iterations: Iterations = key("Most iterations in one step.", 1000)
    penalty: Positive = key("The penalty on disagreement to start from.", 1.0)
    adapt_penalty: bool = key("Balance the residuals by adapting the penalties.", True)
    local_solver: SolverName = key("What solves each agent's own problem.", "compiled")


class Admm(Algorithm):
    """Burk, Völz and Graichen, "A Modular Framework for Distributed Model Predictive Control of Nonlinear
    Continuous-Time Systems (GRAMPC-D)", section 3.1.

    The paper keeps one agreed trajectory per agent, which takes three exchanges per iteration. Here each pair of
    neighbours agrees on its own. Both ends then compute the same average and multiplier from one exchange, and the
    solution is the same. Only the signals that a coupling uses are copied, and the measured states are sent once,
    exactly, instead of being agreed on.
    """

    name = "admm"
    summary = "consensus ADMM on copies of the neighbours' signals; takes any problem"
    options_type = AdmmOptions

    def __init__(self, network: Network, agent: str, options: AdmmOptions) -> None:
        super().__init__(network, agent, options)
        self._local = local_problem(self.problem, {peer: network.problem(peer) for peer in self.peers})
        accuracy = float(np.clip(options.tolerance * 1e-2, 1e-10, 1e-6))
        self.solver = local_solver(options.local_solver, self._local.stage, self.horizon, accuracy)
        self.solver.parameters[:] = self.problem.parameters
        shared = SharedTrajectories(self.solver, self._local.shared)
        self._consensus = Consensus(shared, self.solver, options.penalty, options.adapt_penalty)

    def solve(self, guess: Plan, data: np.ndarray, elapsed: float | None) -> Program[Outcome]:
        solver, consensus = self.solver, self._consensus
        yield from self._prepare(guess, data, elapsed)
        status, iteration, progress = Status.MAX_ITERATIONS, 0, Progress(WINDOW)
        for iteration in range(1, self.options.max_iterations + 1):
            consensus.pull()
            local_status = solver.solve()
            residual = consensus.compare((yield Exchange(consensus.messages())))
            unsolved = local_status in (Status.MAX_ITERATIONS, Status.FAILED)
            residual, any_unsolved, any_infeasible = yield Reduce(
                "max", (residual, unsolved, local_status == Status.INFEASIBLE)
            )
            if any_unsolved:
                # A problem that is not convex in its copies has no minimum until the penalty outweighs that.
                status = Status.FAILED
                if consensus.penalties.raise_floor():
                    continue
                break
            consensus.update(iteration, progress.stalls(iteration, residual))
            agreed = residual <= self.options.tolerance
            status = Status.INFEASIBLE if any_infeasible else Status.CONVERGED if agreed else Status.MAX_ITERATIONS
            if agreed:
                break
        states, inputs = self._local.own_parts(solver.variables)
        return Outcome(status, iteration, Plan(states.copy(), inputs.copy()))

    def _prepare(self, guess: Plan, data: np.ndarray, elapsed: float | None) -> Program[None]:
        solver, local = self.solver, self._local
        measured = yield Exchange(
            {peer: guess.states[0, states] for peer, states in local.measured_for.items()}, local.measured_from
        )
        solver.data[:] = data
        if elapsed is None:
            solver.forget()
            solver.variables[:] = 0
        else:
            solver.shift(elapsed)
        states, inputs = local.own_parts(solver.variables)
        states[:], inputs[:] = guess.states, guess.inputs
        for peer, columns in local.measured_from.items():
            solver.variables[slice(None) if elapsed is None else 0, columns] = measured[peer]
        if elapsed is None:
            local.match_next_copies(solver.variables)
            self._consensus.open_links((yield Exchange(self._consensus.messages())))
        else:
            self._consensus.shift(elapsed)
