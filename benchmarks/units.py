"""Seeded networks in plain units and restated in others, by every method that fits, with default options.

Units of signals and constraints, and the factor on the cost, range from 1e-6 to 1e6. Half the signals have an offset.
A solve is wrong if it is `converged` with a cost more than 0.1 % from the optimum. It is lost if only the plain one
converges, and slower if it takes more than 1.5 times the plain one's iterations plus two.
"""

import argparse
import os
import sys
from dataclasses import dataclass

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from restated_networks import Network, Units
from timing import print_header, print_row

import dmpc
from dmpc.algorithms import ALGORITHMS

ACCURACY = 1e-3
METHODS = {name: {"name": name} for name in ALGORITHMS} | {"plain_admm": {"name": "admm", "second_order": False}}
LINEAR_ONLY = ("active_set", "dual_gradient")


@dataclass(frozen=True)
class Trial:
    seed: int
    algorithm: str
    converged: tuple[bool, bool]  # in plain units, and restated
    iterations: tuple[int, int]
    error: float  # the larger share by which a converged cost is off
    elsewhere: bool  # it ended in another local minimum than IPOPT from zero, and is judged against that

    @property
    def wrong(self):
        return self.error > ACCURACY

    @property
    def lost(self):
        return self.converged[0] and not self.converged[1]

    @property
    def slower(self):
        return all(self.converged) and self.iterations[1] > 1.5 * self.iterations[0] + 2


def trials(seed, algorithms=tuple(ALGORITHMS)):
    network = Network(seed)
    optimum, _ = network.optimum()
    both = Units.plain(network.count), Units.drawn(network.count, seed)
    for algorithm in algorithms:
        if network.bend and algorithm in LINEAR_ONLY:
            continue
        solutions = [dmpc.solve(network.scenario(units) | {"algorithm": METHODS[algorithm]}) for units in both]
        errors, elsewhere = [0.0], False
        for solution, units in zip(solutions, both, strict=True):
            if solution.status == "converged":
                cost, nearest = solution.cost / units.cost, optimum
                if network.bend and abs(cost / optimum - 1) > ACCURACY:
                    nearest, _ = network.optimum(network.plain_inputs(solution, units))
                    elsewhere = elsewhere or abs(nearest / optimum - 1) > 1e-6
                errors.append(abs(cost / nearest - 1))
        converged = tuple(solution.status == "converged" for solution in solutions)
        iterations = tuple(solution.iterations for solution in solutions)
        yield Trial(seed, algorithm, converged, iterations, max(errors), elsewhere)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--algorithms", nargs="+", choices=tuple(METHODS), default=tuple(METHODS))
    arguments = parser.parse_args()
    results, faults = [], 0
    for seed in range(arguments.first_seed, arguments.first_seed + arguments.networks):
        for trial in trials(seed, arguments.algorithms):
            results.append(trial)
            if trial.wrong or trial.lost or trial.slower:
                faults += 1
                print(trial, file=sys.stderr, flush=True)
    print_table(results, arguments.algorithms)
    sys.exit(faults > 0)


def print_table(results, algorithms):
    header = "Algorithm", "Networks", "Converged: plain, restated", "Median iterations: plain, restated"
    print_header(*header, "Largest cost error", "Other local minimum", "Wrong", "Lost", "Slower")
    for algorithm in algorithms:
        own = [trial for trial in results if trial.algorithm == algorithm]
        converged = np.sum([trial.converged for trial in own], axis=0)
        iterations = np.median([trial.iterations for trial in own if all(trial.converged)], axis=0)
        counts = [sum(getattr(trial, what) for trial in own) for what in ("elsewhere", "wrong", "lost", "slower")]
        pairs = (", ".join(f"{value:g}" for value in pair) for pair in (converged, iterations))
        print_row(f"`{algorithm}`", len(own), *pairs, f"{100 * max(trial.error for trial in own):.1g} %", *counts)


if __name__ == "__main__":
    main()
