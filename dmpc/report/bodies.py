"""Where to draw each agent."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from dmpc.problem.errors import located
from dmpc.problem.model import Body, Signals
from dmpc.problem.scenario import Agent
from dmpc.problem.user_code import user_code


class Figurine:
    """Draws an agent as its model says. Otherwise it is a ball in lane `number`, moved along x by its first state."""

    def __init__(self, agent: Agent, number: int) -> None:
        self._agent, self._number = agent, number
        self._model = agent.model.create()

    def body(self, state: Sequence[float]) -> Body:
        with located(self._agent.model.key), user_code(f"{type(self._model).__name__}.body"):
            body = self._model.body(Signals(dict(zip(self._agent.states, state, strict=True)), "state"))
        return body or Body((state[0], 0.5 * self._number, 0.0))

    def scenery(self) -> list[Body]:
        with located(self._agent.model.key), user_code(f"{type(self._model).__name__}.scenery"):
            return list(self._model.scenery())


def all_scenery(agents: Iterable[Agent]) -> list[Body]:
    """What several agents name is drawn once."""
    return list({repr(body): body for agent in agents for body in Figurine(agent, 0).scenery()}.values())


def quaternion(body: Body) -> np.ndarray:
    """The body's orientation as x, y, z, w."""
    if body.rotation is None:
        return np.array([0, 0, np.sin(body.heading / 2), np.cos(body.heading / 2)])
    rotation = np.asarray(body.rotation, dtype=float)
    axis = (rotation - rotation.T)[[2, 0, 1], [1, 2, 0]]
    trace = np.trace(rotation)
    # This is four times the quaternion's outer product, so its strongest column points along the quaternion.
    outer = np.block([[rotation + rotation.T + (1 - trace) * np.eye(3), axis[:, None]], [axis, 1 + trace]])
    strongest = outer[:, np.argmax(np.diag(outer))]
    return strongest / np.linalg.norm(strongest)
