"""Outlining a scenario's own classes for hosts that lack them, and telling where two hosts' outlines differ."""

from __future__ import annotations

import hashlib
import typing
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import islice
from random import Random
from typing import Any
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np

from dmpc.algorithms import chosen_algorithm
from dmpc.codegen.symbolic import column
from dmpc.config.absent_classes import PLAIN_TYPES, is_unheard, outline_in_place_of
from dmpc.config.agent_parameters import with_agent_parameters
from dmpc.config.model_files import source_digest
from dmpc.config.outlines import AgentOutline, ClassOutline
from dmpc.config.scenario import Agent, Link, Part, Scenario
from dmpc.config.settings import settable
from dmpc.problem.component import Component, defines
from dmpc.problem.robot import Robot
from dmpc.transcription.network import AgentProblem, Network
from dmpc.transcription.scaling.scales import declared_sizes
from dmpc.transcription.scaling.start import start_of
from dmpc.transcription.separation import separated

_MOST_USES = 16  # of one coupling, with different parameters or models, that are compared
_POINTS = 40
_outlines: WeakKeyDictionary[Scenario, dict[str, ClassOutline]] = WeakKeyDictionary()


def class_outlines(scenario: Scenario) -> dict[str, ClassOutline]:
    """Of all classes that are not built in, as far as they are known. Couplings follow once every model is."""
    if scenario not in _outlines:
        kind, options = chosen_algorithm(scenario)
        whole = kind.reads_other_models(options)
        models = {agent.model.name: agent.model for agent in scenario.all_agents if agent.model.name}
        outlines = {name: _of_model(part, whole) for name, part in models.items() if not is_unheard(part.kind)}
        uses: dict[str, list[Link]] = {}
        for link in scenario.all_links if len(outlines) == len(models) else ():
            if link.coupling.name and not is_unheard(link.coupling.kind):
                uses.setdefault(link.coupling.name, []).append(link)
        _outlines[scenario] = outlines | {name: _of_coupling(scenario, links) for name, links in uses.items()}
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


def _of_coupling(scenario: Scenario, links: list[Link]) -> ClassOutline:
    part = links[0].coupling
    if outline := outline_in_place_of(part.kind):
        return outline
    agents = {agent.name: agent for agent in reversed(scenario.all_agents)}
    network = Network(replace(scenario, agents=agents))
    links = [with_agent_parameters(link, agents) for link in links]  # those of timed events have yet to get them
    values = [_values(network.coupling(link), agents) for link in islice(_distinct(links, agents), _MOST_USES)]
    return ClassOutline(name=part.name, is_coupling=True, fingerprint=_digest(values), **_parameters(part.kind))


def _distinct(links: list[Link], agents: dict[str, Agent]) -> Iterator[Link]:
    """One that names an agent which only a request brings in is left out, as its signals are not known."""
    seen = set()
    for link in (link for link in links if link.agent in agents and link.neighbor in agents):
        key = repr(link.coupling.parameters), *((agents[end].states, agents[end].inputs) for end in link.ends)
        if key not in seen:
            seen.add(key)
            yield link


def _values(problem: AgentProblem, agents: dict[str, Agent]) -> list[object]:
    """The signals that a coupling reads, and what it gives at fixed points. How it is written does not show."""
    equations = problem.equations
    terms = equations.terms[1]
    sides = [split.other_side for split in separated(problem.kind).rows]  # the two ends must split a row alike
    signals = column(equations.arguments[:-2])
    function = ca.Function(
        "coupling", [signals, equations.dt, equations.parameters], [column([terms.stacked(), *sides])]
    )
    random = Random(0)
    points = [[10 ** (n % 5 - 2) * (2 * random.random() - 1) for n in range(_POINTS)] for _ in range(signals.numel())]
    results = function(np.array(points), problem.parameters[0], problem.parameters[1:]).full()
    return [
        [agents[owner].states[at] for owner, at in problem.copied_states],
        [agents[owner].inputs[at] for owner, at in problem.copied_inputs],
        [(row.equality, row.weight is None) for row in terms.rows + terms.terminal_rows],
        [f"{round(value, 8) + 0.0:.5e}" for value in results.ravel().tolist()],  # machines differ in the last digits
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
