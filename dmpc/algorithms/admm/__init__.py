"""The alternating direction method of multipliers."""

from dmpc.algorithms.admm.program import Admm

__all__ = ["Admm"]
