"""Builds the standard messages that have no wheel. A message type is only its list of fields."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

from dmpc.codegen.cache import in_cache, locked
from dmpc_nodes.launching.environment import ros_environment

DRIVE = ("steering_angle", "steering_angle_velocity", "speed", "acceleration", "jerk")
PACKAGES = {  # what each depends on, and its messages
    "tf2_msgs": ("geometry_msgs", {"TFMessage": "geometry_msgs/TransformStamped[] transforms"}),
    "ackermann_msgs": (
        "std_msgs",
        {
            "AckermannDrive": "\n".join(f"float32 {field}" for field in DRIVE),
            "AckermannDriveStamped": "std_msgs/Header header\nAckermannDrive drive",
        },
    ),
}
MANIFEST = """<package format="3"><name>{name}</name><version>0.0.0</version><description>For tests</description>
<maintainer email="tests@dmpc.invalid">dmpc</maintainer><license>Apache-2.0</license>
<member_of_group>rosidl_interface_packages</member_of_group></package>"""


def with_standard_messages():
    """The environment for nodes, with those packages in reach that are not installed."""
    environment = ros_environment()
    with ThreadPoolExecutor() as pool:
        prefixes = list(pool.map(_built, [name for name in PACKAGES if not find_spec(name)]))
    for variable, folder in (("AMENT_PREFIX_PATH", ""), ("LD_LIBRARY_PATH", "lib"), ("PYTHONPATH", "python")):
        folders = [*(str(prefix / folder) for prefix in prefixes), environment.get(variable)]
        environment[variable] = os.pathsep.join(filter(None, folders))
    return environment


def _built(name):
    def built(folder):
        prefix = folder / hashlib.sha256(f"{PACKAGES[name]} {find_spec('rclpy').origin}".encode()).hexdigest()[:16]
        folder.mkdir(parents=True, exist_ok=True)
        with locked(prefix):
            if not (prefix / "complete").exists():
                with tempfile.TemporaryDirectory() as source:
                    _build(name, Path(source), prefix)
                (prefix / "complete").touch()
        return prefix

    return in_cache("standard_messages", built)


def _build(name, source, prefix):
    dependency, messages = PACKAGES[name]
    (source / "msg").mkdir()
    for message, fields in messages.items():
        (source / f"msg/{message}.msg").write_text(fields + "\n")
    (source / "package.xml").write_text(MANIFEST.format(name=name))
    recipe = (Path(__file__).parents[2] / "dmpc_msgs/CMakeLists.txt").read_text()
    (source / "CMakeLists.txt").write_text(recipe.replace("dmpc_msgs", name).replace("builtin_interfaces", dependency))
    environment = ros_environment()
    environment["PATH"] = f"{Path(sys.executable).parent}{os.pathsep}{environment['PATH']}"
    cmake = shutil.which("cmake", path=environment["PATH"])
    settings = {"CMAKE_INSTALL_PREFIX": prefix, "PYTHON_INSTALL_DIR": "python", "Python3_EXECUTABLE": sys.executable}
    for arguments in (
        ["-S", ".", "-B", "build", "-DBUILD_TESTING=OFF", *(f"-D{key}={value}" for key, value in settings.items())],
        ["--build", "build", "--target", "install", "--parallel", "2"],
    ):
        run = subprocess.run([cmake, *arguments], cwd=source, env=environment, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout[-2000:] + run.stderr[-2000:]
