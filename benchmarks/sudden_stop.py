"""Seeded runs of `platoon` on cars that differ from the model, whose leader is stopped unknown to its controller.

Each car's speed lags by 0.1 to 0.25 s. They brake at 6 m/s², and their positions have 2 cm of noise and come one
sample late. In realtime mode, a fifth of the messages are lost.
"""

import argparse
from dataclasses import dataclass
from random import Random

import numpy as np

import dmpc

LIMIT = 0.7
WIDEST_MEAN_GAP = 1.5
RECOVERY = 5.0  # s after the leader is let go, by which all must be driving again


@dataclass
class Trial:
    closest: float
    mean_gap: float  # over the second before the stop
    speed: float  # the mean, in that second
    slowest_at_end: float
    result: dmpc.RunResult

    @property
    def drives_on(self):
        return self.result.status == "completed" and self.slowest_at_end > 1.5


def trial(seed, mode, **changes):
    random = Random(seed)
    stop = {"agents": "car0", "signal": "speed", "stuck_at": 0, "at": random.uniform(5, 12)}
    stop["seconds"] = random.uniform(1, 3)
    overrides = {
        "mode": mode,
        "seed": seed,
        "duration": stop["at"] + stop["seconds"] + RECOVERY,
        "groups.car.first.params.brake_at": np.inf,
        "plant": {"params": {"car*": {"lag": "=uniform(0.1, 0.25)"}}, "disturbances": [stop]},
        **({"network.loss": 0.2} if mode == "realtime" else {}),
    }
    result = dmpc.run("platoon", overrides=overrides | changes)
    paths = np.array([car["x"] + 1j * car["y"] for car in result.agents.values()])
    speeds = np.array([car["velocity"] for car in result.agents.values()])
    gaps = np.abs(np.diff(paths, axis=0))
    cruising = (result.time > stop["at"] - 1) & (result.time < stop["at"])
    closest = min(gaps.min(), result.realtime.closest if result.realtime else np.inf)
    return Trial(closest, gaps[:, cruising].mean(), speeds[:, cruising].mean(), speeds[:, -10:].min(), result)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument("--modes", nargs="+", default=["lockstep", "realtime"])
    options = parser.parse_args()
    for mode in options.modes:
        trials = []
        for seed in range(options.first, options.first + options.runs):
            trials.append(own := trial(seed, mode))
            print(
                f"{mode} {seed}: closest {own.closest:.3f} m, gap {own.mean_gap:.3f} m at {own.speed:.2f} m/s, "
                f"slowest at the end {own.slowest_at_end:.2f} m/s",
                flush=True,
            )
        closest, gaps = np.transpose([(own.closest, own.mean_gap) for own in trials])
        print(
            f"{mode}: {len(trials)} runs, {(closest < LIMIT).sum()} too close (least {closest.min():.3f} m), "
            f"{sum(not own.drives_on for own in trials)} did not drive on, "
            f"mean gap {gaps.mean():.3f} m (widest {gaps.max():.3f} m)"
        )


if __name__ == "__main__":
    main()
