"""What one agent may use in the next samples, while its bounds and its parameters change."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from dmpc.agent.motion import Motion
from dmpc.agent.share_limiter import finite_uses
from dmpc.config.deployment import Timing
from dmpc.config.scenario import Agent
from dmpc.protocols.realtime.resource_letters import later_samples, stop_samples
from dmpc.protocols.realtime.share_events import Coming, alone, are_alike
from dmpc.transcription.network import Network
from dmpc.transcription.resource_use import ResourceUse


@dataclass(frozen=True, eq=False)
class Form:
    """An agent with one set of parameters."""

    agent: Agent
    use: ResourceUse
    motion: Motion


class Forms:
    """Those of one agent, each kept for as long as it is asked for."""

    def __init__(self) -> None:
        self._kept: list[Form] = []

    def of(
        self, network: Network, agent: Agent, coming: Coming, unaware: Agent | None = None
    ) -> tuple[Form, list[tuple[int, Form]], Form]:
        """As `Outlook` takes them."""
        present = self._form(network, agent)
        later = [(step, self._form(network, own)) for step, own in coming if own and own.identity is agent.identity]
        earlier = self._form(network, unaware or agent)
        self._kept = list(dict.fromkeys([present, *(form for _, form in later), earlier]))
        return present, later, earlier

    def _form(self, network: Network, agent: Agent) -> Form:
        for form in self._kept:
            if are_alike(form.agent, agent):
                return form
        if network.scenario.agents.get(agent.name) is not agent:
            network = network.changed(alone(network.scenario, agent))
        use = ResourceUse(network, agent.name, self._kept[0].use if self._kept else None)
        self._kept.append(Form(agent, use, Motion(use.problem)))
        return self._kept[-1]


class Outlook:
    """Results have a row for each of the `numbers`: the resources that any of the forms uses."""

    def __init__(
        self,
        timing: Timing,
        state: np.ndarray,
        steps: np.ndarray,
        present: Form,
        later: Sequence[tuple[int, Form]],
        unaware: Form,
    ) -> None:
        """`steps` are of the run, one after another. Each `later` form may hold from its step on.

        The `present` one may hold throughout, as events can be late. An agent that has missed a change gives the stops
        of the `unaware` one.
        """
        self._timing = timing
        self._state = state
        self._samples = len(steps)
        self._firsts = {present: 0}  # by form, the first of the samples in which it may hold
        for step, form in later:
            self._firsts.setdefault(form, max(step - int(steps[0]), 0))
        self._stopping = {unaware: 0, **self._firsts}
        self._data = {form: form.use.data(state, timing.period * steps) for form in self._stopping}
        self.numbers = np.unique(np.concatenate([form.use.numbers for form in self._firsts]))
        self.drawing_inputs = np.logical_or.reduce([form.use.drawing_inputs for form in self._firsts])
        self._present = present
        self.stop = self.stop_at(state)

    def stop_at(self, state: np.ndarray) -> np.ndarray:
        """Within the bounds of the first sample."""
        return self._present.motion.stop(state, self._data[self._present][0])

    def of_command(self, inputs: np.ndarray) -> np.ndarray:
        """Given in the first sample. It has a column for each form and sample in which it may act."""
        count = 1 + later_samples(self._timing)
        return np.hstack([self._at(form, inputs)[:, first:count] for form, first in self._firsts.items()])

    def resting(self) -> np.ndarray:
        """By sample, the most that is used at any stop that may be acting in it. Always finite."""
        most = np.full((len(self.numbers), self._samples), -np.inf)
        for stop, is_acting in self._stops():
            for form, first in self._firsts.items():
                uses = np.where(is_acting, finite_uses(self._at(form, stop)), -np.inf)
                most[:, first:] = np.maximum(most, uses)[:, first:]
        return most

    def _stops(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each that differs, and the samples in which it may act. A stop is clipped to the bounds of its own sample."""
        stops: dict[bytes, tuple[np.ndarray, np.ndarray]] = {}
        for form, first in self._stopping.items():
            is_steady = form.motion.stops_alike
            for at in range(first, self._samples)[: 1 if is_steady else None]:
                stop = form.motion.stop(self._state, self._data[form][at])
                _, is_acting = stops.setdefault(stop.tobytes(), (stop, np.zeros(self._samples, bool)))
                is_acting[at : None if is_steady else at + 1 + stop_samples(self._timing)] = True
        return list(stops.values())

    def _at(self, form: Form, inputs: np.ndarray) -> np.ndarray:
        uses = np.zeros((len(self.numbers), self._samples))
        uses[self.numbers.searchsorted(form.use.numbers)] = form.use.at(self._state, inputs, self._data[form])
        return uses
