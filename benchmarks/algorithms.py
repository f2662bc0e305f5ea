"""Time per agent and step, iterations and floats of all eight algorithms, with default settings.

Each runs the first steps of `mass_chain`, which is linear and fits them all, and of nonlinear scenarios that fit it.
"""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from timing import print_header, print_row, timed_run

import dmpc
from dmpc.algorithms import ALGORITHMS

NONLINEAR = ("central", "admm", "sensitivity", "sod", "dual_decomposition", "al_pdip")
CASES = {"mass_chain": tuple(ALGORITHMS), "oscillators": NONLINEAR}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=30)
    parser.add_argument("--algorithms", nargs="+", choices=tuple(ALGORITHMS), default=tuple(ALGORITHMS))
    arguments = parser.parse_args()
    print_header(
        "Scenario", "Algorithm", "ms, mean / p99", "Iterations", "Floats, neighbour / global", "Cost", "Converged"
    )
    for name, fitting in CASES.items():
        duration = arguments.steps * dmpc.load(name).sample_time
        for algorithm in [algorithm for algorithm in fitting if algorithm in arguments.algorithms]:
            result = timed_run(name, algorithm, overrides={"duration": duration}).result
            print_row(
                f"`{name}`",
                f"`{algorithm}`",
                f"{result.step_ms.mean:.2f} / {result.step_ms.p99:.2f}",
                f"{result.iterations.mean:.1f}",
                f"{result.floats.neighbor:,.0f} / {result.floats.global_:,.0f}",
                f"{result.cost:.5g}" if result.status == "completed" else result.status,
                f"{result.steps['converged']} of {sum(result.steps.values())}",
            )


if __name__ == "__main__":
    main()
