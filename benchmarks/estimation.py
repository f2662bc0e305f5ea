"""What estimation adds to the platoon's time per step.

The first figure is the time in the estimator over the rest of the same steps. The others compare whole laps, which also
differ in their problems: noise gives the agents more to agree on.
"""

import argparse
import time
from functools import wraps

import numpy as np
from timing import print_header, print_row, spread, timed_run

from dmpc.protocols.lockstep.controller import LockstepController

SENSORS = ("x", "y", "heading", "steering")
LAPS = {
    "as it is": {},
    "the filter on sensors without noise": {"plant.noise": {"*": dict.fromkeys(SENSORS, 0)}},
    "every state known, no filter": {"estimation": {}},
}
in_estimator = []


def timed(method):
    @wraps(method)
    def timing(*arguments):
        started = time.thread_time()
        result = method(*arguments)
        in_estimator.append(time.thread_time() - started)
        return result

    return timing


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=3)
    options = parser.parse_args()
    for name in ("_estimated", "_note"):
        setattr(LockstepController, name, timed(getattr(LockstepController, name)))
    rows = {name: [] for name in LAPS}
    for _ in range(options.repeats):
        for name, overrides in LAPS.items():
            in_estimator.clear()
            run = timed_run("platoon", overrides={**overrides, "algorithm.second_order": False})
            estimating = 1e3 * sum(in_estimator) / len(run.whole) / len(run.result.agents)
            share = 100 * estimating / (run.whole.mean() - estimating)
            rows[name].append((run.whole.mean(), estimating, share, run.result.iterations.mean))
    print_header("Lap", "ms per agent and step", "In the estimator", "It adds, %", "Iterations")
    for name, values in rows.items():
        whole, estimating, share, iterations = np.transpose(values)
        print_row(name, spread(whole, 2), spread(estimating, 3), spread(share), f"{iterations.mean():.1f}")


if __name__ == "__main__":
    main()
