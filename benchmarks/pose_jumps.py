"""Seeded runs in one process, in which the measured pose of one or two robots jumps by 0.3 to 3 m."""

import argparse
import cmath
import itertools
import math
from dataclasses import dataclass
from random import Random

import numpy as np

import dmpc

RECOVERY = 25.0  # s after the last jump, by which a fleet whose poses are all back must have resumed
LASTING = 9.0  # s that a run goes on after a jump for good
NETWORK = {"loss": 0.05, "latency": 0.005, "jitter": 0.015}
FLEETS = {  # the scenario, its robots, their limit, and what else is set
    "crossing": ("crossing", [f"rover{n}" for n in range(4)], 0.4, {}),
    "platoon": ("platoon", [f"car{n}" for n in range(5)], 0.7, {}),
    "crossing in MuJoCo": ("crossing", [f"rover{n}" for n in range(4)], 0.4, {"plant.simulator": "mujoco"}),
}


@dataclass(frozen=True)
class Trial:
    closest: float  # m between two robots, truly
    limit: float
    is_for_good: bool
    has_resumed: bool


def jump(name, random):
    offset = cmath.rect(0.3 * 10 ** random.random(), random.uniform(0, math.tau))  # small ones are harder to tell
    offsets = {"x": offset.real, "y": offset.imag, "heading": random.choice([0, random.uniform(-math.pi, math.pi)])}
    seconds = random.choice([None, 0.05 * 160 ** random.random()])  # from one sample to 8 s
    return {"agents": name, "offsets": offsets, "at": random.uniform(1, 6), "seconds": seconds}


def trial(fleet, seed, **overrides):
    scenario, names, limit, keys = FLEETS[fleet]
    random = Random(seed)
    jumps = [jump(name, random) for name in random.sample(names, random.choice([1, 1, 2]))]
    is_for_good = any(fault["seconds"] is None for fault in jumps)
    over_at = max(fault["at"] + (fault["seconds"] or 0) for fault in jumps)
    keys = keys | {"mode": "realtime", "seed": seed, "plant.sensor_faults": jumps, "network": NETWORK}
    loop = dmpc.ClosedLoop(
        scenario, overrides=keys | {"duration": over_at + (LASTING if is_for_good else RECOVERY)} | overrides
    )

    def positions():
        return np.array([complex(state["x"], state["y"]) for state in loop.states.values()])

    start = now = positions()
    has_resumed = False
    for second in itertools.count(1):
        while loop.time < second - 1e-9 and not loop.finished:
            loop.step()
        before, now = now, positions()
        if second > over_at + 1 and not is_for_good:  # cars all drive, and rovers have all swapped places
            has_resumed = (np.abs(now - before) > 1.0 if scenario == "platoon" else np.abs(now + start) < 0.15).all()
        if loop.finished or has_resumed:
            return Trial(loop.result().realtime.closest, limit, is_for_good, bool(has_resumed))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--believe", action="store_true", help="believe every position, for comparison")
    options = parser.parse_args()
    overrides = {"realtime.settle_after": 1e-9, "realtime.max_jump": 1e9} if options.believe else {}
    results = {fleet: [] for fleet in FLEETS}
    for seed in range(options.first, options.first + options.runs):
        fleet = list(FLEETS)[seed % len(FLEETS)]
        results[fleet].append(trial(fleet, seed, **overrides))
        print(fleet, seed, results[fleet][-1], flush=True)
    for fleet, trials in results.items():
        passing = [own.has_resumed for own in trials if not own.is_for_good]
        print(
            f"{fleet}: {len(trials)} runs, {sum(own.closest < own.limit for own in trials)} too close "
            f"(least {min((own.closest for own in trials), default=math.nan):.3f} m); "
            f"{sum(passing)} of the {len(passing)} with passing jumps resumed"
        )


if __name__ == "__main__":
    main()
