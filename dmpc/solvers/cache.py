"""The folder for what dmpc builds, shared safely between processes."""

from __future__ import annotations

import fcntl
import os
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path


def cache_folder(name: str) -> Path:
    """A folder under $DMPC_CACHE, else ~/.cache/dmpc, else the temporary folder when the home is read-only."""
    home = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")) / "dmpc"
    folder = Path(os.environ.get("DMPC_CACHE") or home).absolute() / name
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            return folder
    folder = _temporary_root() / name
    folder.mkdir(exist_ok=True)
    return folder


@cache
def _temporary_root() -> Path:
    root = Path(tempfile.gettempdir()) / f"dmpc-{os.getuid()}"
    with suppress(OSError):
        root.mkdir(mode=0o700, exist_ok=True)
        status = root.lstat()
        # Code is loaded from here, so nobody else may be able to write to it.
        if status.st_uid == os.getuid() and status.st_mode == stat.S_IFDIR | 0o700:
            return root
    return Path(tempfile.mkdtemp(prefix="dmpc-"))


@contextmanager
def locked(target: Path) -> Iterator[None]:
    """Let one process at a time build `target`. The lock goes with its holder, even a killed one."""
    with target.with_name(target.name + ".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield
