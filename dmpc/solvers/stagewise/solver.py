"""The stage-wise solver as callers see it."""

from __future__ import annotations

import logging
from functools import cache, lru_cache

import numpy as np

from dmpc.solvers.base import LocalSolver, Status, shift_rows
from dmpc.solvers.compiled import CompiledProgram
from dmpc.solvers.compiler import CompilerError
from dmpc.solvers.interpreted import InterpretedProgram
from dmpc.solvers.stagewise.newton import Newton
from dmpc.solvers.sweeps import Cell
from dmpc.transcription.discretization import Stage

_STATUSES = tuple(Status)


class StagewiseSolver(LocalSolver):
    """A whole solve is one call into C, on memory allocated once."""

    def __init__(
        self,
        stage: Stage,
        horizon: int,
        tolerance: float = 1e-8,
        max_iterations: int = 300,
        compile: bool = True,
        cost_scale: float = 1.0,
    ) -> None:
        super().__init__(stage, horizon)
        newton, runner = _kernel(stage, compile)
        self.compiled = isinstance(runner, CompiledProgram)
        program, cells = newton.program, newton.memory
        memory = program.allocate(horizon)

        def view(cell: Cell) -> np.ndarray:
            return program.view(memory, cell, horizon)

        self.variables, self.weight, self.target = view(cells.variables), view(cells.weight), view(cells.target)
        self.price, self.data, self.parameters = view(cells.price), view(cells.data), view(cells.parameters)
        self._status, self._iterations, self._warm = view(cells.status), view(cells.iterations), view(cells.warm)
        view(cells.tolerance)[0], view(cells.max_iterations)[0] = tolerance, max_iterations
        view(cells.least_scale)[0] = cost_scale
        stage_term, node_term, terminal_term = newton.terms
        self.costates = view(cells.costate)[1:]
        self.stage_multipliers = view(stage_term.constraints.multiplier)[:-1]
        self.node_multipliers = view(node_term.constraints.multiplier)[1:]
        self.terminal_multipliers = view(terminal_term.constraints.multiplier)[-1]
        self._run = runner.bind(memory, horizon, program.label("solve"))

    def solve(self) -> Status:
        self._run()
        return _STATUSES[int(self._status[0])]

    def forget(self) -> None:
        self._warm[0] = 0

    @property
    def iterations(self) -> int:
        return int(self._iterations[0])

    def shift(self, stages: float) -> None:
        super().shift(stages)
        for rows in (self.costates, self.stage_multipliers, self.node_multipliers):
            shift_rows(rows, stages)


@lru_cache(maxsize=256)
def _kernel(stage: Stage, compile: bool) -> tuple[Newton, CompiledProgram | InterpretedProgram]:
    newton = Newton(stage)
    if compile:
        try:
            return newton, CompiledProgram(newton.program)
        except CompilerError as error:
            _warn_once(str(error))
    return newton, InterpretedProgram(newton.program)


@cache
def _warn_once(reason: str) -> None:
    logging.getLogger("dmpc").warning(
        "The local solver runs interpreted, many times slower (%s). Install a C compiler, or name one in $CC.", reason
    )
