"""The stage-wise solver: Newton's method on Riccati sweeps, compiled to C."""

from dmpc.solvers.stagewise.solver import StagewiseSolver

__all__ = ["StagewiseSolver"]
