"""One agent's ADMM iteration."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np

from dmpc.algorithms.admm.consensus import Consensus
from dmpc.algorithms.admm.penalties import WINDOW
from dmpc.algorithms.admm.real_time import Linearizer
from dmpc.algorithms.base import Algorithm, Iterations, Options, Outcome, Plan
from dmpc.algorithms.progress import Progress
from dmpc.algorithms.requests import Exchange, Program, Reduce
from dmpc.algorithms.shared_trajectories import SharedTrajectories
from dmpc.problem.schema import Positive, key
from dmpc.solvers.base import Status
from dmpc.solvers.choice import SolverName, local_solver
from dmpc.transcription.approximation import Approximation
from dmpc.transcription.linearization import linearized
from dmpc.transcription.local_problem import LocalProblem, local_problem
from dmpc.transcription.network import Network

_UNSOLVED = (Status.MAX_ITERATIONS, Status.FAILED)


@dataclass(frozen=True, kw_only=True)
class AdmmOptions(Options):
    tolerance: Positive = key("Stop when copies differ from their originals, and still move, by less than this.", 1e-4)
    max_iterations: Iterations | None = key("Most iterations in one step: 1000, or with `real_time` exactly 5.", None)
    penalty: Positive = key("The penalty on disagreement to start from.", 1.0)
    adapt_penalty: bool = key("Adapt each element's penalty to balance its residuals.", True)
    approximate: list[Literal["cost", "dynamics", "constraints"]] = key(
        "Which of `cost`, `dynamics` and `constraints` of its neighbours each agent takes into its own problem.", []
    )
    real_time: bool = key("Linearise once per step, then take a fixed number of iterations with no global sum.", False)
    local_solver: SolverName = key("What solves each agent's own problem.", "compiled")


class Admm(Algorithm):
    """Burk, Völz and Graichen, "A Modular Framework for Distributed Model Predictive Control of Nonlinear
    Continuous-Time Systems (GRAMPC-D)", section 3.

    The paper keeps one agreed trajectory per agent, which takes three exchanges per iteration. Here each pair of
    neighbours agrees on its own. Both ends then compute the same average and multiplier from one exchange, and the
    solution is the same. Only signals that are used are copied, and the measured states are sent once, exactly. The
    external influence is defined on the discretised dynamics, so that approximation does not change the solution.
    """

    name = "admm"
    summary = "consensus ADMM on copies of the neighbours' signals; takes any problem"
    options_type = AdmmOptions

    def __init__(self, network: Network, agent: str, options: AdmmOptions) -> None:
        super().__init__(network, agent, options)
        local = self._local = self.basis(network, agent, options)
        model = linearized(local.stage) if options.real_time else None
        self.solver = local_solver(
            options.local_solver, model.stage if model else local.stage, self.horizon, options.tolerance
        )
        self.solver.parameters[:] = local.parameters
        self._linearizer = Linearizer(model, self.solver) if model else None
        shared = SharedTrajectories(self.solver, local.shared)
        self.consensus = Consensus(shared, self.solver, options.penalty, options.adapt_penalty)
        self._own_states, self._own_inputs = local.columns("state", agent), local.columns("input", agent)
        self._settled: set[str] = set()  # peers with whom there is a warm start

    @classmethod
    def basis(cls, network: Network, agent: str, options: AdmmOptions) -> LocalProblem:
        return local_problem(network, agent, Approximation(**dict.fromkeys(options.approximate, True)))

    def inherit(self, previous: Algorithm) -> None:
        assert isinstance(previous, Admm)
        old, new = previous._local, self._local
        for column, label in enumerate(new.labels):
            if label in old.labels:
                self.solver.variables[:, column] = previous.solver.variables[:, old.labels.index(label)]
        for peer in previous._settled & new.lent.keys():
            if [old.labels[at] for at in old.shared.get(peer, ())] == [
                new.labels[at] for at in new.shared.get(peer, ())
            ]:
                self._settled.add(peer)
                self.consensus.inherit(previous.consensus, peer)

    def solve(self, guess: Plan, data: np.ndarray, elapsed: float | None) -> Program[Outcome]:
        yield from self._prepare(guess, data, elapsed)
        iterate = self._iterate_fixed(self._linearizer) if self._linearizer else self._iterate_to_tolerance()
        status, iterations = yield from iterate
        variables = self.solver.variables
        return Outcome(status, iterations, Plan(variables[:, self._own_states], variables[:-1, self._own_inputs]))

    def _iterate_to_tolerance(self) -> Program[tuple[Status, int]]:
        consensus, progress = self.consensus, Progress(WINDOW)
        status, iteration = Status.MAX_ITERATIONS, 0
        for iteration in range(1, (self.options.max_iterations or 1000) + 1):
            consensus.pull()
            local_status = self.solver.solve()
            residual = consensus.compare((yield Exchange(consensus.messages())))
            flags = local_status in _UNSOLVED, local_status == Status.INFEASIBLE
            residual, any_unsolved, any_infeasible = yield Reduce("max", (residual, *flags))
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
        return status, iteration

    def _iterate_fixed(self, linearizer: Linearizer) -> Program[tuple[Status, int]]:
        """Nobody knows the others' residuals, so the status is this agent's own."""
        consensus, iterations = self.consensus, self.options.max_iterations or 5
        linearizer.linearize()
        for iteration in range(1, iterations + 1):
            consensus.pull()
            status = self.solver.solve()
            residual = consensus.compare((yield Exchange(consensus.messages())))
            consensus.update(iteration, stalled=False)
        if status != Status.CONVERGED:
            return Status.FAILED if status in _UNSOLVED else status, iterations
        return status if max(
            residual, linearizer.error()
        ) <= self.options.tolerance else Status.MAX_ITERATIONS, iterations

    def _prepare(self, guess: Plan, data: np.ndarray, elapsed: float | None) -> Program[None]:
        """Shift the warm start, pass on what was measured, and start afresh on links where either end has none."""
        solver, local, variables = self.solver, self._local, self.solver.variables
        if elapsed is None:
            solver.forget()
            variables[:] = 0
            self._settled.clear()
        else:
            solver.shift(elapsed)
            self.consensus.shift(elapsed)
        variables[:, self._own_states], variables[:-1, self._own_inputs] = guess.states, guess.inputs
        solver.data[:, : data.shape[1]] = data
        received = yield Exchange(
            {
                peer: np.concatenate(
                    [[peer in self._settled], variables[0, loan.measured], data[:, loan.references].ravel()]
                )
                for peer, loan in local.lent.items()
            }
        )
        fresh = [peer for peer in local.lent if not (peer in self._settled and received[peer][0])]
        for peer, loan in local.borrowed.items():
            measured, references = received[peer][1 : 1 + len(loan.measured)], received[peer][1 + len(loan.measured) :]
            variables[slice(None) if peer in fresh else 0, loan.measured] = measured
            solver.data[:, loan.references] = references.reshape(len(variables), -1)
        if fresh:
            yield from self._open_links([peer for peer in fresh if peer in local.shared])
            self._settled.update(fresh)

    def _open_links(self, peers: list[str]) -> Program[None]:
        """Copies start from their owner's guess."""
        local, places, flat = self._local, self.consensus.shared.of_columns, self.solver.variables.reshape(-1)
        received = yield Exchange({peer: flat[places(local.lent[peer].shared)].ravel() for peer in peers})
        for peer in peers:
            flat[places(local.borrowed[peer].shared).ravel()] = received[peer]
            self.consensus.open_link(peer)
        local.match_next_copies(self.solver.variables)
