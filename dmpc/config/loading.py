"""Reading a scenario, with the changes that the command line asks for."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from dmpc.config import registry
from dmpc.config.absent_classes import is_unheard
from dmpc.config.changes import build_change
from dmpc.config.deployment import build_deployment
from dmpc.config.estimation import check_state_names
from dmpc.config.formulas import Variables
from dmpc.config.keys import FORMAT_VERSION, RouteKeys, ScenarioKeys
from dmpc.config.members import Context, build_fleet
from dmpc.config.navigation import build_navigation, read_scenario_map
from dmpc.config.outlines import Holding
from dmpc.config.resources import built_in_maps, built_in_routes, built_in_scenarios
from dmpc.config.robots import check_robot_keys
from dmpc.config.route_file import read_waypoints
from dmpc.config.scenario import Scenario, control_period, widest_neighborhood
from dmpc.config.schema import convert, join, mapping, read_section
from dmpc.config.shared_resources import build_resources, read_forecasts
from dmpc.config.text_file import read_text
from dmpc.config.true_plant import check_plant_keys
from dmpc.config.yaml_file import parse_yaml
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.route import Route

Source = str | Path | Mapping[str, Any] | Scenario
DEFAULT_ALGORITHM = "admm"
MAX_STEPS = 100_000_000
MAX_SCENARIO_MEGABYTES = 8
_SHORT_FORMS = {"algorithm": "name", "route": "file", "delay": "seconds", "navigation": "enabled"}
_COMMON_OPTIONS = ("tolerance", "max_iterations")


def read_scenario(
    source: Source,
    algorithm: str | None = None,
    agents: int | None = None,
    overrides: Mapping[str, Any] | None = None,
    holding: Holding | None = None,
) -> Scenario:
    """With a `holding`, the model files of agents that run elsewhere may be missing."""
    if isinstance(source, Scenario):
        if algorithm is None and agents is None and not overrides and holding is None:
            return source
        holding = holding or source.holding
        written = source.tree
        name = source.name
        label = source.source
        folder = source.folder
    elif isinstance(source, Mapping):
        written = dict(source)
        name = "scenario"
        label = "scenario"
        folder = Path.cwd()
    else:
        path = _scenario_path(source)
        name = path.stem
        label = str(path)
        folder = path.absolute().parent
        with located(label):
            written = parse_yaml(read_text(path, MAX_SCENARIO_MEGABYTES))
    with located(label):
        tree = _copied(mapping(written, ""))
        _check_version(tree)
        _spell_out(tree)
        if algorithm is not None:
            _switch_algorithm(tree, algorithm)
        if agents is not None:
            _resize(tree, agents)
        for dotted, value in (overrides or {}).items():
            _override(tree, dotted, value)
        return _build(tree, name, label, folder, holding)


def with_algorithm(scenario: Scenario, name: str) -> Scenario:
    """As `read_scenario` with `algorithm`, but with the same agents and links, which need not be traced again."""
    tree = {**scenario.tree, "algorithm": {**scenario.algorithm_options, "name": scenario.algorithm}}
    _switch_algorithm(tree, name)
    options = {option: value for option, value in tree["algorithm"].items() if option != "name"}
    return replace(scenario, algorithm=name, algorithm_options=options, tree=tree)


def parse_override(assignment: str, flag: str = "--set ") -> tuple[str, Any]:
    """Split `dotted.key=value`, reading the value as YAML."""
    dotted, equals, value = assignment.partition("=")
    if not equals or not dotted.strip():
        raise InputError(f"{flag}{assignment}: write it as key=value, such as mass=2 or horizon.steps=30.")
    with located(f"{flag}{dotted}"):
        return dotted.strip(), parse_yaml(value)


def _scenario_path(source: str | Path) -> Path:
    path = Path(source).expanduser()
    if isinstance(source, str) and source in built_in_scenarios() and not os.path.isfile(path):
        return built_in_scenarios()[source]
    if not os.path.isfile(path) and os.path.isfile(f"{path}.yaml"):
        raise InputError(f"unknown scenario '{source}'. Did you mean '{source}.yaml'?")
    if path.suffix == ".py":
        raise InputError(f"{path}: this is a model file. Name the scenario, a .yaml file; `dmpc new` writes one.")
    if not os.path.exists(path) and not path.suffix and len(path.parts) <= 1:
        raise InputError(f"{unknown('scenario', source, built_in_scenarios())} A file's path works too.")
    return path


def _copied(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(name): _copied(entry) for name, entry in value.items()}
    return [_copied(entry) for entry in value] if isinstance(value, list) else value


def _check_version(tree: dict[str, Any]) -> None:
    version = convert(int, tree.get("version", FORMAT_VERSION), "version", {})
    if version != FORMAT_VERSION:
        mend = "Upgrade dmpc." if version > FORMAT_VERSION else f"Write 'version: {FORMAT_VERSION}'."
        raise InputError(f"version: this dmpc reads format {FORMAT_VERSION}, not {version}. {mend}")


def _spell_out(tree: dict[str, Any]) -> None:
    for section, short_key in _SHORT_FORMS.items():
        if isinstance(tree.get(section), str | Path | int | float):
            tree[section] = {short_key: tree[section]}


def _switch_algorithm(tree: dict[str, Any], name: str) -> None:
    options = mapping(tree.get("algorithm"), "algorithm")
    if options.get("name", DEFAULT_ALGORITHM) != name:
        options = {option: options[option] for option in _COMMON_OPTIONS if option in options}
    tree["algorithm"] = {**options, "name": name}


def _resize(tree: dict[str, Any], total: int) -> None:
    groups = mapping(tree.get("groups"), "groups")
    named = mapping(tree.get("agents"), "agents")
    if not groups and total == len(named):
        return
    if len(groups) != 1:
        raise InputError(
            "the number of agents can be changed only in a scenario with exactly one entry under 'groups'."
        )
    [(name, group)] = groups.items()
    singles = sum(not (agent.startswith(name) and agent[len(name) :].isdigit()) for agent in named)
    if total <= singles:
        raise InputError(f"the number of agents must be at least {singles + 1}, not {total}.")
    tree["groups"][name] = {**mapping(group, f"groups.{name}"), "count": total - singles}


def _override(tree: dict[str, Any], dotted: str, value: Any) -> None:
    if dotted == "algorithm.name" or (dotted == "algorithm" and isinstance(value, str)):
        _switch_algorithm(tree, str(value))
        return
    built_in = {"route": built_in_routes, "route.file": built_in_routes, "map": built_in_maps}.get(dotted)
    if built_in and isinstance(value, str | Path) and value not in built_in():
        value = Path(value).expanduser().resolve()  # typed in a shell, so relative to where that is
    *parents, last = dotted.split(".")
    if parents == ["constants"] and last not in (constants := mapping(tree.get("constants"), "constants")):
        raise InputError(f"{dotted}: {unknown('constant', last, constants)}")
    section: Any = tree
    for part in parents:
        slot = _slot(section, part, dotted)
        if isinstance(section, dict) and section.get(slot) is None:
            section[slot] = {}
        section = section[slot]
    section[_slot(section, last, dotted)] = _copied(value)
    _spell_out(tree)


def _slot(section: Any, part: str, dotted: str) -> Any:
    if isinstance(section, dict):
        return part
    if not isinstance(section, list):
        raise InputError(f"{dotted}: '{part}' cannot be set, because the key above it holds a single value.")
    if not (part.isdecimal() and int(part) < len(section)):
        raise InputError(f"{dotted}: '{part}' must be a position in a list of {len(section)}, counted from 0.")
    return int(part)


def _build(tree: dict[str, Any], name: str, label: str, folder: Path, holding: Holding | None) -> Scenario:
    variables: dict[str, Any] = {}
    for constant, value in mapping(tree.get("constants"), "constants").items():
        variables[constant] = convert(float, value, join("constants", constant), variables)
    route = _route(tree.get("route"), folder, variables)
    if route:
        variables["route_length"] = route.length
    for resource, written in mapping(tree.get("resources"), "resources").items():
        read_forecasts(written, join("resources", resource), variables)
    keys = read_section(ScenarioKeys, tree, "", variables)
    if keys.plant.simulator == "mujoco" and "mode" not in tree:  # only there do robots speak their standard topics
        keys = replace(keys, mode="realtime")
    sample_time = keys.sample_time or keys.horizon.dt
    if sample_time > keys.horizon.steps * keys.horizon.dt * (1 + 1e-9):
        raise InputError("sample_time: it is longer than the whole horizon. Shorten it, or lengthen the horizon.")
    if keys.duration / sample_time > MAX_STEPS:
        raise InputError(f"duration: it makes more than {MAX_STEPS:,} control steps. Shorten it.")
    if keys.delay.seconds > keys.duration:
        raise InputError("delay: it is longer than the whole run. Shorten it.")
    if keys.delay.seconds and keys.resources:
        raise InputError("delay: resources cannot be kept under it. Remove the key, or use 'mode: realtime' instead.")
    period = control_period(sample_time, keys.delay.seconds)
    navigation, keys = build_navigation(keys, variables)
    context = Context(
        folder, route, variables, keys.seed, keys.estimation, navigation is not None, bool(keys.resources)
    )
    if holding:
        context = replace(context, holding=holding, runs=partial(holding.runs, keys=keys))
    agents, links = build_fleet(keys, context)
    events = [
        (
            max(math.ceil(min(event.at / period, MAX_STEPS) - 1e-9), 1),
            build_change(event, f"events.{number}", context),
        )
        for number, event in sorted(enumerate(keys.events), key=lambda entry: entry[1].at)
    ]
    options = mapping(keys.algorithm, "algorithm")
    everyone = [*agents.values(), *(agent for _, change in events for agent in change.join)]
    if not any(is_unheard(agent.model.kind) for agent in everyone):
        check_state_names(("estimation", keys.estimation), (state for agent in everyone for state in agent.states))
    scenario = Scenario(
        name=name,
        source=label,
        description=keys.description,
        horizon=keys.horizon,
        sample_time=sample_time,
        delay=keys.delay,
        coordinator=keys.coordinator,
        duration=keys.duration,
        plant=keys.plant,
        estimation=keys.estimation,
        deployment=build_deployment(keys, period, [agent.name for agent in everyone]),
        algorithm=convert(str, options.pop("name", DEFAULT_ALGORITHM), "algorithm.name", {}),
        algorithm_options=options,
        variables=variables,
        route=route,
        map=read_scenario_map(keys.map, folder),
        navigation=navigation,
        agents=agents,
        links=tuple(links),
        events=tuple(events),
        widest_neighborhood=widest_neighborhood(
            everyone, [*links, *(link for _, change in events for link in change.couple)]
        ),
        seed=keys.seed,
        tree=tree,
        folder=folder,
        resources=build_resources(keys.resources, {agent.name for agent in everyone}),
        holding=holding,
        own_agents=holding.agents.union(filter(context.runs, (a.name for a in everyone))) if holding else frozenset(),
    )
    if holding is None or holding.simulates(keys) or _has_the_plant(scenario):
        check_plant_keys(scenario)
    check_robot_keys(keys.robots, everyone)
    return scenario


def _has_the_plant(scenario: Scenario) -> bool:
    models = [model for model in scenario.plant.models.values() if isinstance(model, str)]
    return not any(part.is_absent for part in scenario.all_parts) and not any(
        registry.is_elsewhere(model, scenario.folder) for model in models
    )


def _route(value: Any, folder: Path, variables: Variables) -> Route | None:
    if value is None:
        return None
    keys = read_section(RouteKeys, value, "route", variables)
    path = folder / Path(keys.file).expanduser()
    if not os.path.isfile(path):
        path = built_in_routes().get(keys.file, path)
    with located(f"route: {path}"):
        return Route(read_waypoints(path), keys.closed, keys.smoothing)
