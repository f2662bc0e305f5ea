"""Starting nodes, and comparing their runs."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from helpers import DMPC, largest_difference

from dmpc_nodes.launching.environment import ros_environment

PROGRAMS = Path(__file__).parent / "programs"


@contextmanager
def started(*arguments, **options):
    with subprocess.Popen(
        [*DMPC, *map(str, arguments)], stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options
    ) as child:
        try:
            yield child
        finally:
            child.kill()


def probe(steps=0, nodes=()):
    finished = subprocess.run(
        [sys.executable, PROGRAMS / "ros_probe.py", str(steps), *nodes],
        env=ros_environment(),
        capture_output=True,
        timeout=300,
        check=True,
    )
    return json.loads(finished.stdout)


def assert_same_run(on_ros, in_process):
    assert on_ros["status"] == "completed"
    assert largest_difference(on_ros["agents"], in_process["agents"]) <= 1e-9
    for key in ("cost", "max_violation", "floats", "hops", "iterations", "steps"):
        assert on_ros[key] == pytest.approx(in_process[key], abs=1e-9)
