"""Forms of the methods that go on with a neighbour's last message, and need no global sum."""

from __future__ import annotations

from dmpc.algorithms.admm import Admm
from dmpc.algorithms.base import Algorithm
from dmpc.algorithms.sensitivity import Sensitivity
from dmpc.algorithms.sod import Sod
from dmpc.algorithms.tolerant.base import Tolerant
from dmpc.algorithms.tolerant.consensus import TolerantConsensus
from dmpc.algorithms.tolerant.sensitivity import TolerantSensitivity

TOLERANT_FORMS: dict[type[Algorithm], type[Tolerant]] = {
    Admm: TolerantConsensus,
    Sod: TolerantConsensus,
    Sensitivity: TolerantSensitivity,
}
