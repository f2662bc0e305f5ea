import ast
from pathlib import Path

import dmpc

LAYERS = ["problem", "models", "transcription", "solvers", "algorithms", "runtime", "report", "cli"]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            yield node.module.split(".")
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_go_one_way_and_never_to_ros():
    for rank, layer in enumerate(LAYERS):
        for path in (Path(dmpc.__file__).parent / layer).rglob("*.py"):
            for package, *rest in imports(path):
                assert package not in ("rclpy", "dmpc_nodes", "dmpc_msgs", "launch"), path
                assert package != "dmpc" or rest[0] in LAYERS[: rank + 1], path
