"""From the keys `groups`, `agents` and `couplings` to checked agents and links."""

from __future__ import annotations

import dataclasses
import math
import typing
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from random import Random
from typing import Any

from dmpc.config import registry
from dmpc.config.absent_classes import absent_class, is_unheard
from dmpc.config.estimation import build_estimation, check_state_names
from dmpc.config.formulas import Variables
from dmpc.config.keys import MAX_AGENTS, AgentKeys, CouplingKeys, GroupCouplingKeys, GroupKeys, Layout, ScenarioKeys
from dmpc.config.layouts import grid_columns, most_pairs, neighbor_pairs
from dmpc.config.outlines import ClassOutline, Holding
from dmpc.config.plant_keys import EstimationKeys
from dmpc.config.scenario import Agent, Kind, Link, Part, Scenario
from dmpc.config.schema import Finite, convert, join
from dmpc.problem.component import AgentParameter, Reference, fields_of, offers
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.model import Coupling, Model
from dmpc.problem.route import Route
from dmpc.problem.user_code import user_code

MAX_STAGES = 2_000_000  # agents times intervals
MAX_COUPLINGS = 100_000

Values = dict[str, tuple[str, Any]]  # name -> (key in the file, value as written)


@dataclass(frozen=True)
class Context:
    """What a description of an agent or coupling is read against."""

    folder: Path
    route: Route | None
    variables: Variables
    seed: int
    estimation: EstimationKeys
    navigates: bool
    has_resources: bool
    # Set for a request from the network, which may name these classes and installed ones, but never a file.
    loaded: dict[str, type] | None = None
    place: dict[str, float] = dataclasses.field(default_factory=dict)
    holding: Holding | None = None
    runs: Callable[[str], bool] = lambda agent: True  # whether that agent's files must be here
    _absences: dict[str, bool] = dataclasses.field(default_factory=dict)  # so that each file is looked for once

    def stand_in(self, model: str | type, is_coupling: bool, *users: str) -> Any:
        """The class to take for one that is not here and need not be, as only these agents use it. Otherwise None."""
        if self.holding is None or not isinstance(model, str):
            return None
        if model not in self._absences:
            self._absences[model] = registry.is_elsewhere(model, self.folder)
        if not self._absences[model] or any(map(self.runs, users)):
            return None
        heard = self.holding.classes.get(model)
        return absent_class(heard or ClassOutline(name=model, is_coupling=is_coupling), heard is not None)

    @classmethod
    def of(cls, scenario: Scenario) -> Context:
        navigates = scenario.navigation is not None
        common = scenario.folder, scenario.route, scenario.variables, scenario.seed, scenario.estimation
        return cls(*common, navigates, bool(scenario.resources))

    def for_member(self, name: str, **place: float) -> Context:
        # Seeding by name keeps one agent's draws the same when others come and go.
        uniform = Random(f"{self.seed}/{name}").uniform
        return dataclasses.replace(self, variables={**self.variables, "uniform": uniform, **place}, place=place)


def build_fleet(keys: ScenarioKeys, context: Context) -> tuple[dict[str, Agent], list[Link]]:
    _check_size(keys)
    layers: dict[str, list[tuple[str, AgentKeys]]] = {}
    places: dict[str, dict[str, float]] = {}
    links: list[Link] = []
    for group_name, group in keys.groups.items():
        path = f"groups.{group_name}"
        for index in range(group.count):
            name = f"{group_name}{index}"
            if name in layers:
                raise InputError(f"{path}: another group has a member named '{name}' too. Rename one group.")
            layers[name] = [(path, group)]
            layers[name] += [(f"{path}.last", group.last)] * (index == group.count - 1)
            layers[name] += [(f"{path}.first", group.first)] * (index == 0)
            places[name] = _place(group, index)
        group_links = _group_links(group_name, group, context)
        pairs = {frozenset((link.agent, link.neighbor)) for link in group_links}
        degrees = Counter(name for pair in pairs for name in pair)
        for index in range(group.count):
            places[f"{group_name}{index}"]["neighbors"] = degrees[f"{group_name}{index}"]
        links += group_links
    for name, description in keys.agents.items():
        layers.setdefault(name, []).append((f"agents.{name}", description))
    if not layers:
        raise InputError("agents: there are none. Add one, such as 'agents: {cart: {model: carts.py:Cart}}'.")
    agents = {
        name: build_agent(name, stack, context.for_member(name, **places.get(name, {})))
        for name, stack in layers.items()
    }
    if not any(is_unheard(agent.model.kind) for agent in agents.values()):
        _check_estimation(layers, agents)
    for number, coupling in enumerate(keys.couplings):
        path = f"couplings.{number}"
        for role, name in (("agent", coupling.agent), ("neighbor", coupling.neighbor)):
            if name not in agents:
                raise InputError(f"{path}.{role}: {unknown('agent', name, agents)}")
        links += build_named_links(coupling, path, context)
    return agents, links


def _check_size(keys: ScenarioKeys) -> None:
    """Before anything of that size is built."""
    count = sum(group.count for group in keys.groups.values())
    if count <= MAX_AGENTS:
        members = (f"{name}{index}" for name, group in keys.groups.items() for index in range(group.count))
        count += len(keys.agents.keys() - members)
    if count > MAX_AGENTS:
        raise InputError(f"agents: {count:,} are more than the limit of {MAX_AGENTS:,}. Use fewer.")
    if count * keys.horizon.steps > MAX_STAGES:
        raise InputError(
            f"horizon.steps: {keys.horizon.steps:,} for each of {count:,} agents are more than {MAX_STAGES:,} in all. "
            "Shorten the horizon, or use fewer agents."
        )
    couplings = len(keys.couplings)
    for name, group in keys.groups.items():
        couplings += sum(most_pairs(_layout(group, entry), group.count, group.degree) for entry in group.couplings)
        if couplings > MAX_COUPLINGS:
            raise InputError(
                f"groups.{name}.couplings: they make more than {MAX_COUPLINGS:,} couplings. "
                "Choose a sparser layout, or fewer members."
            )


def _check_estimation(layers: Mapping[str, list[tuple[str, AgentKeys]]], agents: Mapping[str, Agent]) -> None:
    described: dict[str, tuple[AgentKeys, dict[str, None]]] = {}
    for name, stack in layers.items():
        for path, layer in stack:
            described.setdefault(path, (layer, {}))[1].update(dict.fromkeys(agents[name].states))
    for path, (layer, states) in described.items():
        check_state_names((f"{path}.estimation", layer.estimation), states)


def _layout(group: GroupKeys, coupling: GroupCouplingKeys) -> Layout:
    return group.layout if coupling.within is None else "complete"


def build_agent(name: str, layers: list[tuple[str, AgentKeys]], context: Context) -> Agent:
    """Make an agent from descriptions that overrule one another in order."""
    if not name.strip() or not name.isprintable():
        raise InputError(f"agents: {name!r} cannot name an agent. Use visible characters.")
    models = [(path, layer.model) for path, layer in layers if layer.model is not None]
    if not models:
        raise InputError(f"{layers[-1][0]}.model: this key is missing. Name an installed model or file.py:Class.")
    parameters: Values = {}
    initial: Values = {}
    for path, layer in layers:
        parameters.update(_by_key(layer.params, f"{path}.params"))
        initial.update(_by_key(layer.initial, f"{path}.initial"))
    model = _part_for(Model, *models[-1], parameters, context, name)
    if is_unheard(model.kind):
        return Agent(name, model, (), frozenset(initial), place=context.place)

    with located(model.key), user_code(f"{model.kind.__name__}.initial_state"):
        start = _by_key(dict(model.create().initial_state()), f"{model.key}: {model.kind.__name__}.initial_state")
    state = dict.fromkeys(model.kind.states, 0.0)
    for signal, (path, value) in {**start, **initial}.items():
        if signal not in state:
            raise InputError(f"{path}: {unknown('state', signal, state)}")
        state[signal] = convert(Finite, value, path, context.variables)
    if model.is_absent and context.holding and (outline := context.holding.starts.get((name, model.name))):
        sizes = zip((*model.kind.states, *model.kind.inputs), outline.sizes, strict=True)
        known = {"_start_inputs": outline.inputs, "_sizes": tuple(pair for pair in sizes if math.isfinite(pair[1]))}
        model = dataclasses.replace(model, parameters={**model.parameters, **known})
        state = dict(zip(state, outline.state, strict=True))
    sensors = [("estimation", context.estimation), *((f"{path}.estimation", own.estimation) for path, own in layers)]
    estimation = build_estimation(name, model.kind.states, sensors) if state else None
    return Agent(
        name,
        model,
        tuple(state.values()),
        frozenset(initial),
        estimation=estimation,
        has_offsets=bool(estimation and estimation.offset_free),
        keeps_clear=context.navigates and {"x", "y"} <= state.keys(),
        has_uses=context.has_resources and offers(model.kind, "uses", 3),
        place=context.place,
    )


def build_named_links(keys: CouplingKeys, path: str, context: Context) -> list[Link]:
    return _links(keys, keys.agent, keys.neighbor, path, context.for_member(path))


def _links(keys: GroupCouplingKeys, agent: str, neighbor: str, path: str, context: Context) -> list[Link]:
    if agent == neighbor:
        raise InputError(f"{path}: '{agent}' is coupled to itself. Put such terms into its model.")
    coupling = _part_for(Coupling, path, keys.model, _by_key(keys.params, f"{path}.params"), context, agent, neighbor)
    return [Link(agent, neighbor, coupling, keys.within)] + [Link(neighbor, agent, coupling, keys.within)] * keys.mutual


def _place(group: GroupKeys, index: int) -> dict[str, float]:
    row, column = divmod(index, grid_columns(group.count))
    return {"index": index, "count": group.count, "row": row, "column": column}


def _group_links(name: str, group: GroupKeys, context: Context) -> list[Link]:
    links = []
    for number, coupling in enumerate(group.couplings):
        random = Random(f"{context.seed}/{name}/layout")
        for own, other in neighbor_pairs(_layout(group, coupling), group.count, group.degree, random):
            member = context.for_member(f"{name}{own}/{other}/{number}", **_place(group, own))
            links += _links(coupling, f"{name}{own}", f"{name}{other}", f"groups.{name}.couplings.{number}", member)
    return links


def _by_key(values: dict[str, Any], path: str) -> Values:
    return {name: (join(path, name), value) for name, value in values.items()}


def _part_for(
    base: type[Kind], path: str, name: str | type, given: Values, context: Context, *users: str
) -> Part[Kind]:
    with located(f"{path}.model"):
        stand_in = context.stand_in(name, base is Coupling, *users)
    if stand_in and is_unheard(stand_in):
        return Part(stand_in, {}, path, name=str(name))
    part = build_part(base, path, stand_in or name, given, context)
    return dataclasses.replace(part, name=name) if isinstance(name, str) and not registry.is_built_in(name) else part


def build_part(
    base: type[Kind],
    path: str,
    name: str | type,
    given: Values,
    context: Context,
    inherited: Mapping[str, Any] | None = None,
) -> Part[Kind]:
    """One that stands in for another has `inherited` its values, and takes only those, and `given` ones, that fit."""
    with located(f"{path}.model" if inherited is None else path):
        kind = registry.find(name, base, context.folder, context.loaded)
    declared = {field: hint for field, hint in fields_of(kind).items() if hint != Reference}
    for field, (where, _) in given.items():
        if field not in declared and inherited is None:
            if hasattr(kind, field) and field not in fields_of(kind) and not hasattr(base, field):
                raise InputError(f"{where}: {kind.__name__}.{field} has no type. Declare it as '{field}: float = ...'.")
            raise InputError(f"{where}: {kind.__name__} has an {unknown('parameter', field, declared)}")
    values: dict[str, Any] = {}
    for field, hint in declared.items():
        if hint is Route or Route in typing.get_args(hint):
            if field in given or (context.route is None and hint is Route):
                raise InputError(f"{path}: {kind.__name__} follows the scenario's route. Add 'route: FILE' at the top.")
            values[field] = context.route
        elif field in given:
            values[field] = convert(hint, given[field][1], given[field][0], context.variables)
        elif inherited and field in inherited:
            values[field] = inherited[field]
        elif hasattr(kind, field):
            values[field] = getattr(kind, field)
            with suppress(InputError):  # a default is Python's own, so it may be of any type
                values[field] = convert(hint, values[field], field, {})
        elif field not in getattr(kind, "__dataclass_fields__", {}):
            raise InputError(f"{path}.params.{field}: {kind.__name__} has no default for this parameter. Set it.")
    from_agents = {field: value for field, value in values.items() if isinstance(value, AgentParameter)}
    if from_agents and base is not Coupling:
        raise InputError(f"{path}: {kind.__name__}.{min(from_agents)}: only a coupling can use dmpc.parameter_of.")
    part = Part(kind, values, path, from_agents=from_agents)
    if not from_agents:  # or else it is checked once it has its agents
        with located(path), user_code(kind.__name__):
            part.create().validate()
    return part
