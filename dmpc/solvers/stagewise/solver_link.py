"""One link's part of a stage-wise solver, as callers see it."""

from __future__ import annotations

import math
from typing import Any, cast

import numpy as np

from dmpc.codegen.compiled import CompiledProgram
from dmpc.codegen.interpreted import InterpretedProgram
from dmpc.codegen.sweeps import Cell
from dmpc.solvers.stagewise.newton import Newton


class SolverLink:
    """The arrays are those of a `LinkTerm`. A root has a row for each interval."""

    def __init__(
        self,
        newton: Newton,
        runner: CompiledProgram | InterpretedProgram,
        memory: np.ndarray,
        horizon: int,
        number: int,
    ) -> None:
        program = newton.program
        term = newton.links.each[number]

        def view(cell: Cell) -> np.ndarray:
            return program.view(memory, cell, horizon)

        def places(cell: Cell) -> np.ndarray:
            """In the solver's memory, with a row for each shared trajectory."""
            return program.address(cell, horizon) + np.arange(view(cell).size).reshape(view(cell).shape)[1:].T

        self.root = view(term.root)[:-1]
        self.own_root = view(term.own_root)[:-1]
        self.told_root = view(term.told_root)[:-1]
        self.least_curvature = view(term.least_curvature)
        self.most_curvature = view(term.most_curvature)
        self.anchor_places = places(term.anchor)
        self.force_places = places(term.force)
        self._diagonal = term.diagonal
        self._find = runner.bind([memory], horizon, program.label(f"curvature {number}"))
        self._change, self._bad_pivots, self._checksum = (
            cast(Any, view(cell).data) for cell in (term.change, newton.memory.bad_pivots, newton.memory.checksum)
        )

    def pull_plainly(self, weights: np.ndarray) -> None:
        """On each element by itself. `weights` has a row for each trajectory."""
        self.root[:] = 0
        self.root[:, self._diagonal] = np.sqrt(weights.T)

    def find_own_root(self) -> float | None:
        """At the last solution. Return how far it is from the `told_root`, or None if the problem is not convex."""
        self._find()
        return None if self._bad_pivots[0] or not math.isfinite(self._checksum[0]) else float(self._change[0])
