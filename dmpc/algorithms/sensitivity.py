"""The sensitivity-based method: no copies and no penalty."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from dmpc.algorithms.base import Algorithm, Iterations, Options, Outcome, Plan
from dmpc.algorithms.progress import Progress
from dmpc.algorithms.requests import Exchange, Program, Reduce
from dmpc.algorithms.shared_trajectories import SharedTrajectories
from dmpc.problem.schema import Positive, Range, key
from dmpc.solvers.base import Status, shift_rows
from dmpc.solvers.buffered import Buffered
from dmpc.solvers.choice import accuracy_for
from dmpc.solvers.stagewise import StagewiseSolver
from dmpc.transcription.frozen_problem import frozen
from dmpc.transcription.network import AgentProblem, Network
from dmpc.transcription.start_point import cost_scale

_WINDOW = 10
_TOO_STRONG = (
    "the coupling is too strong for the sensitivity method, whose iterates do not settle. "
    "Raise algorithm.damping, or use admm."
)
_CORNERED = (
    "an agent has no feasible plan while its neighbours' are held fixed. "
    "Either the problem is infeasible, or the coupling is too strong for the sensitivity method; try admm."
)


@dataclass(frozen=True, kw_only=True)
class SensitivityOptions(Options):
    tolerance: Positive = key("Stop when the neighbours' trajectories and gradients change by less than this.", 1e-4)
    max_iterations: Iterations = key("Most iterations in one step.", 200)
    damping: Annotated[float, Range(at_least=0, at_most=0.99)] = key(
        "The share of the neighbours' last trajectories and gradients that is kept in each iteration.", 0.0
    )
    local_solver: Literal["compiled", "interpreted"] = key("What solves each agent's own problem.", "compiled")


class Sensitivity(Algorithm):
    """The method of Pierer von Esch, Völz and Graichen, as GRAMPC-D has it.

    Each agent holds its neighbours' trajectories fixed, and adds to its cost the gradient of their Lagrangians by its
    own. A fixed point satisfies the optimality conditions of the whole network. Each gradient is sent with the new
    trajectory, and so is taken at the neighbour's previous one, which saves an exchange per iteration.
    """

    name = "sensitivity"
    summary = "each agent prices its effect on its neighbours; few iterations, for weak couplings"
    options_type = SensitivityOptions

    def __init__(self, network: Network, agent: str, options: SensitivityOptions) -> None:
        super().__init__(network, agent, options)
        problem, lent = self.basis(network, agent, options)
        model, horizon = frozen(problem.stage), self.horizon
        self._scale = cost_scale(network, agent) or 1.0
        self._accuracy = accuracy_for(options.tolerance)
        self.solver = StagewiseSolver(
            model.stage, horizon, self._accuracy, compile=options.local_solver == "compiled", cost_scale=self._scale
        )
        self.solver.parameters[:] = problem.parameters
        self._gradients = [
            Buffered.along(function, count)
            for function, count in (
                (model.interval_gradient, horizon),
                (model.node_gradient, horizon),
                (model.terminal_gradient, 1),
            )
        ]
        # Copies are kept as rows: states at k = 1..N, then inputs.
        owners = [owner for owner, _ in problem.copied_states + problem.copied_inputs]
        self.rows = {peer: [row for row, owner in enumerate(owners) if owner == peer] for peer in self.peers}
        self.rows = {peer: rows for peer, rows in self.rows.items() if rows or lent[peer]}
        self.lent = SharedTrajectories(self.solver, {peer: lent[peer] for peer in self.rows})
        self.measured_for = {peer: [at for at in lent[peer] if at < self.solver.state_size] for peer in self.rows}
        self._copied_states = len(problem.copied_states)
        self.copies, self.first_copies = np.zeros((len(owners), horizon)), np.zeros(self._copied_states)
        self.prices = np.zeros(self.lent.places.shape)

    @classmethod
    def basis(cls, network: Network, agent: str, options: Options) -> tuple[AgentProblem, dict[str, list[int]]]:
        """The agent's problem, and the columns of its variables that each neighbour refers to."""
        problem = network.problem(agent)
        used = {peer: network.problem(peer).copies_of(agent) for peer in network.scenario.neighbors_of[agent]}
        first_input = len(problem.agent.states)
        return problem, {peer: states + [first_input + at for at in inputs] for peer, (states, inputs) in used.items()}

    def inherit(self, previous: Algorithm) -> None:
        assert isinstance(previous, Sensitivity)
        for peer, rows in self.lent.rows.items():
            old = previous.lent.rows.get(peer)
            if old and np.array_equal(previous.lent.places[old], self.lent.places[rows]):
                self.prices[rows] = previous.prices[old]

    def solve(self, guess: Plan, data: np.ndarray, elapsed: float) -> Program[Outcome]:
        yield from self._prepare(guess, data, elapsed)
        status, reason, iteration = Status.MAX_ITERATIONS, "", 0
        progress, stalls = Progress(_WINDOW), 0
        for iteration in range(1, self.options.max_iterations + 1):
            self.freeze(data.shape[1])
            local_status = self.solver.solve()
            gradient = self.gradient()
            unsolved = local_status in (Status.MAX_ITERATIONS, Status.FAILED) or not math.isfinite(gradient.sum())
            gradient, own = np.zeros_like(gradient) if unsolved else gradient, self.lent.split(self.lent.values())
            received = yield Exchange({peer: np.append(own[peer], gradient[rows]) for peer, rows in self.rows.items()})
            residual, any_unsolved, any_infeasible = yield Reduce(
                "max", (self.take(received), unsolved, local_status == Status.INFEASIBLE)
            )
            stalls += progress.stalls(iteration, residual) and residual > 1e3 * self._accuracy
            if any_unsolved or stalls >= 2:
                status, reason = Status.FAILED, _TOO_STRONG if iteration > 1 else ""
                self.solver.forget()
                self.prices[:] = 0
                break
            status, reason = (Status.INFEASIBLE, _CORNERED) if any_infeasible else (Status.MAX_ITERATIONS, "")
            if residual <= self.options.tolerance:
                status = status if any_infeasible else Status.CONVERGED
                break
        variables, size = self.solver.variables, self.solver.state_size
        return Outcome(status, iteration, Plan(variables[:, :size].copy(), variables[:-1, size:].copy()), reason)

    def _prepare(self, guess: Plan, data: np.ndarray, elapsed: float) -> Program[None]:
        solver = self.solver
        solver.shift(elapsed)
        shift_rows(self.prices.T, elapsed)
        solver.variables[:, : solver.state_size], solver.variables[:-1, solver.state_size :] = (
            guess.states,
            guess.inputs,
        )
        solver.data[:, : data.shape[1]] = data
        own = self.lent.split(self.lent.values())
        received = yield Exchange(
            {peer: np.append(own[peer], guess.states[0, at]) for peer, at in self.measured_for.items()}
        )
        for peer, rows in self.rows.items():
            count = len(rows) * self.horizon
            self.copies[rows] = received[peer][:count].reshape(-1, self.horizon)
            self.first_copies[[row for row in rows if row < self._copied_states]] = received[peer][count:]

    def freeze(self, first: int) -> None:
        """Write the neighbours' trajectories into the solver's data, from column `first` on, and set their prices."""
        data, count = self.solver.data[:, first:], self._copied_states
        data[0, :count], data[1:, :count] = self.first_copies, self.copies[:count].T
        data[:-1, count:] = self.copies.T
        self.solver.price.reshape(-1)[:] = self.lent.totals(self.prices)

    def gradient(self) -> np.ndarray:
        """Of this agent's Lagrangian by its copies, in their rows."""
        solver, count = self.solver, self._copied_states
        variables, data, parameters = solver.variables, solver.data, solver.parameters
        interval, node, terminal = self._gradients
        multipliers = np.hstack([solver.costates, solver.stage_multipliers])
        [of_intervals] = interval.rows(variables[:-1], data[:-1], parameters, multipliers)
        gradient = of_intervals[:, count:].T.copy()
        gradient[:count, :-1] += of_intervals[1:, :count].T
        gradient[:count] += node.rows(variables[1:], data[1:], parameters, solver.node_multipliers)[0][:, :count].T
        gradient[:count, -1] += terminal.rows(variables[-1], data[-1], parameters, solver.terminal_multipliers)[0][
            0, :count
        ]
        return gradient

    def take(self, received: dict[str, np.ndarray]) -> float:
        """Move towards what the neighbours sent, and return how far that was."""
        copies, prices = self.copies.copy(), self.prices.copy()
        for peer, rows in self.rows.items():
            values = received[peer].reshape(-1, self.horizon)
            copies[rows], prices[self.lent.rows[peer]] = values[: len(rows)], values[len(rows) :]
        moved, repriced = copies - self.copies, prices - self.prices
        self.copies += (1 - self.options.damping) * moved
        self.prices += (1 - self.options.damping) * repriced
        return float(
            max(
                np.abs(moved).max(initial=0),
                (np.abs(repriced) / np.maximum(np.abs(prices), self._scale)).max(initial=0),
            )
        )
