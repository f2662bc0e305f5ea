"""Crowds of rovers with the settings of `crossing`, and how a run of one is judged: on the plant's record alone."""

import math
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage
from scipy.spatial import KDTree

import dmpc

ARRIVED = 0.25  # m, which is robots.goal_tolerance


@dataclass
class Verdict:
    seconds: float  # until all were at their goals at once; infinite if they never were
    closest: float  # also between samples, along straight lines
    mean_ms: float  # of the whole step for each agent, with the passing of messages and the plant
    longest_ms: float  # of one agent's planning
    result: dmpc.RunResult


def crowd(starts, goals, overrides=None):
    """Starts are rows of x, y and perhaps a heading."""
    agents = {
        f"rover{number}": {"initial": dict(zip(("x", "y", "heading"), start, strict=False)), "params": {"goal": goal}}
        for number, (start, goal) in enumerate(zip(np.array(starts).tolist(), np.array(goals).tolist(), strict=True))
    }
    changes = {"agents": agents, "groups.rover.initial": {}, **(overrides or {})}
    return dmpc.load("crossing", agents=len(agents), overrides=changes)


def circle(count, radius):
    angles = 2 * np.pi * np.arange(count) / count
    points = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    return np.column_stack([points, angles - np.pi]), -points


def square(seed, count=20, side=5.0, apart=0.5):
    """Starts, and goals, are at least `apart`."""
    random = np.random.default_rng(seed)

    def scattered():
        points = []
        while len(points) < count:
            point = random.uniform(0, side, 2)
            if all(math.dist(point, other) >= apart for other in points):
                points.append(point)
        return np.array(points)

    return np.column_stack([scattered(), random.uniform(-np.pi, np.pi, count)]), scattered()


def tracks(result):
    """By sample and agent, as complex numbers."""
    return np.array([signals["x"] + 1j * signals["y"] for signals in result.agents.values()]).T


def closest_approach(points):
    ones, others = np.triu_indices(points.shape[1], 1)
    gaps = points[:, ones] - points[:, others]
    moves = np.diff(gaps, axis=0)
    shares = np.clip(-(gaps[:-1] * moves.conj()).real / np.maximum(np.abs(moves) ** 2, 1e-18), 0, 1)
    return float(np.abs(gaps[:-1] + shares * moves).min(initial=np.inf))


def wall_clearance(occupancy, points):
    """The least distance from a point to a blocked cell, as a square."""
    local = (points.ravel() - complex(*occupancy.origin[:2])) * np.exp(-1j * occupancy.origin[2]) / occupancy.resolution
    local = np.column_stack([local.imag, local.real])
    blocked = np.pad(occupancy.blocked, 1, constant_values=True)
    centres = np.argwhere(blocked & ~ndimage.binary_erosion(blocked, iterations=3)) - 0.5
    _, nearest = KDTree(centres).query(local, 4)
    outside = np.maximum(np.abs(centres[nearest] - local[:, None]) - 0.5, 0)
    return float(occupancy.resolution * np.linalg.norm(outside, axis=2).min())


def visits(points, stations):
    """For each robot, the samples at which it came to another station than its last."""
    for own in points.T:
        distances = np.abs(own[:, None] - np.array(stations) @ [1, 1j])
        samples = np.flatnonzero(distances.min(axis=1) < ARRIVED)
        yield samples[np.diff(distances.argmin(axis=1)[samples], prepend=-1) != 0]


def drive(scenario, goals, arrived=ARRIVED):
    """Until all have arrived, or the scenario's duration is over."""
    loop = dmpc.ClosedLoop(scenario)
    seconds = math.inf
    started = time.process_time()
    while not loop.finished and seconds == math.inf:
        loop.step()
        states = loop.states.values()
        if all(math.dist((own["x"], own["y"]), goal) <= arrived for own, goal in zip(states, goals, strict=True)):
            seconds = loop.time
    spent = time.process_time() - started
    result = loop.result()
    points = tracks(result)
    return Verdict(seconds, closest_approach(points), 1e3 * spent / points.size, result.step_ms.max, result)


def write_map(folder, width, height, walls, resolution=0.05):
    """A free floor with these boxes on it, each from its least x and y to its greatest. Return the YAML file."""
    shades = np.full((round(height / resolution), round(width / resolution)), 254, np.uint8)
    for left, bottom, right, top in np.rint(np.array(walls).reshape(-1, 4) / resolution).astype(int):
        shades[bottom:top, left:right] = 0
    Image.fromarray(shades[::-1]).save(Path(folder, "floor.pgm"))
    keys = f"resolution: {resolution}\norigin: [0, 0, 0]\nnegate: 0\noccupied_thresh: 0.65\nfree_thresh: 0.196\n"
    Path(folder, "floor.yaml").write_text("image: floor.pgm\n" + keys)
    return str(Path(folder, "floor.yaml"))


def passage(folder, length, count, width=0.8):
    """Two rooms of 4 m by 5 m and the one way between them. So many rovers on each side swap places."""
    walls = [(4, 0, 4 + length, 2.5 - width / 2), (4, 2.5 + width / 2, 4 + length, 5)]
    heights = 2.5 + np.linspace(-1, 1, count) * 0.55 * (count - 1)
    starts = [(x, y, heading) for x, heading in ((1.5, 0), (6.5 + length, np.pi)) for y in heights]
    goals = [(8 + length - x, y) for x, y, _ in starts]
    return starts, goals, {"map": write_map(folder, 8 + length, 5, walls)}
