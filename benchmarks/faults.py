"""Seeded runs of `platoon` and `crossing` in one process, under loss, jitter, a partition and two crashes."""

import argparse
import itertools
from random import Random

import numpy as np

import dmpc

LIMITS = {"platoon": 0.7, "crossing": 0.4}
RECOVERY = 25.0  # s after the last outage, by which the fleet must have resumed


def outages(names, random):
    """They may overlap. An agent that is dead for over 5 s is dropped."""
    cut = {"agents": random.sample(names, random.randint(1, len(names) - 1)), "coordinator": random.random() < 0.5}
    return [
        {"at": random.uniform(0.5, 5), "seconds": 3, **cut},
        {
            "at": random.uniform(0.5, 5),
            "seconds": random.uniform(1, 8),
            "kind": "kill",
            "agents": [random.choice(names)],
        },
        {"at": random.uniform(0.5, 5), "seconds": random.uniform(1, 3), "kind": "kill", "coordinator": True},
    ]


def has_resumed(scenario, start, before, now):
    """`before` is a second ago. Cars all drive, and rovers have all swapped places."""
    if scenario == "platoon":
        return (np.abs(now - before) > 1.0).all()
    return (np.abs(now + start) < 0.15).all()


def closest(agents):
    paths = [np.array(signals["x"], float) + 1j * np.array(signals["y"], float) for signals in agents.values()]
    return min(np.nanmin(np.abs(one - other)) for one, other in itertools.combinations(paths, 2))


def trial(scenario, seed, algorithm=None):
    """Return the least distance between two robots, and how long after the last outage the fleet had resumed."""
    random = Random(seed)
    faults = outages(
        [f"{'car' if scenario == 'platoon' else 'rover'}{n}" for n in range(4 + (scenario == "platoon"))], random
    )
    last_outage_ends = max(outage["at"] + outage["seconds"] for outage in faults)
    network = {"loss": 0.2, "jitter": 0.05, "repeat": 0.05, "outages": faults}
    overrides = {"mode": "realtime", "seed": seed, "duration": last_outage_ends + RECOVERY, "network": network}
    if scenario == "platoon":
        overrides["groups.car.first.params.brake_at"] = random.uniform(1, 6)
    loop = dmpc.ClosedLoop(scenario, algorithm=algorithm, overrides=overrides)

    def positions():
        return np.array([complex(state["x"], state["y"]) for state in loop.states.values()])

    start = now = positions()
    resumed = np.inf
    for second in itertools.count(1):
        while loop.time < second - 1e-9 and not loop.finished:
            loop.step()
        before, now = now, positions()
        if second > last_outage_ends + 1 and has_resumed(scenario, start, before, now):
            resumed = second - last_outage_ends
        if loop.finished or resumed < np.inf:
            result = loop.result()
            return min(closest(result.agents), result.realtime.closest), resumed


def head_on(seed, seconds=22):
    """Eight rovers in two rows 9 m apart, with no coupling. Only the guard parts them, though at first it hears few."""
    random = Random(seed)
    faults = outages([f"rover{number}" for number in range(8)], random)
    for outage in faults:
        outage["at"] += random.uniform(0, 7)
    side = "(1 - 2 * (index % 2))"
    rovers = {
        "initial": {"x": f"=4.5 * {side}", "y": "=5 * (index // 2)", "heading": "=pi * (1 - index % 2)"},
        "params.goal": [f"=-4.5 * {side}", "=5 * (index // 2)"],
        "couplings": [],
    }
    overrides = {f"groups.rover.{key}": value for key, value in rovers.items()}
    overrides |= {"mode": "realtime", "seed": seed, "duration": seconds, "navigation": False}
    overrides["network"] = {"loss": 0.2, "jitter": 0.05, "repeat": 0.05, "outages": faults}
    return dmpc.run("crossing", agents=8, overrides=overrides).realtime.closest


def cost_under_loss(seeds, scenario="platoon", **overrides):
    """The platoon's cost at 20 % loss over that without loss, for each seed."""
    overrides = {"mode": "realtime", **overrides}
    clean = dmpc.run(scenario, overrides=overrides).cost
    return [dmpc.run(scenario, overrides={**overrides, "network.loss": 0.2, "seed": n}).cost / clean for n in seeds]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    parser.add_argument(
        "--cost", action="store_true", help="compare a lap's cost at 20 %% loss with a clean one instead"
    )
    parser.add_argument("--head-on", action="store_true", help="run rovers that hear only their contacts instead")
    options = parser.parse_args()
    if options.head_on:
        distances = [head_on(seed) for seed in range(options.first, options.first + options.runs)]
        print(f"{len(distances)} runs: the closest two came within {min(distances):.3f} to {max(distances):.3f} m")
        return
    if options.cost:
        print("cost at 20 % loss over the clean run's:", np.round(cost_under_loss(range(5)), 3))
        return
    results = {scenario: [] for scenario in LIMITS}
    for seed, scenario in zip(range(options.first, options.first + options.runs), itertools.cycle(LIMITS)):
        distance, resumed = trial(scenario, seed)
        results[scenario].append((distance, resumed))
        print(f"{scenario} {seed}: closest {distance:.3f} m, resumed after {resumed:.1f} s", flush=True)
    for scenario, rows in results.items():
        distances, times = np.transpose(rows)
        print(
            f"{scenario}: {len(rows)} runs, {(distances < LIMITS[scenario]).sum()} too close "
            f"(least {distances.min():.3f} m), {np.isinf(times).sum()} did not resume "
            f"(median {np.median(times):.1f} s, longest {times.max():.1f} s)"
        )


if __name__ == "__main__":
    main()
