"""Compiling C source into a shared library, once for each content."""

from __future__ import annotations

import ctypes
import hashlib
import os
import platform
import shlex
import subprocess
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

from dmpc.solvers.cache import cache_folder, locked

# -O2 gains little on straight-line code and compiles slower. Without fused multiply-adds, processors round alike.
# With its induction-variable optimisation on, GCC 12 takes some of the loops for dead code and drops them.
_FLAGS = ("-O1", "-fno-ivopts", "-fPIC", "-shared", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off", "-w")


class CompilerError(RuntimeError):
    """There is no C compiler, or it failed."""


def load_library(source: str, works: Callable[[ctypes.CDLL], bool]) -> ctypes.CDLL:
    """A new library is cached if it `works`, and from then on loads without a compiler. $CC names the compiler."""
    digest = hashlib.sha256("\n".join([source, *_flags(), platform.machine()]).encode()).hexdigest()
    library = cache_folder("kernels") / f"{digest[:32]}.so"
    try:
        with locked(library):
            if not _is_intact(library):
                _compile(source, library, works)
        return ctypes.CDLL(str(library))
    except OSError as error:
        raise CompilerError(f"{error.filename}: {error.strerror}" if error.filename else str(error)) from None


@cache
def _flags() -> tuple[str, ...]:
    """Wider vectors change the speed, and never a result."""
    with suppress(OSError):
        if "avx2" in Path("/proc/cpuinfo").read_text().split():
            return (*_FLAGS, "-mavx2")
    return _FLAGS


def _is_intact(library: Path) -> bool:
    """Loading a library that a power cut left incomplete would crash the process, so its digest is kept beside it."""
    record = library.with_suffix(".sha256")
    return library.exists() and record.exists() and record.read_bytes() == _digest(library)


def _digest(library: Path) -> bytes:
    return hashlib.sha256(library.read_bytes()).hexdigest().encode()


def _compile(source: str, library: Path, works: Callable[[ctypes.CDLL], bool]) -> None:
    compiler = shlex.split(os.environ.get("CC", "")) or ["cc"]
    with tempfile.TemporaryDirectory(dir=library.parent) as folder:
        Path(folder, "kernel.c").write_text(source)
        command = [*compiler, *_flags(), "kernel.c", "-o", "kernel.so", "-lm"]
        result = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=False)
        if result.returncode != 0:
            raise CompilerError(f"{compiler[0]} failed: {result.stderr.strip()[:300]}")
        if not works(ctypes.CDLL(str(Path(folder, "kernel.so")))):
            raise CompilerError(f"{compiler[0]} made code that gives wrong results")
        Path(folder, "kernel.so").replace(library)
    library.with_suffix(".sha256").write_bytes(_digest(library))
