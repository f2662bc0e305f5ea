"""IPOPT, as the reference local solver and for the central problem."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import casadi as ca
import numpy as np

from dmpc.codegen.symbolic import column
from dmpc.solvers.base import LocalSolver, Status
from dmpc.transcription.discretization import Stage
from dmpc.transcription.nlp import Nlp

_STATUSES = {
    "Solve_Succeeded": Status.CONVERGED,
    "Solved_To_Acceptable_Level": Status.CONVERGED,
    "Maximum_Iterations_Exceeded": Status.MAX_ITERATIONS,
    "Infeasible_Problem_Detected": Status.INFEASIBLE,
}
_WARM_START = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    "warm_start_bound_push": 1e-8,
    "warm_start_slack_bound_push": 1e-8,
    "warm_start_mult_bound_push": 1e-8,
}


class IpoptProblem:
    """An NLP with a cold and a warm-started IPOPT. It holds no iterate, so agents can share it."""

    def __init__(
        self,
        nlp: Nlp,
        variables: ca.SX,
        known: ca.SX,
        tolerance: float,
        max_iterations: int,
        complementarity: float = 1e-4,
    ) -> None:
        self.slack_count: int = column(nlp.slacks).numel()
        self.lower_bounds = nlp.lower_bounds
        problem = {"x": column([variables, *nlp.slacks]), "p": known, "f": nlp.cost, "g": column(nlp.constraints)}
        settings = {
            "print_level": 0,
            "sb": "yes",
            "tol": tolerance,
            "compl_inf_tol": complementarity,
            "max_iter": max_iterations,
            "bound_relax_factor": 1e-10,
            "acceptable_tol": 100 * tolerance,
            "acceptable_constr_viol_tol": 1e-6,
        }
        options = {"print_time": False, "show_eval_warnings": False, "calc_lam_p": False, "detect_simple_bounds": False}
        self.cold = ca.nlpsol("cold", "ipopt", problem, {**options, "ipopt": settings})
        derivatives = {name: self.cold.get_function(name) for name in ("nlp_grad_f", "nlp_jac_g", "nlp_hess_l")}
        self.warm = ca.nlpsol(
            "warm", "ipopt", problem, {**options, "cache": derivatives, "ipopt": {**settings, **_WARM_START}}
        )


class Ipopt:
    """One user's sequence of solves. Only a converged solve warms the next, and a failed warm solve is redone cold."""

    def __init__(self, problem: IpoptProblem) -> None:
        self._problem = problem
        self._slacks = np.zeros(problem.slack_count)
        self._multipliers: ca.DM | None = None
        self.iterations = 0
        self.residual = math.inf  # of the optimality conditions, after the last solve
        self.result: dict[str, ca.DM] = {}  # of the last solve that did not fail

    def forget(self) -> None:
        self._multipliers = None

    def solve(self, guess: np.ndarray, known: np.ndarray) -> tuple[Status, np.ndarray]:
        """After FAILED the guess comes back."""
        self.iterations = 0
        self.residual = math.inf
        if not (np.isfinite(known).all() and np.isfinite(guess).all()):
            self.forget()
            return Status.FAILED, guess
        arguments = {
            "x0": np.concatenate([guess, self._slacks]),
            "p": known,
            "lbg": self._problem.lower_bounds,
            "ubg": 0,
        }
        attempts = [(self._problem.warm, self._multipliers)] * (self._multipliers is not None)
        for solver, multipliers in [*attempts, (self._problem.cold, 0)]:
            result = solver(**arguments, lam_g0=multipliers)
            statistics = solver.stats()
            if statistics["return_status"] in ("NonIpopt_Exception_Thrown", "User_Requested_Stop"):
                raise KeyboardInterrupt  # CasADi swallows it
            self.iterations += statistics["iter_count"]
            status = _STATUSES.get(statistics["return_status"], Status.FAILED)
            if status == Status.CONVERGED:
                break
        solution = result["x"].full().ravel()
        self._multipliers = result["lam_g"] if status == Status.CONVERGED else None
        if status == Status.FAILED or not np.isfinite(solution).all():
            return Status.FAILED, guess
        self.result = result
        self._slacks = solution[len(guess) :]
        self.residual = _residual(statistics, result)
        return status, solution[: len(guess)]

    def cost_gradient(self, solution: np.ndarray, known: np.ndarray) -> np.ndarray:
        _, gradient = self._problem.cold.get_function("nlp_grad_f")(np.concatenate([solution, self._slacks]), known)
        return np.asarray(gradient.full().ravel()[: len(solution)])


def _residual(statistics: dict[str, Any], result: dict[str, ca.DM]) -> float:
    """Stationarity and complementarity count beside the multipliers where those are large, as in IPOPT's own test."""
    history = statistics.get("iterations")
    if not history:
        return math.inf
    values, multipliers = (result[name].full().ravel() for name in ("g", "lam_g"))
    unit = max(1.0, np.abs(multipliers).sum() / max(len(multipliers), 1) / 100)
    return float(
        max(history["inf_pr"][-1], history["inf_du"][-1] / unit, np.abs(values * multipliers).max(initial=0) / unit)
    )


class IpoptSolver(LocalSolver):
    def __init__(self, stage: Stage, horizon: int, tolerance: float = 1e-8, max_iterations: int = 500) -> None:
        super().__init__(stage, horizon)
        self.allocate()
        self._size = self.state_size + stage.input.numel()
        self._free = slice(self.state_size, horizon * self._size + self.state_size)
        self._ipopt = Ipopt(_local_problem(stage, horizon, tolerance, max_iterations))
        self.rescale(np.ones(self._size), np.ones(len(stage.rows)), 1.0)

    def rescale(self, variables: np.ndarray, rows: np.ndarray, cost: float) -> None:
        self._sizes = np.concatenate([variables, rows, [cost]])
        self._free_sizes = np.tile(variables, self._nodes)[self._free]

    def solve(self) -> Status:
        flat = self.variables[:, : self._size].flatten()
        known = [flat[: self.state_size], self.weight, self.target, self.price, self.data, self.parameters, self._sizes]
        status, solution = self._ipopt.solve(flat[self._free] / self._free_sizes, np.concatenate(known, axis=None))
        if status in (Status.CONVERGED, Status.INFEASIBLE):
            flat[self._free] = solution * self._free_sizes
            self.variables[:, : self._size] = flat.reshape(len(self.variables), -1)
        self.evaluate_outputs()
        return status

    def forget(self) -> None:
        self._ipopt.forget()

    @property
    def iterations(self) -> int:
        return self._ipopt.iterations


@lru_cache(maxsize=64)
def _local_problem(stage: Stage, horizon: int, tolerance: float, max_iterations: int) -> IpoptProblem:
    states = stage.state.numel()
    inputs = stage.input.numel()
    on_intervals = column([stage.input, stage.outputs])
    on_nodes = column([stage.state, stage.node_outputs])
    width = on_intervals.numel() + on_nodes.numel()
    weight, target, price = (ca.SX.sym(name, width) for name in ("weight", "target", "price"))
    row = column([stage.state, on_intervals, stage.node_outputs])
    pulls = weight / 2 * (row - target) ** 2 + price * row
    of_intervals = range(states, states + on_intervals.numel())
    pulled = replace(
        stage,
        stage_cost=stage.stage_cost + sum(pulls[at] for at in of_intervals),
        node_cost=stage.node_cost + sum(pulls[at] for at in range(width) if at not in of_intervals),
    )
    scaled = ca.SX.sym("variables", states + inputs, horizon + 1)
    first = ca.SX.sym("first", states)
    sizes, row_sizes, cost_size = (ca.SX.sym("size", count) for count in (states + inputs, len(stage.rows), 1))
    variables = ca.diag(sizes) @ scaled
    variables[:states, 0] = first
    tables = [
        (symbol, ca.SX.sym("table", symbol.numel(), horizon + 1)) for symbol in (weight, target, price, stage.data)
    ]
    parameters = ca.SX.sym("parameters", stage.parameters.numel())
    nlp = Nlp()
    known = [*tables, (stage.parameters, ca.repmat(parameters, 1, horizon + 1))]
    nlp.add_horizon(
        pulled, variables[:states, :], known, [(stage.input, variables[states:, :-1])], sizes[:states], row_sizes
    )
    given = column([first, *(ca.vec(table) for _, table in tables), parameters, sizes, row_sizes, cost_size])
    free = ca.vec(scaled)[states : horizon * (states + inputs) + states]
    nlp.cost /= cost_size
    # The barrier moves a weakly active bound by the root of the complementarity, and ADMM would stall on that noise.
    return IpoptProblem(nlp, free, given, tolerance, max_iterations, complementarity=1e-4 * tolerance)
