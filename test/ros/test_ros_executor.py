"""Spinning without the events executor."""

import json
import subprocess
import sys

import pytest
from ros_helpers import PROGRAMS

from dmpc_nodes.launching.environment import ros_environment


@pytest.mark.usefixtures("ros")
def test_a_backlog_starves_neither_odometry_nor_the_emergency_stop():
    program = [sys.executable, PROGRAMS / "ros_busy_node.py"]
    finished = subprocess.run(program, env=ros_environment(), stdout=subprocess.PIPE, timeout=120, check=True)
    assert json.loads(finished.stdout) == ["emergency_stop", "heartbeats", "odom"]
