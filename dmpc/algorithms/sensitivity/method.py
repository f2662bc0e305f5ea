"""The sensitivity-based method: no copies and no penalty."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from dmpc.algorithms.base import Algorithm, AlgorithmOptions, Iterations, Outcome, Plan
from dmpc.algorithms.common.decomposed import UNSOLVED
from dmpc.algorithms.common.optimality import cost_unit, gap_units, least_prices
from dmpc.algorithms.common.progress import Progress
from dmpc.algorithms.common.shared_trajectories import SharedTrajectories
from dmpc.algorithms.common.solver_scaling import SolverScaling
from dmpc.algorithms.requests import Exchange, Program, Reduce, is_finite
from dmpc.algorithms.sensitivity.kernel import CopyGradient
from dmpc.config.schema import Positive, Range, key
from dmpc.solvers.base import Status, shift_rows
from dmpc.solvers.choice import accuracy_for
from dmpc.solvers.stagewise import StagewiseSolver
from dmpc.transcription.frozen_problem import frozen
from dmpc.transcription.network import AgentProblem, Network
from dmpc.transcription.scaling.columns import own_columns
from dmpc.transcription.scaling.scales import scales_of

_WINDOW = 10
TOO_STRONG = (
    "the coupling is too strong for the sensitivity method, whose iterates do not settle. "
    "Raise algorithm.damping, or use admm."
)
_CORNERED = (
    "an agent has no feasible plan while its neighbours' are held fixed. "
    "Either the problem is infeasible, or the coupling is too strong for the sensitivity method; try admm."
)


@dataclass(frozen=True, kw_only=True)
class SensitivityOptions(AlgorithmOptions):
    tolerance: Positive = key("Stop when the scaled optimality conditions of the whole problem hold to this.", 1e-4)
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
        model = frozen(problem.stage)
        horizon = self.horizon
        self._accuracy = accuracy_for(options.tolerance)
        self.solver = StagewiseSolver(model.stage, horizon, self._accuracy, compile=options.local_solver == "compiled")
        self.solver.parameters[:] = problem.parameters
        self._gradient = CopyGradient(problem.stage, self.solver, options.local_solver == "compiled")
        # Copies are kept as rows: states at k = 1..N, then inputs.
        owners = [owner for owner, _ in problem.copied_states + problem.copied_inputs]
        self.rows = {peer: [row for row, owner in enumerate(owners) if owner == peer] for peer in self.peers}
        self.rows = {peer: rows for peer, rows in self.rows.items() if rows or lent[peer]}
        self.lent = SharedTrajectories(self.solver, {peer: lent[peer] for peer in self.rows})
        self.measured_for = {peer: [at for at in lent[peer] if at < self.solver.state_size] for peer in self.rows}
        self._copied_states = len(problem.copied_states)
        self._lay_out(len(owners))
        self._scales = scales_of(network, agent)
        self.scaling = SolverScaling(
            self.solver, own_columns(self._scales, len(problem.signals) - len(owners)), options.tolerance
        )
        self.scaling.changed = self._take_sizes
        self._take_sizes()

    def _take_sizes(self) -> None:
        """The residual's units, for the copies and for what is lent."""
        sizes = self.scaling.sizes
        copies = self._scales.signals[len(sizes) :] * self.scaling.amplitude
        self._per_gap = np.repeat(1 / gap_units(copies), self.horizon)
        self._per_cost = 1 / cost_unit(self.scaling.cost)
        self._least_prices = np.repeat(least_prices(self.scaling.cost, sizes[self.lent.columns[:, 0]]), self.horizon)

    def _lay_out(self, copies: int) -> None:
        """Index tables, which keep the number of NumPy's calls in an iteration small and the same for every problem."""
        horizon = self.horizon
        states = self._copied_states
        data = self.solver.data
        shape = copies + len(self.lent.places), horizon
        self._held = np.zeros(states + math.prod(shape))
        self.first_copies = self._held[:states]
        self._trajectories = self._held[states:]
        self.copies, self.prices = np.split(self._trajectories.reshape(shape), [copies])
        self._heard, self._said = np.zeros((2, math.prod(shape)))  # in the same rows, from the other side
        self._gradients, self._lent_values = np.split(self._said.reshape(shape), [copies])
        by_copy, by_sharing = np.split(np.arange(math.prod(shape)).reshape(shape), [copies])
        parts = {
            peer: (by_copy[rows].ravel(), by_sharing[self.lent.rows[peer]].ravel()) for peer, rows in self.rows.items()
        }
        self._inbound = {peer: np.concatenate(part) for peer, part in parts.items()}
        self._outbound = {peer: np.concatenate(part[::-1]) for peer, part in parts.items()}
        self._opening = {
            peer: np.concatenate([states + parts[peer][0], np.array([row for row in rows if row < states], np.intp)])
            for peer, rows in self.rows.items()
        }
        self._first_price = self.copies.size
        self._moved = np.zeros(math.prod(shape))

        places = np.arange(data.size).reshape(data.shape)[:, data.shape[1] - states - copies :]
        self._frozen_at = np.concatenate([places[0, :states], places[1:, :states].T, places[:-1, states:].T], axis=None)
        self._frozen_from = np.concatenate([np.arange(states), states + by_copy[:states], states + by_copy], axis=None)
        self._data, self._price = data.reshape(-1), self.solver.price.reshape(-1)

    @classmethod
    def reads_other_models(cls, options: SensitivityOptions) -> bool:
        return False

    @classmethod
    def basis(
        cls, network: Network, agent: str, options: AlgorithmOptions
    ) -> tuple[AgentProblem, dict[str, list[int]]]:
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
        status = Status.MAX_ITERATIONS
        reason = ""
        iteration = 0
        progress = Progress(_WINDOW)
        stalls = 0
        for iteration in range(1, self.options.max_iterations + 1):
            self.freeze()
            local_status = self.solver.solve()
            self.gradient()
            self._lent_values[:] = self.lent.values()
            unsolved = local_status in UNSOLVED or not is_finite(self._said)
            if unsolved:
                self._gradients[:] = 0
            received = yield Exchange({peer: self._said[places] for peer, places in self._outbound.items()})
            residual, any_unsolved, any_infeasible = yield Reduce(
                "max", (self.take(received), unsolved, local_status == Status.INFEASIBLE)
            )
            stalls += progress.stalls(iteration, residual) and residual > 1e3 * self._accuracy
            if any_unsolved or stalls >= 2:
                status = Status.FAILED
                reason = TOO_STRONG if iteration > 1 else ""
                self.solver.forget()
                self.prices[:] = 0
                break
            status, reason = (Status.INFEASIBLE, _CORNERED) if any_infeasible else (Status.MAX_ITERATIONS, "")
            if residual <= self.options.tolerance:
                status = status if any_infeasible else Status.CONVERGED
                break
        variables = self.solver.variables
        size = self.solver.state_size
        self.scaling.end_step(status == Status.CONVERGED)
        plan = Plan(variables[:, :size].copy(), variables[:-1, size:].copy())
        return Outcome(status, iteration, plan, reason, residual=residual)

    def _prepare(self, guess: Plan, data: np.ndarray, elapsed: float) -> Program[None]:
        solver = self.solver
        solver.shift(elapsed)
        shift_rows(self.prices.T, elapsed)
        solver.variables[:, : solver.state_size], solver.variables[:-1, solver.state_size :] = (
            guess.states,
            guess.inputs,
        )
        solver.data[:, : data.shape[1]] = data
        own = self.lent.messages()
        first = guess.states[0]
        received = yield Exchange(
            {peer: np.concatenate((own[peer], first.take(at))) for peer, at in self.measured_for.items()}
        )
        for peer, places in self._opening.items():
            self._held[places] = received[peer]

    def freeze(self) -> None:
        """Write the neighbours' trajectories into the solver's data, and set their prices."""
        self._data[self._frozen_at] = self._held[self._frozen_from]
        self._price[:] = self.lent.totals(self.prices)

    def gradient(self) -> np.ndarray:
        """Of this agent's Lagrangian by its copies, in their rows. The next call overwrites it."""
        self._gradient.evaluate(self._gradients)
        return self._gradients

    def take(self, received: Mapping[str, np.ndarray]) -> float:
        """Move towards what the neighbours sent, and return the scaled residual of the optimality conditions.

        The plan is optimal for the copies and prices that were held, so the residual is how far off those are, in
        the units of `optimality`.
        """
        heard = self._heard
        moved = self._moved
        first = self._first_price
        if not len(heard):
            return self.scaling.checked(0.0)
        for peer, places in self._inbound.items():
            heard[places] = received[peer]
        np.subtract(heard, self._trajectories, out=moved)
        self._trajectories[:] = heard - self.options.damping * moved if self.options.damping else heard
        moved[:first] *= np.maximum(np.abs(self._said[:first]) * self._per_cost, self._per_gap)
        moved[first:] /= np.maximum(np.abs(heard[first:]), self._least_prices)
        return self.scaling.checked(float(moved[np.abs(moved, out=moved).argmax()]))
