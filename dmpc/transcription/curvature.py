"""How sharply the constraints between two agents bend."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.problem.model import defines
from dmpc.problem.scenario import Link
from dmpc.transcription.network import AgentKind, Network
from dmpc.transcription.separation import separated
from dmpc.transcription.symbolic import column, depends

_PROJECTION_STEPS = 8


def pair_curvature(network: Network, agent: str, peer: str, split: bool) -> float:
    """The largest ratio of second to first derivative, on the boundary nearest to where the two start.

    That is about one over an obstacle's radius, and both agents get the same number. With `split`, only rows that
    cannot be split count.
    """
    links_of = network.scenario.links_of
    links = [link for link in links_of[agent] + links_of[peer] if {link.agent, link.neighbor} == {agent, peer}]
    constraining = [
        link
        for link in links
        if any(defines(link.coupling.kind, name) for name in ("constraints", "terminal_constraints"))
    ]
    return max((ratio for link in constraining for ratio in _ratios(network, link, split)), default=0.0)


def _ratios(network: Network, link: Link, split: bool) -> list[float]:
    coupling, agents = network.coupling(link), network.scenario.agents
    copies = [agents[owner].initial[index] for owner, index in coupling.copied_states]
    inputs = [np.zeros(len(part)) for part in (coupling.agent.inputs, coupling.copied_inputs)]
    start = np.concatenate([agents[link.agent].initial, inputs[0], copies, inputs[1]])
    ratios = []
    for function in _curved_rows(coupling.kind, split):
        point = start + 1e-3 * np.sin(1.0 + np.arange(len(start)))  # off any point of symmetry
        for _ in range(_PROJECTION_STEPS):
            value, gradient, hessian = (part.full() for part in function(point, [0.0, *coupling.parameters]))
            slope = np.linalg.norm(gradient)
            if not (slope > 0 and np.isfinite(value + slope + hessian.sum())):
                break
            point = point - value.item() * gradient.ravel() / slope**2
        else:
            ratios.append(float(np.format_float_scientific(np.linalg.norm(hessian, 2) / slope, 1)))
    return ratios


@lru_cache(maxsize=256)
def _curved_rows(kind: AgentKind, split: bool) -> list[ca.Function]:
    equations = kind.equations
    terms = separated(kind).rest if split else equations.terms[1]
    signals, given = column(equations.arguments[:4]), column([equations.time, equations.dt, equations.parameters])
    functions = []
    for row in terms.rows + terms.terminal_rows:
        hessian, gradient = ca.hessian(row.planned, signals)
        if depends(gradient, signals):
            functions.append(ca.Function("row", [signals, given], [row.planned, gradient, hessian]))
    return functions
