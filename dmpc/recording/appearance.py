"""Where to draw each agent."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence

import numpy as np

from dmpc.config.scenario import Agent
from dmpc.problem.errors import located
from dmpc.problem.model import Body, Signals
from dmpc.problem.user_code import user_code
from dmpc.recording.trace import SHAPES

PATH_POINTS = 8


class Appearance:
    """Draws an agent as its model says. Otherwise it is a ball in lane `number`, moved along x by its first state."""

    def __init__(self, agent: Agent, number: int) -> None:
        self._agent = agent
        self._number = number
        self._model = agent.model.create()

    def body(self, state: Sequence[float]) -> Body:
        with located(self._agent.model.key), user_code(f"{type(self._model).__name__}.body"):
            return self._body(state)

    def numbers(self, state: Sequence[float]) -> list[float]:
        """Its body as `BODY_FIELDS`."""
        body = self.body(state)
        with located(self._agent.model.key), user_code(f"{type(self._model).__name__}.body"):
            return body_numbers(body)

    def path(self, states: np.ndarray) -> np.ndarray:
        """Where its body is at a few of a plan's nodes, the first and the last among them."""
        count = min(len(states), PATH_POINTS)
        rows = states[np.arange(count) * (len(states) - 1) // max(count - 1, 1)]
        axes = self._agent.position
        with located(self._agent.model.key), user_code(f"{type(self._model).__name__}.body"):
            if count and len(axes) > 1:  # most bodies lie where their states say, which saves asking for each node
                first, last = self._body(rows[0].tolist()).position, self._body(rows[-1].tolist()).position
                points = np.full((count, 3), first, dtype=float)
                points[:, : len(axes)] = rows[:, axes]
                if [points[0].tolist(), points[-1].tolist()] == [list(first), list(last)]:
                    return points
            return np.array([self._body(row).position for row in rows.tolist()], dtype=float).reshape(count, 3)

    def _body(self, state: Sequence[float]) -> Body:
        body = self._model.body(Signals(dict(zip(self._agent.states, state, strict=True)), "state"))
        return body or Body((state[0] if len(state) else 0.0, 0.5 * self._number, 0.0))

    def scenery(self) -> list[Body]:
        with located(self._agent.model.key), user_code(f"{type(self._model).__name__}.scenery"):
            return list(self._model.scenery())


def body_numbers(body: Body) -> list[float]:
    heading = body.heading if body.rotation is None else math.atan2(body.rotation[1][0], body.rotation[0][0])
    (x, y, z), (length, width, height) = body.position, body.size
    return [*map(float, (x, y, z, heading, length, width, height, SHAPES.index(body.shape)))]


def all_scenery(agents: Iterable[Agent]) -> list[Body]:
    """What several agents name is drawn once."""
    return list({repr(body): body for agent in agents for body in Appearance(agent, 0).scenery()}.values())
