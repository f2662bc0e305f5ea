"""Outlining a scenario's own classes for hosts that lack them, and telling where two hosts' outlines differ."""

from __future__ import annotations

import hashlib
import typing
from collections.abc import Collection
from contextlib import suppress
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

from dmpc.algorithms import chosen_algorithm
from dmpc.config.absent_classes import PLAIN_TYPES, is_unheard, outline_in_place_of
from dmpc.config.model_files import source_digest
from dmpc.config.outlines import AgentOutline, ClassOutline
from dmpc.config.scenario import Link, Part, Scenario
from dmpc.config.settings import settable
from dmpc.fleet.coupling_uses import stages_of, uses_of, with_other_values
from dmpc.fleet.coupling_values import rounded_values
from dmpc.problem.component import Component, defines
from dmpc.problem.errors import InputError
from dmpc.problem.robot import Robot
from dmpc.transcription.network import Network
from dmpc.transcription.scaling.scales import declared_sizes
from dmpc.transcription.scaling.start import start_of

_outlines: WeakKeyDictionary[Scenario, dict[str, ClassOutline]] = WeakKeyDictionary()


def class_outlines(scenario: Scenario) -> dict[str, ClassOutline]:
    """Of all classes that are not built in, as far as they are known. Couplings follow once every model is."""
    if scenario not in _outlines:
        kind, options = chosen_algorithm(scenario)
        whole = kind.reads_other_models(options)
        models = {agent.model.name: agent.model for agent in scenario.all_agents if agent.model.name}
        outlines = {name: _of_model(part, whole) for name, part in models.items() if not is_unheard(part.kind)}
        couplings: dict[str, Part[Any]] = {}
        for link in scenario.all_links if len(outlines) == len(models) else ():
            if link.coupling.name and not is_unheard(link.coupling.kind):
                couplings.setdefault(link.coupling.name, link.coupling)
        stages = stages_of(scenario) if couplings else []
        _outlines[scenario] = outlines | {name: _of_coupling(part, stages) for name, part in couplings.items()}
    return _outlines[scenario]


def agent_outlines(scenario: Scenario, names: Collection[str]) -> list[AgentOutline]:
    """Of those among `names` whose models are here and are not built in."""
    outlines = []
    network = Network(scenario)
    for agent in scenario.all_agents:
        if agent.name in names and agent.model.name and not agent.model.is_absent:
            network = network.changed(replace(scenario, agents={agent.name: replace(agent, near=None)}, links=()))
            inputs = tuple(start_of(network, agent.name).inputs.tolist())
            sizes = tuple(declared_sizes(agent))
            outlines.append(
                AgentOutline(name=agent.name, model=agent.model.name, state=agent.initial, inputs=inputs, sizes=sizes)
            )
    return outlines


def shared_digest(scenario: Scenario) -> str:
    """Equal on two hosts exactly if `difference` finds none between their outlines."""
    outlines = sorted(class_outlines(scenario).items())
    return _digest([(name, own.states, own.inputs, own.is_discrete, own.fingerprint) for name, own in outlines])


def difference(scenario: Scenario, ours: ClassOutline, theirs: ClassOutline) -> str:
    """What another host has otherwise, by name. Empty if the two can work together."""
    if ours.is_coupling:
        if ours.fingerprint == theirs.fingerprint:
            return ""
        link = next(link for link in scenario.all_links if link.coupling.name == ours.name)
        return f"the coupling {ours.name}, as between {link.agent} and {link.neighbor}, has other equations there"
    model = f"the model {ours.name} of {next(a.name for a in scenario.all_agents if a.model.name == ours.name)}"
    for what, here, there in (("states", ours.states, theirs.states), ("inputs", ours.inputs, theirs.inputs)):
        if here != there:
            return f"{model} has the {what} ({', '.join(there)}) there, and ({', '.join(here)}) here"
    if ours.is_discrete != theirs.is_discrete:
        return f"{model} defines {'step there, and ode' if theirs.is_discrete else 'ode there, and step'} here"
    if ours.fingerprint != theirs.fingerprint:
        return f"{model} is in another version there, and {scenario.algorithm} reads other agents' models"
    return ""


def _of_model(part: Part[Any], whole: bool) -> ClassOutline:
    kind = part.kind
    return outline_in_place_of(kind) or ClassOutline(
        name=part.name,
        is_coupling=False,
        states=tuple(kind.states),
        inputs=tuple(kind.inputs),
        is_discrete=defines(kind, "step"),
        is_robot=issubclass(kind, Robot),
        fingerprint=source_digest(kind)[:16] * whole,
        **_parameters(kind),
    )


def _of_coupling(part: Part[Any], stages: list[Scenario]) -> ClassOutline:
    if outline := outline_in_place_of(part.kind):
        return outline
    network = Network(stages[0])
    uses = uses_of(part.name, stages)
    values = [_values(network.changed(stage), link) for link, stage in uses]
    for link, stage in uses[:1]:
        with suppress(InputError):  # the coupling may well refuse values that are made up
            values.append(_values(network.changed(stage), with_other_values(link, stage)))
    return ClassOutline(name=part.name, is_coupling=True, fingerprint=_digest(values), **_parameters(part.kind))


def _values(network: Network, link: Link) -> list[object]:
    """The signals that a coupling reads, and what it gives at fixed points. How it is written does not show."""
    problem = network.coupling(link)
    agents = network.scenario.agents
    terms = problem.equations.terms[1]
    return [
        [agents[owner].states[at] for owner, at in problem.copied_states],
        [agents[owner].inputs[at] for owner, at in problem.copied_inputs],
        [(row.equality, row.weight is None) for row in terms.rows + terms.terminal_rows],
        rounded_values(problem),
    ]


def _parameters(kind: type[Component]) -> dict[str, Any]:
    hints = settable(kind)
    names = {plain: name for name, plain in PLAIN_TYPES.items()}
    bare = [typing.get_args(h)[0] if typing.get_origin(h) is typing.Annotated else h for h in hints.values()]
    validates = kind.validate is not Component.validate
    return {
        "parameters": tuple(hints),
        "types": tuple(names.get(hint, "") for hint in bare),
        "guarded": tuple(name for name, hint in hints.items() if validates or hint not in (float, int, bool, str)),
    }


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:12]
