"""The wheel, installed in a new environment outside the checkout."""

import json
import os
import shutil
import site
import subprocess
import sys
import venv

import pytest
from helpers import ROOT

PLUGIN = """
import dmpc

class Kettle(dmpc.Model):
    states = ("heat",)

    def ode(self, x, u, t):
        return {"heat": -x.heat}
"""


def run(*arguments, **options):
    finished = subprocess.run(arguments, capture_output=True, text=True, timeout=600, **options)
    assert finished.returncode == 0, finished.stderr
    return finished.stdout


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    """Only dmpc comes from the wheel. What it depends on is borrowed, since tests download nothing."""
    folder = tmp_path_factory.mktemp("wheel")
    shutil.copytree(ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "build", "install", "*.egg-info"))
    pip = [sys.executable, "-m", "pip", "--quiet"]
    run(*pip, "wheel", "--no-deps", "--no-build-isolation", "--no-index", "--wheel-dir", folder, folder / "source")
    shutil.rmtree(folder / "source")
    venv.create(folder / "env", symlinks=True)
    run(*pip, "--python", folder / "env/bin/python", "install", "--no-deps", "--no-index", *folder.glob("*.whl"))
    [packages] = folder.glob("env/lib/python*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    return folder, packages


def test_it_runs_the_platoon_and_holds_every_module(installed):
    folder, packages = installed
    for package in ("dmpc", "dmpc_nodes"):
        modules = [{path.relative_to(root) for path in (root / package).rglob("*.py")} for root in (ROOT, packages)]
        assert modules[0] == modules[1]
    assert run("env/bin/python", "-c", "import dmpc; print(dmpc.__file__)", cwd=folder).startswith(str(packages))
    assert "platoon: completed" in run("env/bin/dmpc", "run", "platoon", "--set=duration=1", cwd=folder)
    run("env/bin/dmpc", "new", cwd=folder)


@pytest.mark.usefixtures("ros")
def test_it_launches_the_platoon(installed):
    prefixes = {name: os.environ.get(name, sys.prefix) for name in ("AMENT_PREFIX_PATH", "CMAKE_PREFIX_PATH")}
    arguments = ["launch", "platoon", "--agents=2", "--set=duration=1", "--no-rviz"]
    assert "platoon: completed" in run("env/bin/dmpc", *arguments, cwd=installed[0], env=os.environ | prefixes)


def test_another_package_offers_a_model_through_an_entry_point(installed):
    folder, packages = installed
    (packages / "kitchen.py").write_text(PLUGIN)
    (packages / "kitchen-1.dist-info").mkdir()
    (packages / "kitchen-1.dist-info/METADATA").write_text("Name: kitchen\nVersion: 1\n")
    (packages / "kitchen-1.dist-info/entry_points.txt").write_text("[dmpc.models]\nkettle = kitchen:Kettle\n")
    (folder / "tea.yaml").write_text(
        "horizon: {steps: 10, dt: 0.1}\nagents: {pot: {model: kettle, initial: {heat: 1}}}"
    )
    result = json.loads(run("env/bin/dmpc", "solve", "tea.yaml", "--json", cwd=folder))
    assert result["agents"]["pot"]["heat"][-1] == pytest.approx(0.367879, abs=1e-5)


@pytest.mark.parametrize("name", ["agent", "coordinator", "simulator", "visualizer", "dmpc"])
def test_the_executables_lie_where_ros2_run_looks(installed, name):
    usage = run(installed[0] / "env/lib/dmpc" / name, "--help")
    assert usage.startswith("usage: dmpc [-h]" if name == "dmpc" else "usage: dmpc node ")
    assert name == "dmpc" or f" node {name} " in (installed[0] / "env/lib/dmpc" / name).read_text()


def test_colcons_hook_is_installed(installed):
    [hook] = json.loads((ROOT / "colcon.pkg").read_text())["hooks"]
    assert (installed[0] / "env" / hook).is_file()
