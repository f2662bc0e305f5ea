"""An augmented Lagrangian interior-point method whose Newton steps are found over the clique tree."""

from dmpc.algorithms.al_pdip.method import AlPdip

__all__ = ["AlPdip"]
