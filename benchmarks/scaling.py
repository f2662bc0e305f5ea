"""Start-up, memory and time per agent of `spring_grid` as it grows. Each size runs in a process of its own.

Times are processor times. The kernels are in the cache by the time that is measured.
"""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import resource
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

from timing import print_header, print_row, timed_run

import dmpc


def measure(side, duration):
    run = timed_run("spring_grid", agents=side**2, overrides={"duration": duration})
    assert run.result.status == "completed", run.result.reason
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    return run.start_seconds, megabytes, run.result.iterations.mean, run.computing.mean(), run.whole.mean()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sides", type=int, nargs="+", default=[4, 10, 40])
    parser.add_argument("--duration", type=float, default=1, help="seconds of the closed loop; the scenario has 4")
    arguments = parser.parse_args()
    dmpc.ClosedLoop("spring_grid")
    print_header("Grid", "Start, s", "Memory, MB", "Iterations", "ms, computing", "Against the first", "ms, whole")
    first = None
    for side in arguments.sides:
        with ProcessPoolExecutor(1, get_context("spawn")) as pool:
            start, megabytes, iterations, computing, whole = pool.submit(measure, side, arguments.duration).result()
        first = first or computing
        cells = f"{start:.1f}", f"{megabytes:.0f}", f"{iterations:.1f}", f"{computing:.2f}", f"{computing / first:.2f}"
        print_row(f"{side} x {side}", *cells, f"{whole:.2f}")


if __name__ == "__main__":
    main()
