import json
import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[2]
PLAIN = {"algorithm.second_order": False}  # for tests of the penalty and its acceleration
KINEMATIC_PLATOON = ROOT / "test/data/kinematic_platoon.yaml"  # of `car`, `lead_car` and `follow`
DMPC = [sys.executable, "-m", "dmpc"]
TIGHT = {"algorithm.tolerance": 1e-7, "algorithm.max_iterations": 5000}


def command(*arguments, timeout=300, **options):
    return subprocess.run([*DMPC, *map(str, arguments)], capture_output=True, text=True, timeout=timeout, **options)


def json_of(*arguments, **options):
    finished = command(*arguments, "--json", **options)
    assert finished.returncode == 0, finished.stderr
    assert "Traceback" not in finished.stderr
    return json.loads(finished.stdout)


def complaints(errors):
    """Without what a busy machine causes: a slow start, or two processes that try the same port of Fast DDS at once."""
    return [line for line in errors.splitlines() if "still waiting for" not in line and "init_port" not in line]


def largest_difference(agents, others):
    """An agent must be absent at the same times in both."""
    assert agents.keys() == others.keys()
    one, other = (
        np.concatenate([np.array(run[name][signal], dtype=float) for name in agents for signal in agents[name]])
        for run in (agents, others)
    )
    assert np.array_equal(np.isnan(one), np.isnan(other))
    return np.nanmax(np.abs(one - other))


def single(model, steps=10, dt=0.1, **keys):
    """A scenario of one agent named 'it'."""
    agent = {"model": model, "params": keys.pop("params", {}), "initial": keys.pop("initial", {})}
    return {"horizon": {"steps": steps, "dt": dt}, "agents": {"it": agent}, **keys}


def children_of(pid):
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except (FileNotFoundError, ProcessLookupError):
        return False


def positions(agents):
    return [np.array(signals["x"]) + 1j * np.array(signals["y"]) for signals in agents.values()]


def farthest_from(route, agents):
    corners = route.waypoints @ [1, 1j]
    corners = np.append(corners, corners[0]) if route.closed and corners[0] != corners[-1] else corners
    start, side, points = corners[:-1], np.diff(corners), np.concatenate(positions(agents))[:, None]
    along = np.clip(((points - start) / side).real, 0, 1)
    return np.abs(points - start - along * side).min(axis=1).max()
