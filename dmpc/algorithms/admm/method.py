"""The alternating direction method of multipliers."""

from __future__ import annotations

import math
import time
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from dmpc.algorithms.admm.acceleration import Acceleration
from dmpc.algorithms.admm.checkpoints import Checkpoints
from dmpc.algorithms.admm.real_time import Linearizer
from dmpc.algorithms.admm.second_order import iterate_second_order
from dmpc.algorithms.base import Algorithm, AlgorithmOptions, Iterations, Outcome, Plan
from dmpc.algorithms.common.consensus import Consensus
from dmpc.algorithms.common.curved_consensus import CurvedConsensus
from dmpc.algorithms.common.decomposed import UNSOLVED, Decomposed
from dmpc.algorithms.common.penalties import WINDOW
from dmpc.algorithms.common.progress import Progress
from dmpc.algorithms.common.resources.iteration import iterate_with_resources
from dmpc.algorithms.requests import Exchange, Program
from dmpc.config.scenario import Scenario
from dmpc.config.schema import Positive, key
from dmpc.solvers.base import LocalSolver, Status
from dmpc.solvers.choice import SolverName, accuracy_for, local_solver
from dmpc.solvers.stagewise import StagewiseSolver
from dmpc.transcription.approximation import Approximation
from dmpc.transcription.linearization import linearized
from dmpc.transcription.local_problem import LocalProblem, local_problem
from dmpc.transcription.network import Network

_HOPELESS = 2  # in the flag for an infeasible local problem: a coupling that cannot be met
_WIDEST_CURVED = 24  # signals; the curvature fills the local problem in, and a wider one takes minutes to compile
_TIMED_WAIT = 3  # iterations between two looks at the clocks


@dataclass(frozen=True, kw_only=True)
class AdmmOptions(AlgorithmOptions):
    tolerance: Positive = key("Stop when the scaled optimality conditions of the whole problem hold to this.", 1e-4)
    max_iterations: Iterations | None = key("Most iterations in one step: 1000, or with `real_time` exactly 5.", None)
    penalty: Positive | None = key(
        "The penalty on disagreement to start from, in cost per squared signal. Left out, the scales give it.", None
    )
    adapt_penalty: bool = key("Adapt each element's penalty to balance its residuals.", True)
    accelerate: bool = key("Extrapolate from the last iterations (Anderson), which takes global sums.", True)
    approximate: list[Literal["cost", "dynamics", "constraints"]] = key(
        "Which of `cost`, `dynamics` and `constraints` of its neighbours each agent takes into its own problem.", []
    )
    second_order: bool | None = key(
        "Tell neighbours how the cost curves in what is shared, which takes far fewer iterations. Left out, it is on "
        "for small, fixed neighbourhoods, unless a key of the plain penalty or of a variant is set.",
        None,
    )
    time_limit: Positive | None = key("In lockstep, the seconds after which a step ends with its best plan.", None)
    real_time: bool = key("Linearise once per step, then take a fixed number of iterations with no global sum.", False)
    local_solver: SolverName = key("What solves each agent's own problem.", "compiled")

    def is_second_order_in(self, scenario: Scenario) -> bool:
        if self.second_order is not None:
            return self.second_order
        is_tuned = self.penalty or not (self.adapt_penalty and self.accelerate)
        is_variant = self.approximate or self.real_time or self.local_solver == "ipopt" or scenario.resources
        return not (is_tuned or is_variant) and scenario.widest_neighborhood <= _WIDEST_CURVED


class Admm(Decomposed):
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
    solves_resources = True

    def __init__(self, network: Network, agent: str, options: AdmmOptions) -> None:
        self.is_second_order = options.is_second_order_in(network.scenario)
        super().__init__(network, agent, options)
        self._linearizer = Linearizer(linearized(self.local.stage), self.solver) if options.real_time else None
        kind: Any = CurvedConsensus if self.is_second_order else Consensus
        self.consensus: Consensus = kind(
            self.shared,
            self.solver,
            self.scaling,
            options.tolerance,
            options.penalty,
            options.adapt_penalty,
            options.local_solver != "interpreted",
            options.real_time,
        )
        self.memory = self.consensus.memory

    @classmethod
    def basis(cls, network: Network, agent: str, options: AdmmOptions) -> LocalProblem:
        return local_problem(network, agent, Approximation(**dict.fromkeys(options.approximate, True)))

    @classmethod
    def needs_coordinator(cls, options: AdmmOptions) -> bool:
        return not options.real_time

    @classmethod
    def reads_other_models(cls, options: AdmmOptions) -> bool:
        return bool(options.approximate)

    @classmethod
    def refusal(cls, network: Network, options: AdmmOptions) -> str | None:
        obstacles = {
            "approximate: [dynamics]": "dynamics" in options.approximate,
            "real_time": options.real_time,
            "local_solver: ipopt": options.local_solver == "ipopt",
        }
        variants = "second_order", "real_time", "approximate"
        if network.scenario.resources and (key := next((key for key in variants if getattr(options, key)), None)):
            return f"algorithm.{key}: it does not go with resources. Remove the key."
        if options.second_order and (key := next(filter(obstacles.get, obstacles), None)):
            return f"algorithm.second_order: it does not go with '{key}'. Remove one of the two."
        if options.time_limit and options.real_time:
            return "algorithm.time_limit: real_time always takes max_iterations. Lower that, and remove this key."
        if options.time_limit and network.scenario.deployment.realtime:
            return "algorithm.time_limit: in realtime mode, realtime.deadline limits a step. Remove this key."
        return None

    def inherit(self, previous: Algorithm) -> None:
        assert isinstance(previous, Admm)
        super().inherit(previous)
        self.consensus.inherit(previous.consensus, self.settled)

    def make_solver(self) -> LocalSolver:
        options = self.options
        if self.is_second_order:
            links = tuple(self.local.shared.values())
            compile = options.local_solver == "compiled"
            accuracy = accuracy_for(options.tolerance)
            return StagewiseSolver(self.local.stage, self.horizon, accuracy, compile=compile, links=links)
        stage = linearized(self.local.stage).stage if self.options.real_time else self.local.stage
        return local_solver(self.options.local_solver, stage, self.horizon, self.options.tolerance)

    def linearize(self) -> None:
        if self._linearizer:
            self._linearizer.linearize(self.scaling.sizes)

    def solve(self, guess: Plan, data: np.ndarray, elapsed: float) -> Program[Outcome]:
        self._deadline = time.monotonic() + self.options.time_limit if self.options.time_limit else math.inf
        fresh = yield from self.prepare(guess, data, elapsed)
        self.linearize()
        self.consensus.begin_step(elapsed, fresh)
        if self.demand:
            limit = self.options.max_iterations or 1000
            outcome = yield from iterate_with_resources(
                self, self.consensus, data[:, 0], elapsed, limit, self._deadline
            )
        else:
            outcome = yield from self._iterate()
        self.scaling.end_step(outcome.status == Status.CONVERGED)
        self.consensus.release(self.options.tolerance)
        return outcome

    def _iterate(self) -> Program[Outcome]:
        if self._linearizer:
            status, iterations, residual = yield from self._iterate_fixed(self._linearizer)
            return Outcome(status, iterations, self.plan(), residual=residual)
        limit = self.options.max_iterations or 1000
        done = 0
        if isinstance(self.consensus, CurvedConsensus):
            tolerance = self.options.tolerance
            ending = yield from iterate_second_order(
                self.solver, self.consensus, self.plan, tolerance, limit, self._deadline
            )
            if isinstance(ending, Outcome):
                return ending
            done = ending
        status, iterations, residual = yield from self._iterate_to_tolerance(done, limit)
        outcome = Outcome(status, iterations, self.plan(), residual=residual)
        if status == Status.FAILED:
            self.start_over()
        return outcome

    def _iterate_to_tolerance(self, done: int, limit: int) -> Program[tuple[Status, int, float]]:
        consensus = self.consensus
        solve = self.solver.solve
        messages = consensus.messages
        tolerance = self.options.tolerance
        is_timed = self._deadline < math.inf
        checkpoints = Checkpoints(tolerance, limit, done + 1)
        progress = Progress(WINDOW)
        acceleration = Acceleration(consensus, self.options.accelerate)
        status = Status.MAX_ITERATIONS
        unsolved = False
        worst = 0.0
        last_free = done
        for iteration in range(done + 1, limit + 1):
            if not unsolved:  # else it would only fail again, until everyone hears of it
                local_status = solve()
                unsolved = local_status in UNSOLVED
            residual = consensus.agree((yield Exchange(messages(not unsolved))), iteration)
            if residual > worst:
                worst = residual
            if iteration == checkpoints.next:
                if not (iteration > WINDOW and consensus.is_wedged(tolerance)):
                    last_free = iteration
                infeasible = _HOPELESS if iteration - last_free > 3 * WINDOW else local_status == Status.INFEASIBLE
                lateness = [float(time.monotonic() > self._deadline)] if is_timed else []
                totals = yield acceleration.request(residual, worst, unsolved, infeasible, *lateness)
                residual, worst, any_unsolved, any_infeasible, *lateness = acceleration.maxima(totals, 4 + is_timed)
                if iteration % WINDOW == 0:
                    acceleration.review(worst)
                    consensus.penalties.review(iteration, progress.stalls(iteration, worst))
                    consensus.pull()
                    worst = 0.0
                if any_unsolved:
                    # A problem that is not convex in its copies has no minimum until the penalty outweighs that.
                    status = Status.FAILED
                    unsolved = False
                    acceleration.end()
                    if any(lateness) or not consensus.penalties.raise_floor():
                        break
                    consensus.pull()
                    checkpoints.look_again()
                    continue
                agreed = residual <= tolerance
                status = Status.INFEASIBLE if any_infeasible else Status.CONVERGED if agreed else Status.MAX_ITERATIONS
                if agreed or any_infeasible == _HOPELESS or any(lateness):
                    break
                acceleration.proceed()
                checkpoints.seen(iteration, residual, _TIMED_WAIT if is_timed else acceleration.longest_wait)
            if residual > self.astray:
                self.recall_copies(consensus.gap, iteration)
        acceleration.end()
        return status, iteration, residual

    def _iterate_fixed(self, linearizer: Linearizer) -> Program[tuple[Status, int, float]]:
        """Nobody knows the others' residuals, so the status is this agent's own."""
        consensus = self.consensus
        iterations = self.options.max_iterations or 5
        for iteration in range(1, iterations + 1):
            status = self.solver.solve()
            residual = consensus.agree((yield Exchange(self.shared.messages())), iteration)
            if iteration % WINDOW == 0:
                consensus.penalties.review(iteration, stalled=False)
                consensus.pull()
        residual = max(residual, linearizer.error())
        if status != Status.CONVERGED:
            return Status.FAILED if status in UNSOLVED else status, iterations, residual
        return status if residual <= self.options.tolerance else Status.MAX_ITERATIONS, iterations, residual
