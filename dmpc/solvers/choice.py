"""The local solvers by name."""

from __future__ import annotations

from typing import Literal

from dmpc.solvers.base import LocalSolver
from dmpc.solvers.ipopt import IpoptSolver
from dmpc.solvers.stagewise import StagewiseSolver
from dmpc.transcription.discretization import Stage

SolverName = Literal["compiled", "interpreted", "ipopt"]


def local_solver(name: SolverName, stage: Stage, horizon: int, tolerance: float) -> LocalSolver:
    if name == "ipopt":
        return IpoptSolver(stage, horizon, min(tolerance, 1e-8))
    return StagewiseSolver(stage, horizon, tolerance, compile=name == "compiled")
