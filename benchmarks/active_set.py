"""Tables 2 to 4 of Stomberg, Engelmann and Faulwasser on `mass_chain`: 30 random starts of 25 steps each.

As in the paper, the first step of each run is left out. One call measures one case; the error is the largest difference
in states and inputs from a central closed loop, which is written out here and solved by DAQP.
"""

import argparse

import casadi as ca
import numpy as np

import dmpc
from dmpc.protocols.lockstep.in_process import InProcessFleet
from dmpc.simulation.plant import Plant
from dmpc.solvers.base import Status
from dmpc.transcription.network import Network

CASES = {
    "baseline": {},
    "fast": {"constants.start_speed": 2},
    "short": {"horizon.steps": 5},
    "five": {"groups.mass.count": 5},
    "twenty": {"groups.mass.count": 20},
}
METHODS = {
    "default": {"name": "active_set"},
    "paper": {"name": "active_set", "paper_settings": True, "tolerance": 1e-7},
    "admm1": {"name": "admm", "second_order": False, "tolerance": 1e-6},
    "admm2": {"name": "admm", "second_order": False, "tolerance": 1e-4},
}
COLUMNS = ("iterations", "of the start", "outer", "neighbour floats", "global floats and flags")


def run(case, algorithm, seed):
    """The trajectory, and for each step the `COLUMNS` and whether it converged."""
    network = Network(dmpc.load("mass_chain", overrides={**CASES[case], "seed": seed, "algorithm": algorithm}))
    fleet, plant, period = InProcessFleet(network), Plant(network), network.scenario.period
    trajectory, counts = [], []
    for step in range(network.scenario.steps):
        decisions = fleet.step(step, plant.states)
        inputs = {name: decision.input for name, decision in decisions.items()}
        plant.advance(step * period, inputs, period)
        trajectory.append(np.concatenate([*inputs.values(), *plant.states.values()]))
        reports = [decision.report for decision in decisions.values()]
        effort = getattr(fleet.controllers["mass0"].algorithm, "effort", None)
        counts.append(
            [
                reports[0].iterations,
                *((effort.start_iterations, effort.outer_iterations) if effort else (np.nan, np.nan)),
                sum(report.neighbor_floats for report in reports),
                sum(report.global_floats for report in reports),
                all(report.status == Status.CONVERGED for report in reports),
            ]
        )
    return np.array(trajectory), np.array(counts)


def central_run(case, seed):
    scenario = dmpc.load("mass_chain", overrides={**CASES[case], "seed": seed})
    count, steps = len(scenario.agents), scenario.horizon.steps
    links = np.diff(np.eye(count), axis=0)
    a = np.kron(np.eye(count), [[1, 0.2], [0, 1]]) - np.kron(links.T @ links, [[0, 0], [0.6, 0.6]])
    b = np.kron(np.eye(count), [[0], [0.2]])
    prediction, cost = np.eye(2 * count, (2 + steps) * count), 0  # in the state, followed by all inputs
    for k in range(steps):
        force = np.eye(count, (2 + steps) * count, (2 + k) * count)
        cost += 10 * prediction.T @ prediction + force.T @ force
        prediction = a @ prediction + b @ force
    cross, hessian = np.hsplit(cost[2 * count :], [2 * count])
    solver = ca.conic("central", "daqp", {"h": ca.Sparsity.dense(*hessian.shape)}, {"daqp": {"primal_tol": 1e-12}})
    state, trajectory = np.ravel([agent.initial for agent in scenario.agents.values()]), []
    for _ in range(scenario.steps):
        forces = solver(h=hessian, g=cross @ state, lbx=-1, ubx=1)["x"].full()[:count, 0]
        state = a @ state + b @ forces
        trajectory.append(np.append(forces, state))
    return np.array(trajectory)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", choices=CASES, default="baseline")
    parser.add_argument("--methods", nargs="+", choices=METHODS, default=["default", "paper"])
    parser.add_argument("--starts", type=int, default=30)
    arguments = parser.parse_args()
    references = [central_run(arguments.case, seed) for seed in range(arguments.starts)]
    print(f"{arguments.case}, mean / max per step:", *COLUMNS, "error", "unconverged steps", sep=" | ")
    for method in arguments.methods:
        runs = [run(arguments.case, METHODS[method], seed) for seed in range(arguments.starts)]
        error = np.abs(np.array([trajectory for trajectory, _ in runs]) - references).max()
        *columns, _ = np.vstack([counts[1:] for _, counts in runs]).T
        cells = ["" if np.isnan(column[0]) else f"{column.mean():,.1f} / {column.max():,.0f}" for column in columns]
        unconverged = sum(int((counts[:, -1] == 0).sum()) for _, counts in runs)
        print(method, *cells, f"{error:.1e}", unconverged, sep=" | ", flush=True)


if __name__ == "__main__":
    main()
