"""The time per agent of `spring_grid` as it grows, in lockstep and in one process.

The machine's speed drifts, so after every few steps of a large grid, the smallest runs whole. Times are processor times
of the whole step, with the passing of messages.
"""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import gc
import resource

import numpy as np
from timing import print_header, print_row, timed_run

import dmpc

TURN = 5  # steps


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="+", default=[4, 10, 40])
    parser.add_argument("--duration", type=float, default=1, help="seconds of the closed loop; the scenario has 4")
    arguments = parser.parse_args()
    smallest, *sides = arguments.sides
    overrides = {"duration": arguments.duration}
    dmpc.ClosedLoop("spring_grid")  # which compiles the kernels
    print_header("Grid", "Start, s", "Memory, MB", "Iterations", "ms", "The smallest: iterations, ms", "Ratio")
    for side in sides:
        beside = []

        def take_turns(step, beside=beside):
            if step % TURN == 0:
                gc.freeze()  # or the small grid would pay for collections over the large one
                beside.append(timed_run("spring_grid", agents=smallest**2, overrides=overrides))

        run = timed_run("spring_grid", agents=side**2, overrides=overrides, before_step=take_turns)
        assert run.result.status == "completed", run.result.reason
        megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        large, small = run.whole.mean(), np.mean([own.whole.mean() for own in beside])
        cells = f"{run.start_seconds:.1f}", f"{megabytes:.0f}", f"{run.result.iterations.mean:.1f}", f"{large:.2f}"
        print_row(
            f"{side} x {side}", *cells, f"{beside[0].result.iterations.mean:.1f}, {small:.2f}", f"{large / small:.2f}"
        )


if __name__ == "__main__":
    main()
