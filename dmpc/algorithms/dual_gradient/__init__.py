"""The hierarchical dual gradient method with a feasible primal average."""

from dmpc.algorithms.dual_gradient.method import DualGradient

__all__ = ["DualGradient"]
