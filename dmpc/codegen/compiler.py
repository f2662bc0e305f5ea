"""Compiling C source into a shared library, once for each content."""

from __future__ import annotations

import ctypes
import errno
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

from dmpc.codegen.cache import in_cache, locked, make_room

# -O2 gains little on straight-line code and compiles slower. Without fused multiply-adds, processors round alike.
# With its induction-variable optimisation on, GCC 12 takes some of the loops for dead code and drops them.
_FLAGS = ("-O1", "-fno-ivopts", "-fPIC", "-shared", "-fno-math-errno", "-fno-trapping-math", "-ffp-contract=off", "-w")


class CompilerError(RuntimeError):
    """There is no C compiler, or it failed."""


def load_library(source: str, works: Callable[[ctypes.CDLL], bool]) -> ctypes.CDLL:
    """A new library is cached if it `works`, and from then on loads without a compiler. $CC names the compiler."""
    machine = platform.machine()
    digest = hashlib.sha256("\n".join([source, *_FLAGS, *_vector_flags(machine), machine]).encode()).hexdigest()

    def load(folder: Path) -> ctypes.CDLL:
        library = folder / f"{digest[:32]}.so"
        if not _is_intact(library):
            make_room(folder, 1 + 4 * len(source) / 2**20)  # the assembly is larger than the source
            with locked(library):
                if not _is_intact(library):
                    _compile(source, library, works)
        return ctypes.CDLL(str(library))

    return in_cache("kernels", load)


@cache
def _vector_flags(machine: str) -> tuple[str, ...]:
    """Wider vectors change the speed, and never a result. Under an emulator, /proc/cpuinfo describes the host."""
    with suppress(OSError):
        if machine == "x86_64" and "avx2" in Path("/proc/cpuinfo").read_text().split():
            return ("-mavx2",)
    return ()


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
        vector_flags = _vector_flags(platform.machine())
        result = _run(compiler, vector_flags, folder)
        if result.returncode != 0 and any(flag in result.stderr for flag in vector_flags):  # its target lacks them
            result = _run(compiler, (), folder)
        if result.returncode != 0:
            for number in (errno.ENOSPC, errno.EDQUOT):
                if os.strerror(number) in result.stderr:
                    raise OSError(number, os.strerror(number))
            raise CompilerError(f"{compiler[0]} failed: {result.stderr.strip()[:300]}")
        if not _is_for_this_machine(Path(folder, "kernel.so")):
            raise CompilerError(f"{compiler[0]} made code for another machine than this {platform.machine()} Python")
        if not works(ctypes.CDLL(str(Path(folder, "kernel.so")))):
            raise CompilerError(f"{compiler[0]} made code that gives wrong results")
        Path(folder, "kernel.so").replace(library)
    library.with_suffix(".sha256").write_bytes(_digest(library))


def _run(compiler: list[str], vector_flags: tuple[str, ...], folder: str) -> subprocess.CompletedProcess[str]:
    command = [*compiler, *_FLAGS, *vector_flags, "kernel.c", "-o", "kernel.so", "-lm"]
    # Its own temporary files go where there is known to be room, and its messages are read in English.
    environment = {**os.environ, "TMPDIR": folder, "LC_ALL": "C"}
    try:
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True, check=False)
    except OSError as error:
        raise CompilerError(f"{compiler[0]}: {error.strerror}") from None


def _is_for_this_machine(library: Path) -> bool:
    """The loader reports a cross compiler's library as a missing file, which would be blamed on the cache."""

    def target(binary: Path) -> bytes:
        with binary.open("rb") as file:
            header = file.read(20)
        return header[4:6] + header[18:20]  # ELF's word size, byte order and instruction set

    with suppress(OSError):
        return target(library) == target(Path("/proc/self/exe"))
    return True
