"""The parameters and agents with which two hosts compare a coupling. Every host must choose the same."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from random import Random
from typing import Any

import numpy as np

from dmpc.config.scenario import Link, Scenario
from dmpc.config.settings import with_settings
from dmpc.problem.errors import InputError

_MOST_USES = 16  # with different parameters or models, at the start and again in events

Use = tuple[Link, Scenario]


def stages_of(scenario: Scenario) -> list[Scenario]:
    """At the start, and after each timed event. Unlike `apply_change`, this needs no outline of other couplings."""
    stages = [scenario]
    for _, change in scenario.events:
        parted = [set(pair) for pair in change.decouple]
        agents = {name: agent for name, agent in scenario.agents.items() if name not in change.leave}
        links = [link for link in scenario.links if set(link.ends) <= agents.keys() and set(link.ends) not in parted]
        agents |= {agent.name: agent for agent in change.join}
        links += [link for link in change.couple if set(link.ends) <= agents.keys()]
        scenario = replace(scenario, agents=agents, links=tuple(links))
        with suppress(InputError):  # the scenario's check reports it
            scenario = with_settings(scenario, change.settings, f"{change.key}.set", strict=False)
        stages.append(scenario)
    return stages


def uses_of(name: str, stages: list[Scenario]) -> list[Use]:
    """Each with the stage that has it. A large fleet at the start leaves room for what events set."""
    seen: set[object] = set()

    def distinct(part: list[Scenario]) -> list[Use]:
        found: list[Use] = []
        for stage in part:
            for link in (link for link in stage.links if link.coupling.name == name):
                signals = ((stage.agents[end].states, stage.agents[end].inputs) for end in link.ends)
                if (key := (repr(link.coupling.parameters), *signals)) not in seen:
                    seen.add(key)
                    found.append((link, stage))
                if len(found) == _MOST_USES:
                    return found
        return found

    return distinct(stages[:1]) + distinct(stages[1:])


def with_other_values(link: Link, scenario: Scenario) -> Link:
    """As a request might leave it, with no zero to hide a term.

    Only parameters that the scenario names, or that follow an agent's, are changed. Two versions of a file that give
    the same values need not have the others in common.
    """
    part = link.coupling
    seeds = {field: field for field in _written(scenario.tree, part.name) if field in part.parameters}
    seeds |= {field: f"{source.agent}/{source.name or field}" for field, source in part.from_agents.items()}
    values = {field: _other(part.parameters[field], Random(seed)) for field, seed in seeds.items()}
    return replace(link, coupling=replace(part, parameters={**part.parameters, **values}))


def _written(tree: Any, model: str) -> Iterator[str]:
    if isinstance(tree, Mapping):
        if tree.get("model") == model and isinstance(tree.get("params"), Mapping):
            yield from tree["params"]
        tree = list(tree.values())
    for entry in tree if isinstance(tree, list) else ():
        yield from _written(entry, model)


def _other(value: Any, random: Random) -> Any:
    """It keeps its sign and about its size, so it is likely to be in its range still."""
    if isinstance(value, float):
        return (value or 0.1) * random.uniform(0.9, 0.99)
    if isinstance(value, np.ndarray) and value.dtype == float:
        return np.reshape(_other(value.ravel().tolist(), random), value.shape)
    return type(value)(_other(entry, random) for entry in value) if type(value) in (list, tuple) else value
