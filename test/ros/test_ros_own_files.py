"""Real nodes on hosts that each hold only their own model files."""

import json
import subprocess

import pytest
from hosts import ROBOTS, Hosts, can_make_hosts
from own_files import AGENTS, edit, spread
from ros_helpers import assert_same_run, started

import dmpc

pytestmark = pytest.mark.usefixtures("ros")


def run_on_hosts(paths, *options):
    if not can_make_hosts():
        pytest.skip("THE FLEET WAS NOT TESTED ON SEVERAL HOSTS: that needs root, nftables and iproute2.")
    with Hosts(AGENTS) as hosts:

        def launch(host, *more, **streams):
            arguments = *hosts.options(), *options, "--no-rviz", "--host", host, *more
            return hosts.dmpc(host, "launch", paths[host], *arguments, **streams)

        launchers = [launch(host) for host in (*AGENTS, "base")]
        result = json.loads(launch(ROBOTS, "--json", stdout=subprocess.PIPE).communicate(timeout=200)[0])
        assert [launcher.wait(30) for launcher in launchers] == [0] * 4
    return result


def test_three_hosts_with_their_own_files_run_as_one_process_does(tmp_path):
    paths = spread(tmp_path, events=[{"at": 1, "set": {"c": {"target": 1.5}}}])
    assert_same_run(run_on_hosts(paths, "--set=mode=lockstep"), dmpc.run(paths[ROBOTS]).to_dict())


@pytest.mark.wall_clock
def test_three_hosts_with_their_own_files_run_in_real_time(tmp_path):
    paths = spread(tmp_path, duration=8)
    result = run_on_hosts(paths)
    expected = dmpc.run(paths[ROBOTS]).to_dict()["agents"]
    assert result["status"] == "completed"
    for name, signals in result["agents"].items():
        assert signals["position"][-1] == pytest.approx(expected[name]["position"][-1], abs=0.05)


def test_neighbours_refuse_a_coupling_that_differs_by_name(tmp_path):
    paths = spread(tmp_path, algorithm="sod")  # which has no coordinator to do so
    edit(paths["front"].with_name("spring.py"), ">= 0.5", ">= 0.6")
    with (
        started("node", "agent", paths["front"], "--name=a") as front,
        started("node", "agent", paths["world"], "--name=b", "--name=c") as others,
    ):
        for node, other in ((front, "agent_b"), (others, "agent_a")):
            complaint = next(line for line in node.stderr if "refused" in line)
            assert f"{other} is refused: the coupling spring.py:Spring, as between a and b, has other" in complaint
            assert node.poll() is None
        front.terminate()
        assert "Traceback" not in front.communicate(timeout=20)[1]
        assert front.returncode == 0
