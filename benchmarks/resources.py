"""The figures of docs/benchmarks/resources.md: `python benchmarks/resources.py accuracy|faults|cost|scaling`."""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

import numpy as np

import dmpc

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test" / "support"))
from shared_limits import Case, faulty, heaters, worst_excess

UNITS = [(1.0, 1.0), (1e3, 1.0), (1e-3, 1e4), (1e6, 1e-3)]  # a kilowatt and a euro


def accuracy(runs: int) -> None:
    """Against the problem written out by hand, with and without couplings, in four systems of units."""
    cases = [Case(seed, walls=seed // 2 % 2 == 1) for seed in range(runs)]
    optima = [case.by_hand() for case in cases]
    for algorithm, tolerance in (
        ("central", 1e-8),
        ("admm", 1e-4),
        ("admm", 1e-6),
        ("sod", 1e-4),
        ("dual_decomposition", 1e-4),
    ):
        rows = []
        for case, (cost, _, _) in zip(cases, optima, strict=True):
            is_slow = case.walls and algorithm == "dual_decomposition"
            for kilowatt, euro in () if is_slow else UNITS:
                options = {"name": algorithm, "tolerance": tolerance}
                found = dmpc.solve(case.scenario(kilowatt, euro, algorithm=options))
                own = {name: values["price"] * kilowatt / euro for name, values in found.resources.items()}
                error = abs(case.by_hand(own)[0] / cost - 1)
                rows.append((found.status == "converged", abs(found.cost / euro / cost - 1), error, found.iterations))
        converged, costs, errors, iterations = np.array(rows).T
        print(
            f"{algorithm} at {tolerance:g}: {converged.sum():.0f} of {len(rows)} converged, "
            f"cost off by {costs.max():.1e}, dual cost by {errors.max():.1e}, "
            f"iterations {np.median(iterations):.0f}, at most {iterations.max():.0f}",
            flush=True,
        )


def faults(runs: int) -> None:
    """The most by which an upper limit is exceeded. Every fifth run has the rooms, and the last is `charging`."""
    for label in ("realtime", "lockstep with two iterations"):
        results = []
        for seed in range(runs):
            scenario = Case(seed, walls=True).scenario() if seed % 5 == 4 else heaters()
            scenario = "charging" if seed == runs - 1 else scenario
            loaded = dmpc.load(scenario)
            keys = {"seed": seed, "algorithm.max_iterations": 2}
            if label == "realtime":
                keys = {**faulty(seed, loaded.everyone, loaded.duration), "algorithm.max_iterations": 10}
            results.append(worst_excess(scenario, **keys))
        excesses, loads = np.array(results).T
        print(
            f"{label}: {(excesses > 0).sum()} of {runs} runs exceed a limit; the nearest is {excesses.max():.1e} "
            f"from it, and the mean load is {loads.mean():.0%}",
            flush=True,
        )


def cost(runs: int) -> None:
    """Closed loops without faults."""
    scenarios = {"charging": "charging", "heaters": heaters(), "rooms": Case(1, walls=True).scenario()}
    for name, scenario in scenarios.items():
        for mode in ("lockstep", "realtime"):
            central, admm = (dmpc.run(scenario, algorithm=own, overrides={"mode": mode}) for own in ("central", "admm"))
            print(
                f"{name} in {mode}: central {central.cost:.3f}, admm {100 * (admm.cost / central.cost - 1):+.3f} % "
                f"in {admm.iterations.mean:.1f} iterations a step",
                flush=True,
            )


def chargers(count: int) -> dict:
    """Limits grow with the number of cars, behind two feeders. All three bind."""
    group = {
        "count": count // 2,
        "model": "charger",
        "params": {"departure": "=round(uniform(4, 9))", "target": "=uniform(35, 50)"},
        "initial": {"energy": "=uniform(5, 20)"},
    }
    feeders = {"north": 1.8 * count, "south": 2.6 * count}
    return {
        "horizon": {"steps": 24, "dt": 0.5},
        "duration": 3,
        "groups": dict.fromkeys(feeders, group),
        "resources": {
            "transformer": {"at_most": [[0, 4 * count], [3, 4.5 * count]], "price": [[0, 0.12], [6, 0.28]]},
            **{
                name: {"at_most": most, "counts": "transformer", "agents": [f"{name}*"]}
                for name, most in feeders.items()
            },
        },
    }


def scaling(runs: int) -> None:
    """Small fleets differ from seed to seed, so they are the mean of several."""
    for count, seeds in ((10, 10), (100, 3), (1000, 1)):
        results = [dmpc.run({**chargers(count), "seed": seed}) for seed in range(seeds)]
        rows = [(own.iterations.mean, own.iterations.max, own.step_ms.mean) for own in results]
        mean, first, milliseconds = np.mean(rows, axis=0)
        converged = sum(own.steps["converged"] for own in results)
        print(
            f"{count} chargers: {mean:.1f} iterations a step, at most {first:.0f}, {milliseconds:.2f} ms per agent "
            f"and step, {converged} of {6 * seeds} steps converged",
            flush=True,
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (accuracy, faults, cost, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--runs", type=int, help="seeds: by default 8 for accuracy, and 100 for faults")
    arguments = parser.parse_args()
    parts[arguments.part](arguments.runs or (8 if arguments.part == "accuracy" else 100))
