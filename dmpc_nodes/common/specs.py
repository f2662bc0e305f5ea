"""Members and requests, between their messages and the keys of a scenario file."""

from __future__ import annotations

import json
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from dmpc_msgs.msg import AgentSpec, CouplingSpec, Parameter
from dmpc_msgs.msg import Members as MembersMessage
from dmpc_msgs.srv import Change

from dmpc.fleet.roster import Entry, Keys, Members, plain
from dmpc.problem.errors import InputError
from dmpc_nodes.common.base import to_message

_MOST_DIMENSIONS = 4


def members_message(members: Members, **fields: Any) -> MembersMessage:
    return MembersMessage(
        **fields,
        agents=[_member_spec(AgentSpec, entry) for entry in members.agents],
        couplings=[_member_spec(CouplingSpec, entry) for entry in members.links],
        resources=[_spec(AgentSpec, {"name": name, "settings": own}) for name, own in members.resources.items()],
    )


def read_members(message: MembersMessage) -> Members:
    return Members(
        [
            Entry(spec.number, {"name": spec.name, **_agent_keys(spec)}, _values(spec.settings))
            for spec in message.agents
        ],
        [Entry(spec.number, _coupling_keys(spec), _values(spec.settings)) for spec in message.couplings],
        {spec.name: _values(spec.settings) for spec in message.resources},
    )


def change_request(keys: Keys) -> Change.Request:
    return Change.Request(
        leave=keys.get("leave", []),
        join=[_spec(AgentSpec, {"name": name, **entry}) for name, entry in keys.get("join", {}).items()],
        set=[_spec(AgentSpec, {"name": name, "params": values}) for name, values in keys.get("set", {}).items()],
        **{part: [_spec(CouplingSpec, entry) for entry in keys.get(part, [])] for part in ("couple", "decouple")},
    )


def read_request(request: Change.Request) -> Keys:
    join = {spec.name: _agent_keys(spec) for spec in request.join}
    if len(join) < len(request.join):
        raise InputError("join: a name appears twice. Give each agent its own.")
    return {
        "leave": list(request.leave),
        "decouple": [{"agent": spec.agent, "neighbor": spec.neighbor} for spec in request.decouple],
        "join": join,
        "couple": [_coupling_keys(spec) for spec in request.couple],
        "set": _settings(request.set),
    }


def _settings(specs: Iterable[AgentSpec]) -> Keys:
    settings: Keys = {}
    for spec in specs:
        settings.setdefault(spec.name, {}).update(_values(spec.params))
    return settings


def _member_spec(kind: Any, entry: Entry) -> Any:
    return _spec(kind, {**entry.keys, "number": entry.number, "settings": entry.settings})


def _spec(kind: Any, keys: Mapping[str, Any]) -> Any:
    fields = {name: value for name, value in keys.items() if value is not None}
    for part in {"params", "initial", "settings"} & set(fields):
        fields[part] = [_parameter(name, plain(value)) for name, value in fields[part].items()]
    return kind(**fields)


def _parameter(name: str, value: Any) -> Parameter:
    entries = np.array(value, dtype=object)
    if entries.size and all(isinstance(entry, int | float) for entry in entries.flat):
        return Parameter(name=name, values=to_message(entries.astype(float)), shape=list(entries.shape))
    return Parameter(name=name, text=json.dumps(value, default=str))


def _agent_keys(spec: AgentSpec) -> Keys:
    return {
        "model": spec.model,
        "params": _values(spec.params),
        "initial": _values(spec.initial),
        "near": spec.near or None,
    }


def _coupling_keys(spec: CouplingSpec) -> Keys:
    return {
        "agent": spec.agent,
        "neighbor": spec.neighbor,
        "model": spec.model,
        "params": _values(spec.params),
        "mutual": spec.mutual,
        "within": spec.within or None,
    }


def _values(parameters: Iterable[Parameter]) -> Keys:
    return {parameter.name: _value(parameter) for parameter in parameters}


def _value(parameter: Parameter) -> Any:
    if parameter.text:
        try:
            return json.loads(parameter.text)
        except (ValueError, RecursionError):
            raise InputError(f"{parameter.name}: its text is not JSON. Put words in double quotes.") from None
    count = len(parameter.values)
    shape = list(parameter.shape) or [count] * (count != 1)
    if math.prod(shape) != count or len(shape) > _MOST_DIMENSIONS or max(shape, default=0) > count:
        raise InputError(f"{parameter.name}: {count} values do not have the shape {shape}.")
    return np.reshape(parameter.values, shape).tolist()
