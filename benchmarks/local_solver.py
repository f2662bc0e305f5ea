"""The compiled solver against warm-started IPOPT and fatrop, on the platoon's own subproblems.

Records what one car in the middle of the platoon solves from before the leader brakes until it drives off again, and
replays that sequence to each solver. Each starts from its own last solution. Only the solver's call is timed, on
every subproblem, whether it is solved or not. A solution is elsewhere if it is more than 1e-3 from the reference's.
"""

import argparse
import os
import tempfile
import time

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import casadi as ca
import numpy as np
from timing import print_header, print_row

import dmpc
from dmpc.codegen.buffered import Buffered
from dmpc.codegen.symbolic import column
from dmpc.protocols.lockstep.in_process import InProcessFleet
from dmpc.simulation.plant import Plant
from dmpc.solvers.base import Status, shift_rows
from dmpc.solvers.stagewise import StagewiseSolver
from dmpc.transcription.network import Network

TOLERANCE = 1e-8


def record(network, car, every):
    """Return the car's solver and every `every`-th step's subproblems, each step led by its starting point."""
    fleet, plant, steps = InProcessFleet(network), Plant(network), []
    solver = fleet.controllers[car].algorithm.solver
    solve = solver.solve

    def recording_solve():
        steps[-1].append([array.copy() for array in (solver.variables, solver.weight, solver.target, solver.data)])
        return solve()

    solver.solve = recording_solve
    for step in range(network.scenario.steps):
        steps.append([])
        inputs = {name: decision.input for name, decision in fleet.step(step, plant.states).items()}
        plant.advance(step * network.scenario.period, inputs)
    return solver, steps[::every]


class Compiled:
    def __init__(self, recorded, horizon):
        self.solver = StagewiseSolver(recorded.stage, horizon, TOLERANCE)
        self.solver.parameters[:] = recorded.parameters
        self.variables, self.shift = self.solver.variables, self.solver.shift

    def solve(self, weight, target, data):
        self.solver.weight[:], self.solver.target[:], self.solver.data[:] = weight, target, data
        started = time.perf_counter()
        status = self.solver.solve()
        return time.perf_counter() - started, status == Status.CONVERGED


class General:
    """The same problem in the stage order that fatrop needs, called through a buffer to leave Python's cost out.

    A soft row has a slack, which follows the stage's inputs.
    """

    def __init__(self, recorded, horizon, plugin, options):
        stage, states = recorded.stage, recorded.state_size
        z, weight, target = (ca.SX.sym(name, *recorded.variables.T.shape) for name in "zwt")
        data, first = ca.SX.sym("data", *recorded.data.T.shape), ca.SX.sym("first", states)
        self.free = slice(0, z.numel() - z.size1() + states)
        cost, rows, equality = ca.sum1(ca.vec(weight / 2 * (z - target) ** 2)[self.free]), [], []
        unknowns, is_slack = [], []
        symbols = column([stage.state, stage.input, stage.data, stage.parameters])
        for k in range(horizon + 1):
            inner, later = k < horizon, k > 0
            terms = stage.stage_rows * inner + stage.node_rows * later
            part = stage.stage_cost * inner + stage.node_cost * later + stage.terminal_cost * (not inner)
            slacks = {number: ca.SX.sym("slack") for number, row in enumerate(terms) if row.weight is not None}
            part += sum(terms[number].weight * slack for number, slack in slacks.items())
            planned = [row.planned - slacks.get(number, 0) for number, row in enumerate(terms)]
            values = column([part, stage.next_state, *planned, *(-slack for slack in slacks.values())])
            own = z[:, k] if inner else z[:states, k]
            unknowns += [own, *slacks.values()]
            is_slack += [False] * own.numel() + [True] * len(slacks)
            values = ca.substitute(values, symbols, column([z[:, k], data[:, k], recorded.parameters]))
            cost += values[0]
            equal = ([z[:states, k + 1] - values[1 : 1 + states]] if inner else []) + [z[:states, 0] - first] * (k == 0)
            rows += [*equal, values[1 + states :]]
            equality += [True] * states * len(equal) + [row.equality for row in terms] + [False] * len(slacks)
        known = column([first, ca.vec(weight), ca.vec(target), ca.vec(data)])
        self.is_plain = ~np.array(is_slack)
        problem = {"x": column(unknowns), "p": known, "f": cost, "g": column(rows)}
        self.function = ca.nlpsol(plugin, plugin, problem, {"equality": equality, "print_time": False, **options})
        self.call = Buffered(self.function)
        self.given = dict(zip(self.function.name_in(), self.call.arguments, strict=True))
        self.found = dict(zip(self.function.name_out(), self.call.results, strict=True))
        self.given["lbx"][:], self.given["ubx"][:] = -np.inf, np.inf
        self.given["lbg"][:] = np.where(equality, 0, -np.inf)
        self.variables, self.states = np.zeros_like(recorded.variables), states

    def shift(self, stages):
        shift_rows(self.variables[:, : self.states], stages)
        shift_rows(self.variables[:-1, self.states :], stages)

    def solve(self, weight, target, data):
        flat = self.variables.reshape(-1)
        self.given["p"][:] = np.concatenate([flat[: self.states], weight.ravel(), target.ravel(), data.ravel()])
        self.given["x0"][:], self.given["lam_g0"][:] = self.found["x"], self.found["lam_g"]
        self.given["x0"][self.is_plain] = flat[self.free]
        started = time.perf_counter()
        self.call.evaluate()
        seconds = time.perf_counter() - started
        solved = self.call.buffer.stats()["success"]
        if solved:
            flat[self.free] = self.found["x"][self.is_plain]
        else:
            self.found["lam_g"][:] = self.found["x"][:] = 0
        return seconds, solved


def ipopt_options(tolerance):
    warm = {f"warm_start_{name}": 1e-9 for name in ("bound_push", "slack_bound_push", "mult_bound_push")}
    settings = {"print_level": 0, "sb": "yes", "tol": tolerance, "warm_start_init_point": "yes", "mu_init": 1e-7}
    settings["max_iter"] = 300  # as the compiled solver has it
    return {"ipopt": {**settings, **warm, "bound_relax_factor": 0}}


def replay(solver, steps, stages, states):
    times, solutions, converged = [], [], []
    solver.variables[:] = steps[0][0][0]
    for number, step in enumerate(steps):
        solver.shift(stages * (number > 0))
        for variables, *problem in step:
            solver.variables[0, :states] = variables[0, :states]
            seconds, solved = solver.solve(*problem)
            times.append(seconds)
            converged.append(solved)
            solutions.append(solver.variables[:-1].copy())
    return np.array(times), np.array(solutions), np.array(converged)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jit", action="store_true", help="also compile IPOPT's and fatrop's model functions (slow)")
    parser.add_argument("--every", type=int, default=1, help="replay only every n-th control step")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        os.environ["DMPC_CACHE"] = folder
        os.chdir(folder)
        plain = {"algorithm.second_order": False}  # the other solvers take no curvatures
        scenario = dmpc.load("platoon", overrides={"groups.car.first.params.brake_at": 3, "duration": 7, **plain})
        network, horizon = Network(scenario), scenario.horizon.steps
        started = time.perf_counter()
        InProcessFleet(network)
        print(f"First compilation, both kinds of car: {time.perf_counter() - started:.1f} s")
        recorded, steps = record(network, "car1", arguments.every)

        jit = {"jit": True, "compiler": "shell", "jit_options": {"flags": ["-O1"]}} if arguments.jit else {}
        fatrop = {"print_level": 0, "tol": TOLERANCE, "max_iter": 50}
        fatrop |= dict.fromkeys(("mu_init", "bound_push", "bound_frac"), 1e-7)  # its warm start
        solvers = {
            "reference": General(recorded, horizon, "ipopt", ipopt_options(1e-11)),
            "compiled": Compiled(recorded, horizon),
            "IPOPT": General(recorded, horizon, "ipopt", ipopt_options(TOLERANCE) | jit),
            "fatrop": General(recorded, horizon, "fatrop", {"structure_detection": "auto", "fatrop": fatrop} | jit),
        }
        stages = arguments.every * scenario.sample_time / scenario.horizon.dt
        results = {}
        for name, solver in solvers.items():
            print(f"Replaying to {name}", flush=True)
            results[name] = replay(solver, steps, stages, recorded.state_size)
        del solvers
    exact = results.pop("reference")[1]
    errors = {name: np.abs(solutions - exact).max(axis=(1, 2)) for name, (_, solutions, _) in results.items()}
    print(f"All {len(exact)} subproblems, tolerance {TOLERANCE:g}. Errors are against IPOPT at 1e-11.")
    print_header(
        "Solver", "Mean µs", "Ratio", "Median µs", "Ratio", "Longest µs", "Unsolved", "Elsewhere", "Median error"
    )
    ours = results["compiled"][0]
    for name, (times, _, converged) in results.items():
        figures = [
            text for of in (np.mean, np.median) for text in (f"{1e6 * of(times):,.0f}", f"{of(times) / of(ours):.0f}")
        ]
        counts = (~converged).sum(), (converged & (errors[name] > 1e-3)).sum()
        print_row(name, *figures, f"{1e6 * times.max():,.0f}", *counts, f"{np.median(errors[name][converged]):.0e}")


if __name__ == "__main__":
    main()
