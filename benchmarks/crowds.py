"""Crowds of rovers: across a circle beside ORCA, on a square, through passages, in the warehouse, and on your maps.

`circles` needs pyrvo, from PyPI.
"""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import gc
import math
import resource
import tempfile
import time

import numpy as np
from crowd_runs import (
    circle,
    closest_approach,
    crowd,
    drive,
    passage,
    square,
    tracks,
    visits,
    wall_clearance,
    write_map,
)
from scipy import ndimage
from timing import print_header, print_row, spread

import dmpc

CIRCLES = {8: 2, 16: 3, 32: 5, 100: 12}
AT_THE_GOAL = 0.1  # m
LOSSY = {"mode": "realtime", "network.loss": 0.2}


def orca(starts, goals, speed=0.5, period=0.1):
    """Holonomic discs of 0.2 m. Noise of 0.1 m/s breaks the symmetry; with less, small circles jam for minutes."""
    import pyrvo

    simulator = pyrvo.RVOSimulator(period, 3, 10, 2, 2, 0.2, speed)
    random = np.random.default_rng(0)
    numbers = [simulator.add_agent(tuple(start[:2])) for start in starts]
    points = [starts[:, :2]]
    while (distances := np.linalg.norm(goals - points[-1], axis=1)).max() > AT_THE_GOAL and len(points) < 3000:
        wanted = (goals - points[-1]) / np.maximum(distances / speed, period)[:, None]
        for number, velocity in zip(numbers, wanted + random.normal(0, 0.1, wanted.shape), strict=True):
            simulator.set_agent_pref_velocity(number, tuple(velocity))
        simulator.do_step()
        points.append(np.array([simulator.get_agent_position(number).to_tuple() for number in numbers]))
    return period * (len(points) - 1), closest_approach(np.array(points) @ [1, 1j])


def circles(options):
    print_header("Rovers", "Radius, m", "Twice the straight line, s", "Arrived, s", "Closest, m", "ms", "ORCA: s, m")
    for count, radius in CIRCLES.items():
        starts, goals = circle(count, radius)
        seeds = range(options.runs or (1 if count > 32 else 3))
        runs = [drive(crowd(starts, goals, {"duration": 200, "seed": seed}), goals, AT_THE_GOAL) for seed in seeds]
        ours = spread([run.seconds for run in runs]), f"{min(run.closest for run in runs):.3f}"
        print_row(
            count, radius, 8 * radius, *ours, f"{runs[0].mean_ms:.1f}", "{:.1f}, {:.3f}".format(*orca(starts, goals))
        )


def squares(options):
    overrides = LOSSY | {"duration": 60} if options.realtime else {"duration": 35}
    print_header("Seed", "Arrived, s", "Closest, m", "ms, mean", "ms, longest")
    runs = []
    for seed in range(options.first, options.first + (options.runs or 100)):
        starts, goals = square(seed)
        gc.collect()
        gc.freeze()  # as nodes do; a full collection outlasts a step
        run = drive(crowd(starts, goals, overrides | {"seed": seed}), goals)
        runs.append((run.seconds, run.closest, run.mean_ms, run.longest_ms))
        print_row(seed, *(f"{value:.3f}" for value in runs[-1]))
    seconds, closest, mean, longest = np.array(runs).T
    arrived = f"{np.isfinite(seconds).sum()} of {len(runs)}: {spread(seconds)}"
    print_row("all", arrived, f"{closest.min():.3f}", f"{mean.mean():.2f}", f"{longest.max():.0f}")


def passages(options):
    print_header("Passage of 0.8 m", "Rovers a side", "Arrived, s", "Closest, m", "Centre to wall, m")
    for name, length, count in (("door", 0.1, 4), ("aisle of 5 m", 5, 3)):
        with tempfile.TemporaryDirectory() as folder:
            starts, goals, overrides = passage(folder, length, count)
            overrides |= {"duration": 200} | (LOSSY if options.realtime else {})
            scenarios = [crowd(starts, goals, overrides | {"seed": seed}) for seed in range(options.runs or 5)]
        runs = [drive(scenario, goals) for scenario in scenarios]
        walls = min(wall_clearance(scenarios[0].map, tracks(run.result)) for run in runs)
        closest = min(run.closest for run in runs)
        print_row(name, count, spread([run.seconds for run in runs]), f"{closest:.3f}", f"{walls:.3f}")


def warehouse(options):
    scenario = dmpc.load("warehouse", overrides={"duration": 600} | (LOSSY if options.realtime else {}))
    result = dmpc.run(scenario)
    points = tracks(result)
    times = [np.concatenate([[0], scenario.sample_time * own]) for own in visits(points, scenario.navigation.stations)]
    longest = max(np.diff(own, append=result.time[-1]).max() for own in times)
    print_header(
        "Stations reached: all, least", "Longest without, s", "Closest, m", "Centre to wall, m", "ms: mean, max"
    )
    print_row(
        f"{sum(len(own) - 1 for own in times)}, {min(len(own) - 1 for own in times)}",
        f"{longest:.0f}",
        f"{closest_approach(points):.3f}",
        f"{wall_clearance(scenario.map, points):.3f}",
        f"{result.step_ms.mean:.1f}, {result.step_ms.max:.0f}",
    )


def roomy_places(occupancy, count):
    """In the largest connected part of the floor, and at least a metre apart."""
    is_roomy = ndimage.distance_transform_edt(np.pad(~occupancy.blocked, 1))[1:-1, 1:-1] * occupancy.resolution > 0.4
    parts, _ = ndimage.label(is_roomy)
    cells = np.argwhere(parts == np.bincount(parts[is_roomy]).argmax())
    places = []
    for row, column in np.random.default_rng(0).permutation(cells):
        local = occupancy.resolution * complex(column + 0.5, row + 0.5)
        place = complex(*occupancy.origin[:2]) + local * np.exp(1j * occupancy.origin[2])
        if all(math.dist((place.real, place.imag), other) > 1 for other in places):
            places.append((place.real, place.imag))
        if len(places) == count:
            break
    return places


def maps(options):
    print_header(
        "Map", "Cells", "Ready, s", "Rovers", "Arrived, s", "Closest, m", "Centre to wall, m", "Longest step, ms"
    )
    for path in options.files:
        occupancy = dmpc.load("crossing", agents=1, overrides={"map": path}).map
        places = roomy_places(occupancy, 8)
        starts, goals = places[: len(places) // 2], places[len(places) // 2 :][: len(places) // 2]
        started = time.process_time()
        scenario = crowd(starts, goals, {"map": path, "duration": 900})
        dmpc.ClosedLoop(scenario).step()
        ready = time.process_time() - started
        run = drive(scenario, goals)
        cells = " x ".join(map(str, occupancy.cells.shape[::-1]))
        distances = f"{run.closest:.3f}", f"{wall_clearance(occupancy, tracks(run.result)):.3f}"
        figures = f"{ready:.1f}", len(starts), f"{run.seconds:.0f}", *distances, f"{run.longest_ms:.0f}"
        print_row(os.path.basename(path), cells, *figures)


def large(options):
    random = np.random.default_rng(0)
    corners, sizes = random.uniform(3, 190, (2, 1500)), random.uniform(0.2, 5, (2, 1500))
    with tempfile.TemporaryDirectory() as folder:
        path = write_map(folder, 200, 200, np.vstack([corners, corners + sizes]).T)
        started = time.process_time()
        loop = dmpc.ClosedLoop(crowd([(1, 1, 0)], [(199, 199)], {"map": path}))
        loop.step()
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
    print_header("Ready, s", "Memory, MB", "First step, ms")
    print_row(f"{time.process_time() - started:.1f}", f"{megabytes:.0f}", f"{loop.result().step_ms.max:.0f}")


def main():
    parts = {part.__name__: part for part in (circles, squares, passages, warehouse, maps, large)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("files", nargs="*", help="the YAML files of maps")
    parser.add_argument("--runs", type=int)
    parser.add_argument("--first", type=int, default=0, help="seed of the squares")
    parser.add_argument("--realtime", action="store_true", help="with 20 %% of messages lost")
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
