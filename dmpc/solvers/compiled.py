"""Running a program of sweeps as C."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from functools import partial

import casadi as ca
import numpy as np

from dmpc.solvers.compiler import load_library
from dmpc.solvers.interpreted import InterpretedProgram
from dmpc.solvers.sweeps import Access, Program, Sweep

# Static linkage lets the compiler inline each stage into its loop. fmax and fmin would otherwise be calls into libm.
_PREAMBLE = """\
#include <math.h>
#include <string.h>
#define CASADI_SYMBOL_EXPORT static
static inline double larger(double a, double b) { return a > b ? a : b == b ? b : a; }
static inline double smaller(double a, double b) { return a < b ? a : b == b ? b : a; }
#define fmax larger
#define fmin smaller
"""


class CompiledProgram:
    """Raises CompilerError where there is no working C compiler."""

    def __init__(self, program: Program) -> None:
        self._library = load_library(c_source(program), partial(_matches_interpreter, program))

    def bind(self, memory: np.ndarray, horizon: int, block: int) -> Callable[[], None]:
        """Return a call that runs from `block` to STOP."""
        return _call(self._library, memory, horizon, block, just_one=False)


def _call(library: ctypes.CDLL, memory: np.ndarray, horizon: int, block: int, just_one: bool) -> Callable[[], None]:
    return partial(library.run, memory.ctypes.data_as(ctypes.c_void_p), ctypes.c_long(horizon), block, int(just_one))


def _matches_interpreter(program: Program, library: ctypes.CDLL) -> bool:
    """Compilers do get generated code wrong, so each block is tried on arbitrary memory before it is trusted."""
    horizon, interpreter = 3, InterpretedProgram(program)
    start = np.random.default_rng(0).uniform(0.5, 1.0, program.allocate(horizon).shape)
    for block in program.blocks:
        found, expected = start.copy(), start.copy()
        _call(library, found, horizon, block, just_one=True)()
        interpreter.bind(expected, horizon, block, just_one=True)()
        if not np.allclose(found, expected, rtol=1e-6, atol=1e-9, equal_nan=True):
            return False
    return True


def c_source(program: Program) -> str:
    generator = ca.CodeGenerator("stages", {"with_header": False, "verbose": False})
    for sweep in program.sweeps:
        generator.add(sweep.function)
    cases = [
        f"    case {label}: {' '.join(f'sweep_{sweep.function.name()}(m, n);' for sweep in sweeps)} break;"
        for label, sweeps in program.blocks.items()
    ]
    run = [
        "void run(double* m, long n, int block, int just_one) {",
        "  while (block >= 0) {",
        "    switch (block) {",
        *cases,
        "    default: return;",
        "    }",
        f"    block = just_one ? -1 : (int) m[{program.next_block.offset}];",
        "  }",
        "}",
    ]
    return "\n".join([_PREAMBLE, generator.dump(), *(_loop(program, sweep) for sweep in program.sweeps), *run, ""])


def _loop(program: Program, sweep: Sweep) -> str:
    def pointer(access: Access) -> str:
        cell, row = access
        if cell.per_stage:
            return f"m + {program.register_size} + {cell.offset} * (n + 1) + {cell.size} * (k + {row})"
        return f"m + {cell.offset}"

    function = sweep.function
    first, last = (f"n + {end + 1}" if end < 0 else end for end in (sweep.span.first, sweep.span.last))
    order = f"k = {last}; k >= {first}; k--" if sweep.backward else f"k = {first}; k <= {last}; k++"
    lines = [
        f"static __attribute__((noinline, nonnull)) void sweep_{function.name()}(double* m, long n) {{",
        f"  const double* arg[{function.sz_arg() + 1}]; double* res[{function.sz_res()}];",
        f"  casadi_int iw[{function.sz_iw() + 1}]; double w[{function.sz_w() + 1}];",
        f"  for (long {order}) {{",
    ]
    for index, access in enumerate(sweep.reads):
        if access in sweep.writes:  # CasADi may write an output before it has read every input
            lines.append(f"    double old{index}[{access[0].size}];")
            lines.append(f"    memcpy(old{index}, {pointer(access)}, sizeof old{index}); arg[{index}] = old{index};")
        else:
            lines.append(f"    arg[{index}] = {pointer(access)};")
    lines += [f"    res[{index}] = {pointer(access)};" for index, access in enumerate(sweep.writes)]
    return "\n".join([*lines, f"    {function.name()}(arg, res, iw, w, 0);", "  }", "}"])
