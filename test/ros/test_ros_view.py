"""The view and the map, from the visualizer node."""

import json
import subprocess
import sys

import pytest
from browser import until
from helpers import children_of, is_running
from ros_helpers import PROGRAMS, started
from viewing import MARKUP, interrupt, new_page, viewed, write_fleet

from dmpc_nodes.launching.environment import ros_environment

pytestmark = pytest.mark.usefixtures("ros")


def serve_another_map():
    """With its wall in the south-east. Returns the maps that the visualizer has published, before and after."""
    program = [sys.executable, PROGRAMS / "ros_map_server.py"]
    return json.loads(subprocess.check_output(program, env=ros_environment(), timeout=120))


def test_the_visualizer_publishes_the_map_and_follows_its_topic(tmp_path):
    with started("node", "visualizer", write_fleet(tmp_path)):
        assert serve_another_map() == [["map", 4, -2, [100, *[0] * 11]], ["map", 4, -2, [0, 0, 0, 100, *[0] * 8]]]


def test_launch_shows_the_fleet_and_follows_the_map_topic(tmp_path):
    arguments = write_fleet(tmp_path, duration=600), "--no-rviz", "--processes=1", "--view", "--view-address=0"
    with viewed("launch", *arguments) as (launch, url):
        with new_page(tmp_path) as page:
            page.open(url)
            driver, still, wall = until(lambda: (spots := page.spots()) and spots[0][0] > spots[1][0] and spots)
            assert wall[0] < still[0] < driver[0]
            until(lambda: [row[:2] for row in page.rows()] == [[MARKUP, "agreed"], ["still", "agreed"]])

            serve_another_map()
            until(lambda: (spots := page.spots()) and spots[2][0] > spots[1][0])
        [server] = [child for node in children_of(launch.pid) for child in children_of(node)]
        assert "Traceback" not in interrupt(launch)
    assert launch.returncode == 130
    assert not is_running(server)


FAULTY_BODIES = """
import dmpc

class Cart(dmpc.Model):
    states = ("x",)
    inputs = ("speed",)
    fault: str = ""

    def ode(self, x, u, t):
        return {"x": u.speed}

    def stage_cost(self, x, u, t):
        return (x.x - 1) ** 2 + u.speed**2

    def body(self, x):
        if x.x > 0 and self.fault == "raises":
            raise ValueError("no body")
        return dmpc.Body((x.x, 0) if x.x > 0 and self.fault == "flat" else (x.x, 0, 0))
"""


def test_the_visualizer_leaves_out_an_agent_whose_body_fails(tmp_path):
    (tmp_path / "cart.py").write_text(FAULTY_BODIES)
    agents = {name: {"model": "cart.py:Cart", "params": {"fault": name}} for name in ("sound", "raises", "flat")}
    path = tmp_path / "carts.yaml"
    path.write_text(json.dumps({"horizon": {"steps": 3, "dt": 0.1}, "duration": 600, "agents": agents}))
    with started("launch", path, "--no-rviz", "--processes=1", "--speed=1", start_new_session=True) as launch:
        program = [sys.executable, PROGRAMS / "ros_bodies.py"]
        assert json.loads(subprocess.check_output(program, env=ros_environment(), timeout=60)) == ["sound"]
        errors = interrupt(launch)
    assert "Traceback" not in errors
    assert errors.count("is not drawn") == 2
