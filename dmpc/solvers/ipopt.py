"""IPOPT, as the reference local solver and for the central problem."""

from __future__ import annotations

from dataclasses import replace
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.solvers.base import LocalSolver, Status
from dmpc.transcription.discretization import Stage
from dmpc.transcription.nlp import Nlp
from dmpc.transcription.rows import Row
from dmpc.transcription.symbolic import column, scalars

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

    def __init__(self, nlp: Nlp, variables: ca.SX, known: ca.SX, tolerance: float, max_iterations: int) -> None:
        self.slack_count: int = column(nlp.slacks).numel()
        self.lower_bounds = nlp.lower_bounds
        problem = {"x": column([variables, *nlp.slacks]), "p": known, "f": nlp.cost, "g": column(nlp.constraints)}
        settings = {
            "print_level": 0,
            "sb": "yes",
            "tol": tolerance,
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

    def forget(self) -> None:
        self._multipliers = None

    def solve(self, guess: np.ndarray, known: np.ndarray) -> tuple[Status, np.ndarray]:
        """After FAILED the guess comes back."""
        self.iterations = 0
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
        self._slacks = solution[len(guess) :]
        return status, solution[: len(guess)]


class IpoptSolver(LocalSolver):
    def __init__(self, stage: Stage, horizon: int, tolerance: float = 1e-8, max_iterations: int = 500) -> None:
        super().__init__(stage)
        size = self.state_size + stage.input.numel() + stage.outputs.numel()
        self.variables, self.weight, self.target = (np.zeros((horizon + 1, size)) for _ in range(3))
        self.data, self.parameters = np.zeros((horizon + 1, stage.data.numel())), np.zeros(stage.parameters.numel())
        self._free = slice(self.state_size, horizon * size + self.state_size)
        self._ipopt = Ipopt(_local_problem(stage, horizon, tolerance, max_iterations))

    def solve(self) -> Status:
        flat = self.variables.reshape(-1)
        known = [flat[: self.state_size], self.weight.ravel(), self.target.ravel(), self.data.ravel(), self.parameters]
        status, solution = self._ipopt.solve(flat[self._free], np.concatenate(known))
        if status != Status.MAX_ITERATIONS:
            flat[self._free] = solution
        return status

    def forget(self) -> None:
        self._ipopt.forget()

    @property
    def iterations(self) -> int:
        return self._ipopt.iterations


@lru_cache(maxsize=64)
def _local_problem(stage: Stage, horizon: int, tolerance: float, max_iterations: int) -> IpoptProblem:
    outputs = ca.SX.sym("outputs", stage.outputs.numel())
    definitions = [Row(entry, True, None, ca.SX(0), "an output") for entry in scalars(outputs - stage.outputs)]
    stage = replace(stage, input=column([stage.input, outputs]), stage_rows=stage.stage_rows + definitions)
    states = stage.state.numel()
    size = states + stage.input.numel()
    variables, weight, target = (ca.SX.sym(name, size, horizon + 1) for name in ("variables", "weight", "target"))
    data = ca.SX.sym("data", stage.data.numel(), horizon + 1)
    parameters = ca.SX.sym("parameters", stage.parameters.numel())
    nlp = Nlp()
    known = [(stage.data, data), (stage.parameters, ca.repmat(parameters, 1, horizon + 1))]
    nlp.add_horizon(stage, variables[:states, :], known, [(stage.input, variables[states:, :-1])])
    free = slice(states, horizon * size + states)
    nlp.cost += ca.sum1(ca.vec(weight / 2 * (variables - target) ** 2)[free])
    given = column([variables[:states, 0], ca.vec(weight), ca.vec(target), ca.vec(data), parameters])
    return IpoptProblem(nlp, ca.vec(variables)[free], given, tolerance, max_iterations)
