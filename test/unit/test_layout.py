"""Who may import whom."""

import ast

import pytest
from helpers import ROOT

# A folder imports only those before it.
LIBRARY = [
    *("problem", "config", "models", "codegen", "transcription", "solvers", "algorithms", "navigation", "agent"),
    *("robots", "fleet", "protocols", "simulation", "recording", "api", "report", "doctor", "view", "cli"),
]
NODES = ["common", "launching", "robots", "lockstep", "realtime", "doctor"]
METHODS = ["active_set", "admm", "al_pdip", "central", "dual_decomposition", "dual_gradient", "sensitivity", "sod"]


def imported_by(folder):
    """Each module that a file of the folder imports, with that file."""
    paths = sorted((ROOT / folder).rglob("*.py"))
    assert paths, folder
    for path in paths:
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom):
                yield from ((f"{node.module}.{alias.name}.", path.name) for alias in node.names)
            elif isinstance(node, ast.Import):
                yield from ((f"{alias.name}.", path.name) for alias in node.names)


def offenders(folder, forbidden):
    prefixes = tuple(f"{name}." for name in forbidden)
    return [(module, file) for module, file in imported_by(folder) if module.startswith(prefixes)]


@pytest.mark.parametrize(("package", "layers"), [("dmpc", LIBRARY), ("dmpc_nodes", NODES)])
def test_imports_go_one_way(package, layers):
    assert sorted(layers) == sorted(path.parent.name for path in (ROOT / package).glob("*/__init__.py"))
    for rank, layer in enumerate(layers):
        assert offenders(f"{package}/{layer}", [f"{package}.{later}" for later in layers[rank + 1 :]]) == []


def test_the_library_imports_nothing_of_ros():
    assert offenders("dmpc", ["rclpy", "dmpc_nodes", "dmpc_msgs", "launch"]) == []


@pytest.mark.parametrize("package", ["dmpc/protocols", "dmpc_nodes"])
def test_the_two_modes_share_only_what_lies_below_them(package):
    for one, other in (("lockstep", "realtime"), ("realtime", "lockstep")):
        assert offenders(f"{package}/{one}", [f"dmpc.protocols.{other}", f"dmpc_nodes.{other}"]) == []


@pytest.mark.parametrize("folder", [*METHODS, "common"])
def test_no_method_imports_another(folder):
    others = [f"dmpc.algorithms.{name}" for name in METHODS if name != folder]
    assert offenders(f"dmpc/algorithms/{folder}", others) == []
