"""The stage-wise solver as callers see it."""

from __future__ import annotations

import time
from functools import lru_cache
from typing import Any, cast

import numpy as np

from dmpc.codegen.compiled import CompiledProgram, runner_for
from dmpc.codegen.interpreted import InterpretedProgram
from dmpc.codegen.sweeps import Cell
from dmpc.solvers.base import LocalSolver, OutOfTime, Status
from dmpc.solvers.stagewise.newton import Newton
from dmpc.solvers.stagewise.solver_link import SolverLink
from dmpc.transcription.discretization import Stage

_STATUSES = tuple(Status)
_SLICE = 10  # iterations between two looks at the clock


class StagewiseSolver(LocalSolver):
    """A solve of a few iterations is one call into C, on memory allocated once."""

    def __init__(
        self,
        stage: Stage,
        horizon: int,
        tolerance: float = 1e-8,
        max_iterations: int = 300,
        compile: bool = True,
        links: tuple[tuple[int, ...], ...] = (),
    ) -> None:
        """Each of the `links` names columns of states and inputs, on which it can pull as a `LinkTerm`."""
        super().__init__(stage, horizon)
        newton, runner = _kernel(stage, compile, links)
        self.compiled = isinstance(runner, CompiledProgram)
        program = newton.program
        cells = newton.memory
        memory = program.allocate(horizon)

        def view(cell: Cell) -> np.ndarray:
            return program.view(memory, cell, horizon)

        self.variables = view(cells.variables)
        self.weight = view(cells.weight)
        self.target = view(cells.target)
        self.price = view(cells.price)
        self.data = view(cells.data)
        self.parameters = view(cells.parameters)
        # A memoryview hands out one number several times faster than an array does.
        self._status, self._iterations, self._warm, self._stages = (
            cast(Any, view(cell).data) for cell in (cells.status, cells.iterations, cells.warm, cells.stages_to_shift)
        )
        view(cells.tolerance)[0] = tolerance
        view(cells.max_iterations)[0] = max_iterations
        self._scale = view(cells.scale)
        self._least_scale = view(cells.least_scale)
        self._sizes = [(view(sizes.size), view(sizes.inverse)) for sizes in newton.sizes]
        self._least_scale[0] = 1
        self.rescale(np.ones(cells.size), np.ones(len(stage.rows)), 1.0)
        stage_term, node_term, terminal_term = newton.terms
        self.costates = view(cells.costate)[1:]
        self.stage_multipliers = view(stage_term.constraints.multiplier)[:-1]
        self.node_multipliers = view(node_term.constraints.multiplier)[1:]
        self.terminal_multipliers = view(terminal_term.constraints.multiplier)[-1]
        self._run, self._resume, self._give_up, self._shift = (
            runner.bind([memory], horizon, program.label(name)) for name in ("solve", "linearize", "give up", "shift")
        )
        self._paused, self._pause_at = (cast(Any, view(cell).data) for cell in (cells.paused, cells.pause_at))
        self._pause_at[0] = _SLICE
        self.memory = memory
        self._active_rows = cast(Any, view(cells.active_rows).data)
        self.links = [SolverLink(newton, runner, memory, horizon, number) for number in range(len(links))]
        self._flatten = runner.bind([memory], horizon, program.label("flatten")) if links else None

    @property
    def active_rows(self) -> int:
        """How many constraints bind at the last solution."""
        return int(self._active_rows[0])

    def flatten(self) -> None:
        """Until the next solve, leave the curvature of dynamics and constraints out of the links' own."""
        assert self._flatten
        self._flatten()

    def rescale(self, variables: np.ndarray, rows: np.ndarray, cost: float) -> None:
        self._scale *= cost / self._least_scale
        self._least_scale[0] = cost
        every = np.concatenate([variables, rows])
        first = 0
        for size, inverse in self._sizes:
            size[:] = every[first : first + len(size)]
            inverse[:] = 1 / size
            first += len(size)

    def solve(self) -> Status:
        self._run()
        if self._paused[0]:
            self._finish_in_slices()
        return _STATUSES[int(self._status[0])]

    def _finish_in_slices(self) -> None:
        while self._paused[0] and time.monotonic() < self.deadline:
            self._paused[0] = 0
            self._pause_at[0] = self._iterations[0] + _SLICE
            self._resume()
        self._pause_at[0] = _SLICE
        if self._paused[0]:
            self._paused[0] = 0
            self._give_up()
            raise OutOfTime

    def forget(self) -> None:
        self._warm[0] = 0

    @property
    def iterations(self) -> int:
        return int(self._iterations[0])

    def shift(self, stages: float) -> None:
        self._stages[0] = stages
        self._shift()


@lru_cache(maxsize=256)
def _kernel(
    stage: Stage, compile: bool, links: tuple[tuple[int, ...], ...]
) -> tuple[Newton, CompiledProgram | InterpretedProgram]:
    newton = Newton(stage, links)
    return newton, runner_for(newton.program, compile)
