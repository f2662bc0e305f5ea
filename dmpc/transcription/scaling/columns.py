"""From the scales of an agent's signals to those of a solver's columns, which add copies, slacks and outputs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.codegen.buffered import Buffered
from dmpc.codegen.symbolic import column
from dmpc.transcription.discretization import Stage
from dmpc.transcription.network import Network
from dmpc.transcription.scaling.scales import Scales, probe_shares, scales_of
from dmpc.transcription.scaling.start import start_of
from dmpc.transcription.scaling.uses import use_sizes

_SIGNALS = {"state": "state", "next": "state", "input": "input"}


@dataclass(frozen=True, eq=False)
class ColumnScales:
    """As `Scales`. A size is zero where only the other end of a link can know it."""

    point: np.ndarray
    sizes: np.ndarray
    declared: np.ndarray
    room: np.ndarray
    curvature: np.ndarray
    row_slopes: np.ndarray  # the sizes of the rows' derivatives, by row and state or input
    cost: float


def column_scales(
    network: Network, agent: str, stage: Stage, labels: Sequence[tuple[str, str, int]], parameters: Sequence[float]
) -> ColumnScales:
    """`labels` are as in `LocalProblem`."""
    own = scales_of(network, agent)
    count = stage.state.numel() + stage.input.numel()
    point, sizes, curvature = np.zeros((3, len(labels)))
    declared = np.zeros(len(labels), dtype=bool)
    room = np.full(len(labels), np.inf)
    for place, (what, owner, index) in enumerate(labels):
        if what in _SIGNALS:
            scales, at = _holder(network, agent, (_SIGNALS[what], owner, index))
            point[place], sizes[place] = scales.point[at], scales.signals[at]
            declared[place], room[place], curvature[place] = scales.declared[at], scales.room[at], scales.curvature[at]

    data = np.zeros(stage.data.numel())
    first = start_of(network, agent).data[0]
    data[: len(first)] = first
    evaluate = Buffered(_rows_and_outputs(stage))
    known = (data, np.array(parameters))
    probed = np.abs(evaluate(point[:count] + probe_shares(count) * sizes[:count], *known)[1])
    values, slopes = (np.nan_to_num(part, posinf=0, neginf=0) for part in evaluate(point[:count], *known))
    slopes = np.maximum(np.abs(slopes), np.nan_to_num(probed, posinf=0)).reshape(count, -1).T
    spans = (slopes * sizes[:count]).max(axis=1)
    rows = len(stage.rows)
    point[count:], sizes[count:] = values[rows:], spans[rows:]
    if uses := [place for place, label in enumerate(labels) if label[0] == "use"]:
        sizes[uses] = use_sizes(network.problem(agent), own, start_of(network, agent).data)
    for place, (what, owner, index) in enumerate(labels[:count]):
        if what == "held side":  # a slack, which starts equal to the rest of its row
            row = slopes[:rows, place].argmax()
            point[place], sizes[place] = values[row], spans[row]
        elif what == "next slack":
            slack = labels.index(("held side", owner, index))
            point[place], sizes[place] = point[slack], sizes[slack]
    return ColumnScales(point, sizes, declared, room, curvature, slopes[:rows], own.cost)


def own_columns(scales: Scales, count: int) -> ColumnScales:
    """For a solver that holds only the first `count` signals, which are the agent's own."""
    by_signal = scales.point, scales.signals, scales.declared, scales.room, scales.curvature
    point, sizes, declared, room, curvature = (part[:count] for part in by_signal)
    return ColumnScales(point, sizes, declared, room, curvature, scales.row_slopes[:, :count], scales.cost)


def _holder(network: Network, agent: str, signal: tuple[str, str, int]) -> tuple[Scales, int]:
    """The agent's own scales cover all that its couplings use. Only an approximated neighbour adds more."""
    name = agent if signal in network.problem(agent).signals else signal[1]
    return scales_of(network, name), network.problem(name).signals.index(signal)


@lru_cache(maxsize=256)
def _rows_and_outputs(stage: Stage) -> ca.Function:
    variables = column([stage.state, stage.input])
    values = column([*(row.planned for row in stage.rows), stage.outputs, stage.node_outputs])
    slopes = ca.densify(ca.jacobian(values, variables))
    return ca.Function("rows_and_outputs", [variables, stage.data, stage.parameters], [values, slopes])
