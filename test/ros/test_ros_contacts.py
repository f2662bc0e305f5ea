"""A large fleet on real nodes, where an agent subscribes to its contacts alone."""

import json
import subprocess
import sys

import pytest
from ros_helpers import PROGRAMS, started

from dmpc_nodes.launching.environment import ros_environment

pytestmark = [pytest.mark.usefixtures("ros"), pytest.mark.wall_clock]


def test_a_chain_of_eight_comes_to_rest_on_its_neighbours_heartbeats():
    options = ["oscillators", "--agents=8", "--processes=3", "--set=mode=realtime", "--set=duration=7"]
    with started("launch", *options, "--no-rviz", "--json") as launch:
        counts = subprocess.check_output([sys.executable, PROGRAMS / "ros_listeners.py"], env=ros_environment())
        result = json.loads(launch.communicate(timeout=120)[0])
    assert json.loads(counts) == [2, 1, 2, 1]  # oscillator2 has a neighbour in each of two processes
    assert (result["status"], result["realtime"]["commands"]["safe_stop"]) == ("completed", 0)
    assert max(abs(signals["position"][-1]) for signals in result["agents"].values()) < 0.05
