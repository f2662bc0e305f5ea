"""Figure 7 of the AL-PDIP paper, cliques before and after merging, and the KKT residuals on `random_network`."""

import argparse
import logging

import numpy as np
from al_pdip_runs import run_al_pdip

import dmpc
from dmpc.algorithms.al_pdip.options import AlPdipOptions

SIZES = (25, 50, 75)


def five_runs(size, **overrides):
    runs = [
        run_al_pdip(dmpc.load("random_network", agents=size, overrides={"seed": seed, **overrides}))
        for seed in range(5)
    ]
    print(
        f"{size} agents {overrides or ''}: {sum(run.converged for run in runs)} of 5 converged,",
        f"iterations {[run.iterations for run in runs]},",
        f"KKT residual {np.max([run.kkt_residual for run in runs]):.1e},",
        f"cliques {np.mean([run.cliques for run in runs])}, merges {[run.merges for run in runs]}",
        flush=True,
    )
    return runs


def main():
    from matplotlib.figure import Figure

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", default="al_pdip_merges.png")
    parser.add_argument("--residuals", action="store_true", help="only solve five networks each of 10 to 75 agents")
    parser.add_argument("--max-condition", type=float, default=AlPdipOptions().max_condition)
    arguments = parser.parse_args()
    logging.getLogger("dmpc").setLevel(logging.ERROR)
    if arguments.residuals:
        for size in (10, 20, 30, 50, 75):
            five_runs(size)
        return
    changes = {"groups.system.degree": 3, "algorithm.max_condition": arguments.max_condition}
    table = [five_runs(size, **changes) for size in SIZES]
    figure = Figure(figsize=(6, 3.4), layout="constrained")
    axes = figure.subplots()
    for offset, label, merged in ((-3, "before merging", False), (3, "after merging", True)):
        heights = [np.mean([run.cliques - merged * run.merges for run in runs]) for runs in table]
        axes.bar_label(axes.bar(np.array(SIZES) + offset, heights, width=6, label=label))
    title = f"Figure 7: max_condition {arguments.max_condition:.0e}"
    axes.set(title=title, xlabel="agents", ylabel="cliques, mean of five networks", xticks=SIZES)
    axes.margins(y=0.1)
    axes.legend(frameon=False)
    figure.savefig(arguments.plot, dpi=80)


if __name__ == "__main__":
    main()
