import ctypes
import fcntl
import os
import platform
import shutil
import signal
import socket
import struct
from importlib.util import find_spec
from pathlib import Path

import pytest

DATA = Path(__file__).parent / "data"
CLONE_NEWNET, SIOCSIFFLAGS, IFF_UP = 0x40000000, 0x8914, 1


def pytest_configure():
    """A background job starts with Ctrl-C ignored, and would pass that on to the processes that tests interrupt."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """`make test` leaves out the long cases of some sweeps, and `make test-long` runs them."""
    long = set((Path(__file__).parents[1] / "benchmarks" / "long_tests.txt").read_text().splitlines())
    for item in items:
        if item.nodeid in long:
            item.add_marker(pytest.mark.long)


@pytest.fixture(scope="session", autouse=True)
def fresh_cache(tmp_path_factory, worker_id):
    """Everything is built anew, as on a user's first run, unless $DMPC_CACHE says otherwise."""
    root = tmp_path_factory.getbasetemp()
    os.environ.setdefault("DMPC_CACHE", str((root if worker_id == "master" else root.parent) / "cache"))


@pytest.fixture(scope="session")
def ros():
    """Real ROS 2, confined to this machine: in a network namespace where permitted, and always in its own domain."""
    if find_spec("rclpy") is None:
        if platform.machine() == "x86_64":
            pytest.fail("ROS 2 is missing although it can be had here. Run `make setup`.")
        pytest.skip("NO ROS 2 ON THIS MACHINE: the nodes were not tested. Source a ROS 2 installation.")
    if ctypes.CDLL(None).unshare(CLONE_NEWNET) == 0:
        with socket.socket() as control:
            fcntl.ioctl(control, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    from dmpc_nodes.launching.environment import ros_environment
    from dmpc_nodes.launching.reach import reach_settings

    os.environ.update(reach_settings(None), ROS_DOMAIN_ID=str(20 + os.getpid() % 80))
    ros_environment()  # builds the messages, or whichever test came first would see the wait and its notice


@pytest.fixture
def carts(tmp_path):
    """A user's model and scenario in a folder of their own. Returns the scenario file."""
    shutil.copy(DATA / "carts.py", tmp_path)
    return Path(shutil.copy(DATA / "carts.yaml", tmp_path))
