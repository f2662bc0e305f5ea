"""The sizes of what an agent draws from resources."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.codegen.buffered import Buffered
from dmpc.codegen.symbolic import column
from dmpc.transcription.discretization import CoupledStage
from dmpc.transcription.network import AgentProblem
from dmpc.transcription.scaling.scales import Scales, probe_shares


class UseSizes:
    def __init__(self, problem: AgentProblem, scales: Scales, nodes: int) -> None:
        self._evaluate = Buffered.along(_uses_and_slopes(problem.stage), nodes) if problem.equations.uses else None
        self._parameters = problem.parameters
        self._signals = scales.signals[:, None]
        self._points = scales.point, scales.point + probe_shares(len(scales.point)) * scales.signals

    def along(self, data: np.ndarray) -> np.ndarray:
        """For each use, the most that one signal's typical change does to it anywhere along this horizon.

        A use that no signal moves there has the size of its value, which is zero for a solar panel at night.
        """
        if self._evaluate is None:
            return np.empty(0)
        spans = np.zeros(1)
        for point in self._points:
            values, slopes = map(_largest, self._evaluate.rows(point, data, self._parameters))
            spans = np.maximum(spans, (slopes.reshape(len(point), -1) * self._signals).max(axis=0))
        return np.where(spans > 0, spans, values)


def use_sizes(problem: AgentProblem, scales: Scales, data: np.ndarray) -> np.ndarray:
    return UseSizes(problem, scales, len(data)).along(data)


def _largest(rows: np.ndarray) -> np.ndarray:
    return np.asarray(np.abs(rows).max(axis=0, where=np.isfinite(rows), initial=0))


@lru_cache(maxsize=256)
def _uses_and_slopes(stage: CoupledStage) -> ca.Function:
    signals = column([stage.state, stage.input, stage.copied_state, stage.copied_input])
    uses = ca.substitute(stage.outputs, stage.next_copied_state, stage.copied_state)
    results = [ca.densify(part) for part in (uses, ca.jacobian(uses, signals))]
    return ca.Function("uses_and_slopes", [signals, stage.data, stage.parameters], results)
