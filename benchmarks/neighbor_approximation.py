"""ADMM's convergence on the first step of `water_tanks`, with and without neighbour approximation.

GRAMPC-D stops once every agent's root-mean-square distance from the agreed trajectories is below 0.009.
"""

import argparse
from typing import NamedTuple

import numpy as np

import dmpc
from dmpc.protocols.lockstep.in_process import InProcessFleet
from dmpc.simulation.assessment import assess_plans
from dmpc.transcription.network import Network

PEERS_TOLERANCE = 0.009


class Iterate(NamedTuple):
    residual: float
    cost: float


def first_step_history(parts, iterations):
    """Results repeat exactly, so the n-th iterate is the result of a solve that is cut off at n."""
    network, history = Network(dmpc.load("water_tanks")), []
    for count in range(1, iterations + 1):
        options = {"approximate": parts, "max_iterations": count, "tolerance": 1e-9, "second_order": False}
        network.scenario.algorithm_options.update(options)
        fleet = InProcessFleet(network)
        decisions = fleet.step(0, {name: np.array(agent.initial) for name, agent in network.scenario.agents.items()})
        residual = max(np.sqrt(np.mean((c.algorithm.consensus.gap / 2) ** 2)) for c in fleet.controllers.values())
        plans, data = (
            {name: getattr(decision, part) for name, decision in decisions.items()} for part in ("plan", "data")
        )
        history.append(Iterate(residual, assess_plans(network, plans, data).cost))
    return history


def solves_to_stop(history):
    return next((count for count, iterate in enumerate(history, start=1) if iterate.residual < PEERS_TOLERANCE), None)


def main():
    from matplotlib.figure import Figure

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", default="neighbor_approximation.png")
    arguments = parser.parse_args()
    central = dmpc.solve("water_tanks", algorithm="central").cost
    figure = Figure(figsize=(9, 3.3), layout="constrained")
    costs, residuals = figure.subplots(1, 2)
    for label, parts in (("without approximation", []), ("with approximation", ["cost", "dynamics", "constraints"])):
        history = first_step_history(parts, 100)
        solves = solves_to_stop(history)
        print(f"{label}: {solves} local solves per agent, cost {100 * (history[solves - 1].cost / central - 1):+.2f} %")
        for axes, values in zip((residuals, costs), zip(*history, strict=True), strict=True):
            axes.plot(range(1, len(history) + 1), values, "-o", markevery=[solves - 1], label=label)
    costs.axhline(central, color="0.4", linestyle="--", linewidth=1, label="central")
    residuals.axhline(PEERS_TOLERANCE, color="0.4", linestyle="--", linewidth=1)
    costs.set(xlabel="local solves per agent", ylabel="cost of the plans")
    residuals.set(xlabel="local solves per agent", ylabel="largest RMS residual", yscale="log")
    costs.legend(frameon=False)
    figure.savefig(arguments.plot, dpi=90)


if __name__ == "__main__":
    main()
