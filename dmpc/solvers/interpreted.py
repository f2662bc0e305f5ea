"""Running a program of sweeps on CasADi's virtual machine, where there is no C compiler."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from dmpc.solvers.buffered import Buffered
from dmpc.solvers.sweeps import STOP, Access, Program, Sweep


class InterpretedProgram:
    def __init__(self, program: Program) -> None:
        self._program = program

    def bind(self, memory: np.ndarray, horizon: int, block: int, just_one: bool = False) -> Callable[[], None]:
        """Return a call that runs from `block` to STOP."""
        program = self._program
        bound = {
            sweep: _BoundSweep(program, sweep, horizon)
            for sweep in (program.blocks[block] if just_one else program.sweeps)
        }

        def run() -> None:
            current = block
            while current != STOP:
                for sweep in program.blocks[current]:
                    bound[sweep].run(memory)
                current = STOP if just_one else int(memory[program.next_block.offset])

        return run


class _BoundSweep:
    def __init__(self, program: Program, sweep: Sweep, horizon: int) -> None:
        def addresses(accesses: tuple[Access, ...], stage: int) -> np.ndarray:
            starts = [
                (program.address(cell, horizon) + cell.per_stage * (stage + row) * cell.size, cell.size)
                for cell, row in accesses
            ]
            return np.array([start + entry for start, size in starts for entry in range(size)], dtype=np.intp)

        stages = sweep.span.stages(horizon)[:: -1 if sweep.backward else 1]
        self._visits = [(addresses(sweep.reads, stage), addresses(sweep.writes, stage)) for stage in stages]
        self._stage = Buffered(sweep.function)

    def run(self, memory: np.ndarray) -> None:
        stage = self._stage
        for reads, writes in self._visits:
            stage.all_arguments[:] = memory[reads]
            stage.evaluate()
            memory[writes] = stage.all_results
