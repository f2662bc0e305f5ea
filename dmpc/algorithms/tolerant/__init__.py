"""Forms of the methods that go on with a neighbour's last message, and need no global sum."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from dmpc.algorithms.admm import Admm
from dmpc.algorithms.base import Algorithm
from dmpc.algorithms.sensitivity import Sensitivity
from dmpc.algorithms.sod import Sod
from dmpc.algorithms.tolerant.base import Tolerant
from dmpc.algorithms.tolerant.consensus import TolerantConsensus
from dmpc.algorithms.tolerant.curved import TolerantCurvedConsensus
from dmpc.algorithms.tolerant.resources import TolerantWithResources
from dmpc.algorithms.tolerant.sensitivity import TolerantSensitivity
from dmpc.transcription.network import Network


def _tolerant_plain(algorithm: Admm | Sod, network: Network, lag: int) -> Tolerant:
    bids = algorithm.demand and algorithm.demand.numbers
    return (TolerantWithResources if bids else TolerantConsensus)(algorithm, network, lag)


def _tolerant_admm(algorithm: Admm, network: Network, lag: int) -> Tolerant:
    return (TolerantCurvedConsensus if algorithm.is_second_order else _tolerant_plain)(algorithm, network, lag)


TOLERANT_FORMS: dict[type[Algorithm], Callable[[Any, Network, int], Tolerant]] = {
    Admm: _tolerant_admm,
    Sod: _tolerant_plain,
    Sensitivity: TolerantSensitivity,
}
