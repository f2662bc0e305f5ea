"""Asking a model where its first plan should start from."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from dmpc.config.scenario import Agent
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.model import Signals
from dmpc.problem.user_code import user_code


def put_first_guess(agent: Agent, states: np.ndarray, inputs: np.ndarray, times: np.ndarray) -> None:
    """Overwrite what the model names in a plan, except for the first state. After an error nothing has changed."""
    method = f"{agent.model.kind.__name__}.first_guess"
    signals = agent.states + agent.inputs
    with located(agent.model.key), user_code(method):
        present = Signals(dict(zip(agent.states, states[0].tolist(), strict=True)), "state")
        returned = agent.model.create().first_guess(present, times)
        if not isinstance(returned, Mapping):
            raise InputError(f"{method} returns no dict. Return values by the name of the state or input.")
        for name, values in returned.items():
            if name not in signals:
                raise InputError(f"{method} returns an {unknown('state or input', name, signals)}")
            if np.shape(values) not in ((), times.shape) or not np.isfinite(values).all():
                raise InputError(f"{method} must return '{name}' as one finite number, or one for each time in t.")
    for name, values in returned.items():
        along = np.broadcast_to(values, times.shape)
        if name in agent.states:
            states[1:, agent.states.index(name)] = along[1:]
        else:
            inputs[:, agent.inputs.index(name)] = along[:-1]
