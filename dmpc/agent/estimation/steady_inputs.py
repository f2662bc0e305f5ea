"""How far an agent's inputs must move, at a steady state, to cancel the disturbances that it has estimated."""

from __future__ import annotations

import numpy as np

from dmpc.agent.estimation.filter_design import FilterDesign
from dmpc.agent.estimation.linear_model import linearized
from dmpc.transcription.network import Network

# Beside the steady state's equations, which have a weight of 1.
_ON_STATES_WITH_A_COST = 1e-3
_ON_OTHER_STATES = 1e-5
_ON_INPUTS = 1e-7


class SteadyInputs:
    """The states that the cost cares for are to stay where they are. Neighbours are taken to stay too."""

    def __init__(self, network: Network, design: FilterDesign) -> None:
        self._problem = design.problem
        self._period = network.scenario.period
        self._point = network.operating_point(design.problem).point
        agent = design.problem.agent
        count = len(agent.states)
        own = count + len(agent.inputs)
        self._sizes = design.scales.signals[:own]
        self._room = design.scales.room[count:own]
        stakes = np.sqrt(design.scales.curvature[:count]) * self._sizes[:count]
        on_states = np.maximum(_ON_STATES_WITH_A_COST * stakes / (stakes.max() or 1), _ON_OTHER_STATES)
        self._weights = np.diag([*on_states, *[_ON_INPUTS] * len(agent.inputs)])

    def shifts(self, state: np.ndarray, inputs: np.ndarray, copies: np.ndarray, disturbances: np.ndarray) -> np.ndarray:
        """The model is linearised at these signals. There is a disturbance for each state."""
        count = len(state)
        signals = np.concatenate([state, inputs, copies])[: len(self._problem.signals)]
        self._point[: len(signals)] = signals
        model = linearized(self._problem, self._point, self._sizes, self._period)
        slopes = np.hstack([model.rate, model.steering])
        pushes = disturbances * (1 if model.discrete else self._period) / self._sizes[:count]
        if not (len(inputs) and np.isfinite(slopes).all()):
            return np.zeros(len(inputs))
        steepest = np.abs(slopes).max(axis=1)
        per_row = np.divide(1, steepest, out=np.zeros(count), where=steepest > 0)
        matrix = np.vstack([per_row[:, None] * slopes, self._weights])
        moves = np.linalg.lstsq(matrix, np.pad(-per_row * pushes, (0, len(self._sizes))), rcond=None)[0]
        return np.clip((moves * self._sizes)[count:], -self._room, self._room)
