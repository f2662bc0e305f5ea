"""Figure 9 of the AL-PDIP paper: iterations on `platoon_line`, as printed and with active distance constraints.

On a chain, `admm` per clique is `admm` per agent, as in the paper.
"""

import argparse

import numpy as np
from al_pdip_by_hand import platoon_optimum
from al_pdip_runs import run_admm, run_al_pdip

import dmpc

SIZES = (20, 40, 60, 80, 100)
MOST_ADMM_ITERATIONS = 1000


def compare(size, squeeze):
    scenario = dmpc.load("platoon_line", agents=size, overrides={"constants.squeeze": squeeze})
    optimum, ipopt_iterations, active = platoon_optimum(size, squeeze)
    goals = np.array([agent.model.parameters["goal_x"] for agent in scenario.agents.values()])[:, None, None]

    def cost_of(plans):
        states, inputs = (np.array([getattr(plan, part) for plan in plans.values()]) for part in ("states", "inputs"))
        return float(((states[:, :-1, :2] - goals) ** 2).sum() + (inputs**2).sum())

    ours, admm = run_al_pdip(scenario), run_admm(scenario, optimum, cost_of, MOST_ADMM_ITERATIONS)
    print(
        f"squeeze {squeeze}, {size} vehicles, {active} active: IPOPT {optimum:.7f} in {ipopt_iterations};",
        *(
            f"{label} {run.costs[-1] - optimum:+.0e} in {run.iterations}{' (cut off)' * (not run.converged)}, "
            f"{run.messages} messages;"
            for label, run in (("al_pdip", ours), ("admm", admm))
        ),
        flush=True,
    )
    return ours.iterations, admm.iterations, ipopt_iterations


def main():
    from matplotlib.figure import Figure

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", default="al_pdip_platoon.png")
    arguments = parser.parse_args()
    figure = Figure(figsize=(9, 3.4), layout="constrained")
    titles = {0.0: "Figure 9: the paper's instance", 0.4: "with active distance constraints"}
    for axes, (squeeze, title) in zip(figure.subplots(1, 2, sharey=True), titles.items(), strict=True):
        columns = zip(*(compare(size, squeeze) for size in SIZES), strict=True)
        for label, style, counts in zip(("al_pdip", "admm", "IPOPT"), ("-o", "-o", "k--"), columns, strict=True):
            axes.semilogy(SIZES, counts, style, label=label)
        axes.set(title=title, xlabel="vehicles", ylabel="iterations", xticks=SIZES)
    figure.axes[0].legend(frameon=False)
    figure.savefig(arguments.plot, dpi=80)


if __name__ == "__main__":
    main()
