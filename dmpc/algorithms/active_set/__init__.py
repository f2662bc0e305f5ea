"""The distributed active-set method."""

from dmpc.algorithms.active_set.method import ActiveSet

__all__ = ["ActiveSet"]
