"""The list of processes that both launchers start."""

import os
from pathlib import Path
from xml.etree import ElementTree

import pytest

import dmpc
from dmpc_nodes.launching.launch_arguments import launch_options
from dmpc_nodes.launching.processes import plan_launch

RVIZ = "/opt/ros/jazzy/bin/rviz2"


def test_launch_arguments_reach_every_node():
    values = {"agents": "3", "algorithm": "central", "route": "circuit", "duration": "2", "rviz": "False"}
    launch = plan_launch(launch_options("platoon", values), RVIZ)
    assert [process.name for process in launch.processes] == [
        *("coordinator", "simulator", "agent_car0", "agent_car1", "agent_car2", "visualizer")
    ]
    for process in launch.processes:
        assert {"--agents=3", "--algorithm=central", "--set=route=circuit", "--set=duration=2"} <= set(process.command)
    assert "--plot=platoon.png" in launch.processes[1].command


def test_with_a_display_rviz_opens_the_scenarios_view_in_real_time(monkeypatch):
    monkeypatch.setenv("DISPLAY", ":0")
    coordinator, *_, rviz = plan_launch(launch_options("platoon", {}), RVIZ).processes
    assert Path(rviz.command[2]).name == "platoon.rviz"
    assert not rviz.essential
    assert "--speed=1.0" in coordinator.command


def test_without_a_display_the_run_goes_on_and_says_so(monkeypatch):
    for variable in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(variable, raising=False)
    launch = plan_launch(launch_options("platoon", {}), RVIZ)
    assert launch.processes[-1].name == "visualizer"
    assert "no display" in launch.notes[-1]


def test_a_bad_launch_argument_is_named():
    with pytest.raises(dmpc.InputError, match="agents:=: expected one number, not 'many'"):
        launch_options("platoon", {"agents": "many"})


@pytest.mark.parametrize(("agents", "period"), [("3", "500000000"), ("13", None)])
def test_only_a_small_fleet_announces_itself_more_often_than_the_default(agents, period, monkeypatch):
    monkeypatch.delenv("ROS_DISTRO", raising=False)
    environment = plan_launch(launch_options("oscillators", {"agents": agents}), None).environment
    profile = environment["FASTDDS_DEFAULT_PROFILES_FILE"]
    assert ElementTree.parse(profile).findtext(".//{*}leaseAnnouncement/{*}nanosec") == period


@pytest.mark.parametrize(
    ("values", "namespace", "plot"),
    [
        ({"namespace": "lab"}, "/lab", "oscillators.png"),
        ({"ros_namespace": "/east/wing"}, "/east/wing/dmpc", "east_wing_oscillators.png"),
        ({"ros_namespace": "/east", "namespace": "lab"}, "/east/lab", "east_oscillators.png"),
        ({"ros_namespace": "/east", "namespace": "/lab", "plot": "run.png"}, "/lab", "run.png"),
        ({"ros_namespace": "/", "namespace": "lab"}, "/lab", "oscillators.png"),
    ],
)
def test_a_pushed_namespace_comes_first_unless_the_fleets_is_absolute(values, namespace, plot, monkeypatch):
    monkeypatch.setenv("ROS_DOMAIN_ID", str(os.getpid()))  # so that no other run has claimed it
    launch = plan_launch(launch_options("oscillators", {"agents": "2", **values}), None)
    assert launch.namespace == namespace
    assert all(f"__ns:={namespace}" in process.command for process in launch.processes)
    assert f"--plot={plot}" in launch.processes[1].command
