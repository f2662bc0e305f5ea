"""What timed events are about to make of one agent. Shares heed that ahead, as they cannot be taken back."""

from __future__ import annotations

from bisect import bisect_left
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from dmpc.config.scenario import Agent, Change, Scenario
from dmpc.config.schema import join
from dmpc.config.settings import matching, with_settings
from dmpc.fleet.roster import plain
from dmpc.problem.errors import InputError

Events = Sequence[tuple[int, Change]]
Coming = list[tuple[int, Agent | None]]  # from each step of the run on; None while it is no member


def events_between(scenario: Scenario, first: int, end: int) -> Events:
    """Those from the `first` step of the run on, and before the `end`."""
    low, high = (bisect_left(scenario.events, step, key=lambda event: event[0]) for step in (first, end))
    return scenario.events[low:high]


def coming_forms(scenario: Scenario, name: str, events: Events) -> Coming:
    """The agent of that name after each event that changes it. One that has been taken already may be among them."""
    agent = scenario.agents.get(name)
    coming: Coming = []
    for step, change in events:
        after = None if name in change.leave else agent
        for newcomer in change.join:
            if newcomer.name == name and not (after and after.identity is newcomer):
                after = newcomer
        after = after and _as_set(scenario, after, change)
        if after is not agent:
            coming.append((step, agent := after))
    return coming


def alone(scenario: Scenario, agent: Agent) -> Scenario:
    return replace(scenario, agents={agent.name: agent}, links=())


def are_alike(agent: Agent, other: Agent) -> bool:
    """Whether they are the same agent, with the same parameters."""
    return agent is other or (
        agent.identity is other.identity and plain(agent.model.settings) == plain(other.model.settings)
    )


def _as_set(scenario: Scenario, agent: Agent, change: Change) -> Agent:
    resources = {resource.name for resource in scenario.resources}
    own = {
        key: values for key, values in change.settings.items() if key not in resources and matching(key, [agent.name])
    }
    if own:
        with suppress(InputError):  # then the event will be skipped
            after = with_settings(alone(scenario, agent), own, join(change.key, "set"), strict=False).agents[agent.name]
            return agent if are_alike(agent, after) else after
    return agent
