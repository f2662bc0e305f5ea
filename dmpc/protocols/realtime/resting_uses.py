"""What the coordinator takes each agent to use at its safe stop, even one that has fallen silent."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from dmpc.config.scenario import Agent
from dmpc.problem.errors import InputError
from dmpc.protocols.realtime.fleet_view import FleetView
from dmpc.protocols.realtime.resource_letters import ShareRequest, stop_samples
from dmpc.protocols.realtime.share_events import Coming, Events, coming_forms, events_between
from dmpc.protocols.realtime.share_outlook import Forms, Outlook
from dmpc.transcription.network import Network


class RestingUses:
    """From the agent's own word while that lasts, else from its model, else the most that it has ever told.

    From the step of a timed event on, it is the larger of the uses before and after, until the event has been taken.
    """

    def __init__(self, view: FleetView) -> None:
        self._view = view
        self._network = Network(view.scenario)
        self._told: dict[str, tuple[int, ShareRequest]] = {}  # with its step of the run
        self._highest: dict[str, np.ndarray] = {}
        self._forms: dict[Agent, Forms] = {}  # by identity
        self._heard_as = dict(view.scenario.agents)  # with the parameters that each is known to have heard of

    def follow_members(self) -> None:
        scenario = self._view.scenario
        self._network = self._network.changed(scenario)
        staying = {name: agent for name, agent in self._heard_as.items() if agent.is_in(scenario)}
        self._heard_as = {**scenario.agents, **staying}
        self._forms = {agent: forms for agent, forms in self._forms.items() if agent.is_in(scenario)}
        for known in (self._told, self._highest):
            for name in known.keys() - staying.keys():
                del known[name]

    def hear(self, name: str, step: int, request: ShareRequest) -> None:
        view = self._view
        self._told[name] = step, request
        highest = self._highest.setdefault(name, np.zeros(len(view.scenario.resources)))
        highest[request.numbers] = np.maximum(highest[request.numbers], request.resting.max(axis=1))
        if name in view.beats and view.beats[name].revision >= view.revision:
            self._heard_as[name] = view.scenario.agents[name]

    def of(self, name: str, step: int, samples: int) -> np.ndarray:
        """By resource, and by sample from that `step` of the run. It is infinite where nothing is known."""
        scenario = self._view.scenario
        member = scenario.agents.get(name)
        coming = coming_forms(scenario, name, self._events(step, samples))
        nothing = np.zeros((len(scenario.resources), samples))
        uses = self._of_one(member, coming, step, samples) if member else nothing
        seen = {member and member.identity}
        for start, agent in coming:
            if (identity := agent and agent.identity) not in seen:
                seen.add(identity)
                after = self._of_one(agent, coming, step, samples) if agent else nothing
                uses = np.where(step + np.arange(samples) >= start, np.maximum(uses, after), uses)
        return uses

    def of_newcomers(self, step: int, samples: int) -> np.ndarray:
        """As `of`, for all together that are no members yet."""
        scenario = self._view.scenario
        names = {agent.name for _, change in self._events(step, samples) for agent in change.join}
        nothing = np.zeros((len(scenario.resources), samples))
        return sum((self.of(name, step, samples) for name in sorted(names - scenario.agents.keys())), nothing)

    def _events(self, step: int, samples: int) -> Events:
        """One that is due may not have been taken yet."""
        return events_between(self._view.scenario, step - stop_samples(self._view.timing), step + samples)

    def _of_one(self, agent: Agent, coming: Coming, step: int, samples: int) -> np.ndarray:
        scenario = self._view.scenario
        name = agent.name
        is_member = agent.is_in(scenario)
        uses = np.zeros((len(scenario.resources), samples))
        then, request = self._told.get(name, (step, None))
        if is_member and request and 0 <= step - then <= request.resting.shape[1] - samples:
            uses[request.numbers] = request.resting[:, step - then :][:, :samples]
            return uses
        if not agent.model.is_absent:
            with suppress(InputError):  # its preview has raised
                return self._from_model(agent, coming, step, uses)
        if is_member and name in self._highest:
            return uses + self._highest[name][:, None]
        return uses + np.array([[np.inf if resource.covers(name) else 0.0] for resource in scenario.resources])

    def _from_model(self, agent: Agent, coming: Coming, step: int, uses: np.ndarray) -> np.ndarray:
        view = self._view
        if not agent.has_uses:
            return uses
        is_member = agent.is_in(view.scenario)
        place = view.places.get(agent.name) if is_member else None
        state = place.state if place else np.array(agent.initial)
        earlier = min(stop_samples(view.timing), step)  # one that is only cut off goes on giving stops
        steps = np.arange(step - earlier, step + uses.shape[1])
        forms = self._forms.setdefault(agent.identity, Forms())
        present, later, unaware = forms.of(
            self._network, agent, coming, self._heard_as[agent.name] if is_member else agent
        )
        outlook = Outlook(view.timing, state, steps, present, later, unaware)
        uses[outlook.numbers] = outlook.resting()[:, earlier:]
        return uses
