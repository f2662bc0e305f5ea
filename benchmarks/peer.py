"""dmpc against GRAMPC-D on its own examples, in turn and in one run. Without it, against central IPOPT and fatrop.

Each step's processor time is divided by the number of agents. Ratios are the other's time over that of dmpc with
default settings: the median over the rounds, and their range. "Computing" is what `step_ms` counts. "Whole" adds the
passing of messages and the coordinator's work, which GRAMPC-D's time includes.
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
    ours = {method: [] for method in ("admm", "sensitivity")[: 1 + (name in WEAKLY_COUPLED)]}
    theirs = {label: [] for label in others}
    for _ in range(rounds):
        for method, runs in ours.items():
            runs.append(timed_run(scenario, method))
        for label, run in others.items():
            theirs[label].append(run())
    for method, runs in ours.items():
        print_comparison(f"`{name}`" + f", {agents} agents" * bool(agents), method, runs, theirs)


def print_comparison(title, method, ours, theirs):
    def times(runs):
        return " / ".join(f"{np.median([statistic(run) for run in runs]):.3g}" for statistic in STATISTICS)

    result = ours[0].result
    cost = f"{result.cost:.5g}" if result.status == "completed" else result.status
    parts = [run.computing for run in ours], [run.whole for run in ours]
    print_row(title, f"`{method}`", f"{times(parts[0])}; whole {times(parts[1])}", cost, *[""] * 4)
    for label, runs in theirs.items():
        ratios = [
            spread([statistic(other) / statistic(own) for (other, _), own in zip(runs, part, strict=True)])
            for part in parts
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
    ratios = [f"{statistic}, {part}" for part in ("computing", "whole") for statistic in ("Mean ratio", "p99 ratio")]
    print_header("Scenario", "Method", "ms, mean / p99", "Cost", *ratios)
    for name in arguments.scenarios:
        large = name == "spring_grid"
        compare(module, name, side**2 if large else None, arguments.rounds)


if __name__ == "__main__":
    main()
