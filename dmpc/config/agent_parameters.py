"""Giving a coupling the parameters that it takes from its two agents."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from dmpc.config.absent_classes import is_unheard
from dmpc.config.schema import convert
from dmpc.problem.component import fields_of
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.user_code import user_code

if TYPE_CHECKING:
    from dmpc.config.scenario import Agent, Link


def with_agent_parameters(link: Link, agents: Mapping[str, Agent]) -> Link:
    """The link with its agents' present values. It is the same object if it has them already."""
    part = link.coupling
    if not part.from_agents or not all(end in agents for end in link.ends):
        return link
    values = {}
    for field, source in part.from_agents.items():
        agent = agents[link.agent if source.agent == "own" else link.neighbor]
        name = source.name or field
        known = agent.model.parameters
        key = f"{part.key}.params.{field}"
        if field in part.settings:
            continue
        if is_unheard(agent.model.kind):  # nothing is solved until its outline has come
            return link
        if agent.model.is_absent and name in known and known[name] is None:
            raise InputError(
                f"{key}: it is {agent.name}'s {name}, whose default is in a file on another host. "
                f"Set {name} under that agent's params."
            )
        if name not in known:
            raise InputError(f"{key}: it comes from {agent.name}, which has an {unknown('parameter', name, known)}")
        values[field] = convert(fields_of(part.kind)[field], known[name], key, {})
    if all(_is_same(part.parameters[field], value) for field, value in values.items()):
        return link
    part = replace(part, parameters={**part.parameters, **values})
    with located(part.key), user_code(part.kind.__name__):
        part.create().validate()
    return replace(link, coupling=part, origin=link.identity)


def _is_same(one: Any, other: Any) -> bool:
    return type(one) is type(other) and bool(np.array_equal(np.array(one, object), np.array(other, object)))
