"""Running a program of sweeps as C."""

from __future__ import annotations

import ctypes
import logging
from collections.abc import Callable, Sequence
from functools import cache, partial

import numpy as np

from dmpc.solvers.c_source import c_source
from dmpc.solvers.compiler import CompilerError, load_library
from dmpc.solvers.interpreted import InterpretedProgram
from dmpc.solvers.sweeps import Program


class CompiledProgram:
    """Raises CompilerError where there is no working C compiler."""

    def __init__(self, program: Program) -> None:
        self._library = load_library(c_source(program), partial(_matches_interpreter, program))

    def bind(self, arrays: Sequence[np.ndarray], horizon: int, block: int) -> Callable[[], None]:
        """Return a call that runs from `block` to STOP. `arrays` are the program's memory, then the outside ones."""
        return _call(self._library, arrays, horizon, block, just_one=False)


def runner_for(program: Program, compile: bool) -> CompiledProgram | InterpretedProgram:
    if compile:
        try:
            return CompiledProgram(program)
        except CompilerError as error:
            _warn_once(str(error))
    return InterpretedProgram(program)


@cache
def _warn_once(reason: str) -> None:
    logging.getLogger("dmpc").warning(
        "The local solver runs interpreted, many times slower (%s). Install a C compiler, or name one in $CC.", reason
    )


def _call(
    library: ctypes.CDLL, arrays: Sequence[np.ndarray], horizon: int, block: int, just_one: bool
) -> Callable[[], None]:
    """ctypes converts every argument in every call, so they are packed into one."""
    words = horizon, block, just_one, *(array.ctypes.data for array in arrays)
    packed = (ctypes.c_long * len(words))(*words)
    vars(packed)["arrays"] = arrays  # which must live as long as their addresses
    library.run.restype = None
    return partial(library.run, ctypes.byref(packed))


def _matches_interpreter(program: Program, library: ctypes.CDLL) -> bool:
    """Compilers do get generated code wrong, so each block is tried on arbitrary memory before it is trusted."""
    horizon, interpreter, random = 5, InterpretedProgram(program), np.random.default_rng(0)
    sizes = [program.allocate(horizon).size, *[horizon + 1] * program.outside_arrays]
    start = [random.uniform(0.5, 1.0, size) for size in sizes]
    for cell in dict.fromkeys(cell for sweep in program.sweeps for cell in sweep.indices):
        program.view(start[0], cell, horizon)[:, 0] = random.integers(horizon + 1, size=horizon + 1)
    for block in program.blocks:
        found, expected = ([array.copy() for array in start] for _ in range(2))
        _call(library, found, horizon, block, just_one=True)()
        interpreter.bind(expected, horizon, block, just_one=True)()
        if not np.allclose(np.concatenate(found), np.concatenate(expected), rtol=1e-6, atol=1e-9, equal_nan=True):
            return False
    return True
