"""dmpc against GRAMPC-D on its own examples, in turn and in one run. Without it, against central IPOPT and fatrop.

Each step's processor time is divided by the number of agents. Ratios are the other's time over that of dmpc with
the settings named: the median over the rounds, and their range. Our time is the whole step, with passing the messages
and the coordinator's work, as GRAMPC-D's is. It runs on a budget of iterations, so ours does too in some rows.
"""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from functools import partial

import central_solvers
import grampcd
import numpy as np
from timing import print_header, print_row, spread, timed_run

import dmpc

SCENARIOS = ("oscillators", "tank_diamond", "smart_grid", "spring_grid")
SETTINGS = {
    "`admm`": ("admm", {}),
    "`admm`, 2 iterations": ("admm", {"algorithm.max_iterations": 2}),
    "`admm`, 1 iteration": ("admm", {"algorithm.max_iterations": 1}),
    "`admm`, plain": ("admm", {"algorithm.second_order": False}),
    "`sensitivity`": ("sensitivity", {}),
}
WEAKLY_COUPLED = ("oscillators", "spring_grid")  # where our sensitivity method converges
STATISTICS = np.mean, partial(np.percentile, q=99)


def rivals(module, name, agents, scenario):
    """By label, a function that returns the times of the steps and the cost as text."""

    def peer(solver):
        milliseconds, cost = grampcd.run(module, grampcd.example(name, agents), solver)
        return milliseconds, f"{cost:.5g}"

    def central(plugin):
        milliseconds, cost, unsolved = central_solvers.run(scenario, plugin)
        return milliseconds, f"{cost:.5g}" + f", {unsolved} steps unsolved" * bool(unsolved)

    if module is None:
        return {"IPOPT": partial(central, "ipopt"), "fatrop": partial(central, "fatrop")}
    found = {"its ADMM": partial(peer, "ADMM"), "its sensitivity method": partial(peer, "Sensi")}
    if name == "smart_grid":  # where its sensitivity method does not settle, and ends with a hundred times the cost
        del found["its sensitivity method"]
    return found


def compare(module, name, agents, rounds):
    scenario = dmpc.load(name, agents=agents)
    # GRAMPC-D's cost counts one step more.
    scenario = dmpc.load(scenario, overrides={"duration": scenario.duration + scenario.sample_time})
    others = rivals(module, name, agents, scenario)
    ours = {label: [] for label, (method, _) in SETTINGS.items() if method == "admm" or name in WEAKLY_COUPLED}
    theirs = {label: [] for label in others}
    for _ in range(rounds):
        for label, runs in ours.items():
            method, overrides = SETTINGS[label]
            runs.append(timed_run(scenario, method, overrides=overrides))
        for label, run in others.items():
            theirs[label].append(run())
    for method, runs in ours.items():
        print_comparison(f"`{name}`" + f", {agents} agents" * bool(agents), method, runs, theirs)


def print_comparison(title, method, ours, theirs):
    def times(runs):
        return " / ".join(f"{np.median([statistic(run) for run in runs]):.3g}" for statistic in STATISTICS)

    result = ours[0].result
    cost = f"{result.cost:.5g}" if result.status == "completed" else result.status
    whole = [run.whole for run in ours]
    print_row(title, method, times(whole), cost, "", "")
    for label, runs in theirs.items():
        ratios = [
            spread([statistic(other) / statistic(own) for (other, _), own in zip(runs, whole, strict=True)])
            for statistic in STATISTICS
        ]
        print_row("", label, times([milliseconds for milliseconds, _ in runs]), runs[0][1], *ratios)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("peer", nargs="?", help="the file of GRAMPC-D's built Python module, grampcd_interface")
    parser.add_argument("--scenarios", nargs="+", choices=SCENARIOS, default=SCENARIOS)
    parser.add_argument("--rounds", type=int, help="of each comparison", default=3)
    parser.add_argument("--side", type=int, help="of spring_grid: by default 10, and 4 without the peer")
    arguments = parser.parse_args()
    module = grampcd.load(arguments.peer) if arguments.peer else None
    side = arguments.side or (10 if module else 4)
    print_header("Scenario", "Method", "ms, mean / p99", "Cost", "Ratio of means", "Of p99")
    for name in arguments.scenarios:
        large = name == "spring_grid"
        compare(module, name, side**2 if large else None, arguments.rounds)


if __name__ == "__main__":
    main()
