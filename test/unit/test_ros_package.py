"""What ROS's own tools read: package.xml, the RViz views and colcon's hook."""

import ast
import json
import subprocess
import sys
import venv
from xml.etree import ElementTree

import pytest
import yaml
from helpers import ROOT

ROSDEP_KEYS = {
    "PIL": "python3-pil",
    "casadi": "casadi-pip",
    "mcap": "mcap-ros2-support",
    "zstandard": "mcap-ros2-support",
    **{name: f"python3-{name}" for name in ("matplotlib", "networkx", "numpy", "scipy", "tqdm", "yaml")},
}


def imported_packages():
    for path in [*(ROOT / "dmpc").rglob("*.py"), *(ROOT / "dmpc_nodes").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield node.module.partition(".")[0]
            elif isinstance(node, ast.Import):
                yield from (alias.name.partition(".")[0] for alias in node.names)


def test_package_xml_names_all_that_is_imported_or_started():
    extras = {"mujoco", "viser", "trimesh"}
    used = set(imported_packages()) - {"dmpc", "dmpc_nodes", *extras, *sys.stdlib_module_names}
    declared = {entry.text for entry in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}
    assert {ROSDEP_KEYS.get(name, name) for name in {*used, "rviz2", "ros2launch", "ros2run"}} - declared == set()


@pytest.mark.parametrize("view", sorted((ROOT / "config").glob("*.rviz")), ids=lambda path: path.name)
def test_every_view_has_the_goal_tool(view):
    tools = yaml.safe_load(view.read_text())["Visualization Manager"]["Tools"]
    assert {"Class": "rviz_default_plugins/SetGoal", "Topic": {"Value": "/goal_pose"}} in tools


@pytest.mark.parametrize("extends_the_system", [True, False])
def test_the_hook_lends_only_an_environment_that_extends_the_system_and_only_once(tmp_path, extends_the_system):
    [hook] = json.loads((ROOT / "colcon.pkg").read_text())["hooks"]
    hook = ROOT / "resource" / hook.rpartition("/")[2]
    venv.create(tmp_path, system_site_packages=extends_the_system, symlinks=True)
    [packages] = tmp_path.glob("lib/python*/site-packages")
    environment = {"VIRTUAL_ENV": str(tmp_path), "PYTHONPATH": "/ros", "PATH": "/usr/bin:/bin"}
    path = subprocess.check_output(["sh", "-c", f'. {hook}; . {hook}; echo "$PYTHONPATH"'], env=environment, text=True)
    assert path.strip().split(":") == ["/ros", *[str(packages)] * extends_the_system]
