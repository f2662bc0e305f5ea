"""Asking a model for its references."""

from __future__ import annotations

import numpy as np

from dmpc.config.scenario import Agent
from dmpc.problem.component import references_of
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.model import Signals
from dmpc.problem.user_code import user_code
from dmpc.transcription import half_planes
from dmpc.transcription.tracing import offset_count


class Previewer:
    """Keeps one instance of the model, which may remember things from call to call."""

    def __init__(self, agent: Agent) -> None:
        self._agent = agent
        self.names = references_of(agent.model.kind)
        self.model = agent.model.create()
        self.offsets = np.zeros(offset_count(agent))  # they follow the model's own references, the same at all times
        self.count = len(self.names) + half_planes.COLUMNS * agent.keeps_clear + len(self.offsets)
        self._as_created = dict(vars(self.model))

    def with_parameters_of(self, agent: Agent) -> Previewer:
        """For the same agent after a change of parameters. What the model has remembered since it was made is kept."""
        if agent.model is self._agent.model:
            return self
        previewer = Previewer(agent)
        before = self._agent.model.parameters
        changed = {name for name, value in agent.model.parameters.items() if value is not before.get(name)}
        for name, value in dict(vars(self.model)).items():
            if name not in changed and (name not in self._as_created or value is not self._as_created[name]):
                vars(previewer.model)[name] = value
        return previewer

    def references(self, states: np.ndarray, times: np.ndarray, clearing: np.ndarray | None = None) -> np.ndarray:
        """One row per time, one column per reference. `clearing` has the half-planes, if there are any to stay in."""
        values = np.empty((len(times), self.count))
        values[:, self.count - len(self.offsets) :] = self.offsets
        if self._agent.keeps_clear:
            clearing = half_planes.wide_open(states[:, self._agent.position[0]]) if clearing is None else clearing
            values[:, len(self.names) : self.count - len(self.offsets)] = clearing
        if not self.names:
            return values
        method = f"{self._agent.model.kind.__name__}.preview"
        with located(self._agent.model.key), user_code(method):
            returned = self.model.preview(Signals(dict(zip(self._agent.states, states.T, strict=True)), "state"), times)
            for name in returned:
                if name not in self.names:
                    raise InputError(f"{method} returns an {unknown('reference', name, self.names)}")
            for index, name in enumerate(self.names):
                if name not in returned or np.shape(returned[name]) not in ((), times.shape):
                    raise InputError(f"{method} must return '{name}', as one number or one for each time in t.")
                values[:, index] = returned[name]
            if not np.isfinite(values).all():
                raise InputError(f"{method} returns a value that is not finite at t = {times[0]:g}.")
        return values

    def stage_data(self, states: np.ndarray, times: np.ndarray, clearing: np.ndarray | None = None) -> np.ndarray:
        """For each node: the time, the references there, and those at the next node."""
        references = self.references(states, times, clearing)
        count = self.count
        data = np.empty((len(times), 1 + 2 * count))
        data[:, 0] = times
        data[:, 1 : 1 + count] = references
        data[:-1, 1 + count :], data[-1, 1 + count :] = references[1:], references[-1]
        return data
