"""Real nodes on hosts that each hold only their own model files."""

import json
import subprocess

import pytest
from helpers import command
from hosts import ROBOTS, Hosts, can_make_hosts, start_fleet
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


def test_an_agent_joins_and_leaves_whose_model_its_neighbours_lack(tmp_path):
    newcomer = {"d": {"model": "light.py:Light", "initial": {"position": 3}, "params": {"target": 2}}}
    rope = {"model": "rope.py:Rope", "agent": "c", "neighbor": "d"}
    events = [{"at": 0.6, "join": newcomer, "couple": [rope]}, {"at": 1.4, "leave": ["d"]}]
    paths = spread(tmp_path, events=events, estimation={"measured": {"position": 0.0, "heat": 0.0}})
    result = run_on_hosts(paths, "--set=mode=lockstep", "--set=hosts.world.agents=[d]")
    assert_same_run(result, dmpc.run(paths[ROBOTS], overrides={"hosts": {}}).to_dict())


@pytest.mark.wall_clock
def test_an_agent_starts_while_the_hosts_of_later_ones_are_off(tmp_path):
    """d would join after the end, and e has the model of an agent that is there."""
    events = [
        {"at": 50, "join": {"d": {"model": "warm.py:Warm"}}},
        {"at": 1, "join": {"e": {"model": "light.py:Light"}}},
    ]
    agents = {"a": {"model": "light.py:Light"}, "b": {"model": "heavy.py:Heavy"}}
    keys = {"mode": "realtime", "robots": {"hardware": True}, "couplings": [], "hosts": {}}
    paths = spread(tmp_path, agents=agents, events=events, **keys)
    with (
        started("node", "agent", paths["front"], "--name=a"),
        started("node", "agent", paths["middle"], "--name=b"),
        started("node", "coordinator", paths["base"]),
    ):
        assert command("fleet", "pause", "--scenario", paths["base"]).returncode == 0


@pytest.mark.wall_clock
def test_rovers_go_round_one_whose_host_is_off_and_restart_without_it(tmp_path):
    """Neither the others nor the coordinator have its model, and its outline is passed on by those that heard it."""
    places = {"a": (-2.5, 0.1, 0), "b": (0, 0, 0), "c": (0, 4, 0)}
    goals = {"a": (1.5, 0.0), "b": (0, 0), "c": (0, 4)}
    agents = {
        name: {
            "model": f"{name}.py:Own",
            "initial": dict(zip(("x", "y", "heading"), place, strict=True)),
            "params": {"goal": goals[name]},
        }
        for name, place in places.items()
    }
    couplings = [{"model": "give_way", "agent": "a", "neighbor": other, "mutual": True, "within": 2} for other in "bc"]
    realtime = {"min_distance": 0.3, "autostart": False, "dead_after": 2}
    paths = spread(tmp_path, agents=agents, couplings=couplings, realtime=realtime, duration=35)
    for host, names in {**AGENTS, ROBOTS: agents}.items():
        for name in names:
            paths[host].with_name(f"{name}.py").write_text("from dmpc.models.rovers import Rover as Own\n")
    if not can_make_hosts():
        pytest.skip("THE FLEET WAS NOT TESTED ON SEVERAL HOSTS: that needs root, nftables and iproute2.")
    with Hosts(AGENTS) as hosts:

        def launch(host, *more, **streams):
            return hosts.dmpc(host, "launch", paths[host], *hosts.options(), "--host", host, *more, **streams)

        launchers = {host: launch(host, "--no-rviz") for host in (*AGENTS, "base")}
        simulator = launch(ROBOTS, "--json", stdout=subprocess.PIPE)
        start_fleet(hosts)
        for host in ("front", "middle"):
            launchers[host].terminate()
            launchers.pop(host).wait(20)
        launchers["front"] = launch("front")
        result = json.loads(simulator.communicate(timeout=120)[0])
        assert [launcher.wait(30) for launcher in launchers.values()] == [0] * 3
    assert result["realtime"]["closest"] >= 0.3
    assert [result["agents"]["a"][axis][-1] for axis in "xy"] == pytest.approx(goals["a"], abs=0.25)
