"""The agents and couplings as the simulated plant has them, which need not be as the controllers do."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from dmpc.config.members import Context, build_part
from dmpc.config.plant_keys import DisturbanceKeys
from dmpc.config.scenario import Agent, Scenario
from dmpc.config.schema import Finite, convert
from dmpc.config.settings import matching, variables_for, with_settings
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.model import Model
from dmpc.problem.robot import Robot
from dmpc.problem.user_code import user_code


def true_plant(scenario: Scenario, strict: bool = False) -> Scenario:
    """An agent that differs in nothing stays the same object. Unless `strict`, an entry may fit nobody."""
    keys = scenario.plant
    agents = dict(scenario.agents)
    for pattern, model in keys.models.items():
        for name in matching(pattern, agents, "plant.models" if strict else None):
            agents[name] = _with_model(scenario, scenario.agents[name], model, pattern)
    for disturbance in keys.disturbances:
        for name in matching(disturbance.agents, agents):
            if disturbance.signal in agents[name].states:
                agents[name] = replace(agents[name], has_offsets=True)
    plant = replace(scenario, agents=agents)
    return with_settings(plant, keys.params, "plant.params", strict) if keys.params else plant


def true_start(scenario: Scenario, agent: Agent) -> dict[str, float]:
    """The start values that `plant.initial` gives one of the plant's agents."""
    start = {}
    for pattern, values in scenario.plant.initial.items():
        for state, value in values.items() if matching(pattern, [agent.name]) else ():
            key = f"plant.initial.{pattern}.{state}"
            if state in agent.states:
                start[state] = convert(Finite, value, key, variables_for(scenario, agent, key))
    return start


def sensor_noise(scenario: Scenario, agent: Agent) -> dict[str, float]:
    """The states that the plant measures for an agent, with their true noise."""
    noise = dict(agent.estimation.measured) if agent.estimation else dict.fromkeys(agent.states, 0.0)
    for pattern, values in scenario.plant.noise.items():
        if matching(pattern, [agent.name]):
            noise |= {state: value for state, value in values.items() if state in noise}
    return noise


def sensor_delay(scenario: Scenario, agent: Agent) -> float:
    expected = agent.estimation.delay if agent.estimation else 0.0
    return expected if scenario.plant.delay is None else scenario.plant.delay


def check_plant_keys(scenario: Scenario) -> None:
    """Refuse an entry that fits no agent or signal, of those at the start and those that join in timed events."""
    changes = [change for _, change in scenario.events]
    agents = {agent.name: agent for change in changes for agent in change.join} | scenario.agents
    links = (*scenario.links, *(link for change in changes for link in change.couple if link.agent in agents))
    everyone = replace(scenario, agents=agents, links=links)
    true_agents = true_plant(everyone, strict=True).agents
    keys = scenario.plant
    states = {name: agent.states for name, agent in true_agents.items()}
    sensors = {name: tuple(sensor_noise(scenario, agent)) for name, agent in agents.items()}
    for section, kind, signals in (("initial", "state", states), ("noise", "measured state", sensors)):
        for pattern, values in getattr(keys, section).items():
            for name in values:
                _require(kind, name, signals, pattern, f"plant.{section}", f"plant.{section}.{pattern}")
    for agent in true_agents.values():
        true_start(scenario, agent)
    for number, disturbance in enumerate(keys.disturbances):
        _check_disturbance(disturbance, true_agents, f"plant.disturbances.{number}")
    for number, fault in enumerate(keys.sensor_faults):
        path = f"plant.sensor_faults.{number}"
        for name in fault.offsets:
            _require("measured state", name, sensors, fault.agents, f"{path}.agents", f"{path}.offsets")
    if keys.simulator == "mujoco":
        _check_for_mujoco(agents, keys.disturbances)


def _check_for_mujoco(agents: Mapping[str, Agent], disturbances: Sequence[DisturbanceKeys]) -> None:
    """Refuse what it would otherwise have to ignore."""
    for name, agent in agents.items():
        kind = agent.model.kind
        if not (issubclass(kind, Robot) and {"x", "y", "heading"} <= set(agent.states)) or "z" in agent.states:
            raise InputError(
                f"plant.simulator: MuJoCo has cars and rovers, and the {kind.__name__} {name} is not a dmpc.Robot "
                "on the floor with the states x, y and heading. Remove the key."
            )
    for number, keys in enumerate(disturbances):
        if not any(keys.signal in agent.inputs for agent in agents.values()):
            raise InputError(f"plant.disturbances.{number}.signal: with MuJoCo it must be an input. Name one.")


def _check_disturbance(keys: DisturbanceKeys, agents: Mapping[str, Agent], path: str) -> None:
    if keys.stuck_at is None:
        kind = "state or input"
        signals = {name: agent.states + agent.inputs for name, agent in agents.items()}
    else:
        kind = "input"
        signals = {name: agent.inputs for name, agent in agents.items()}
    _require(kind, keys.signal, signals, keys.agents, f"{path}.agents", f"{path}.signal")


def _require(
    kind: str, name: str, signals: Mapping[str, tuple[str, ...]], pattern: str, pattern_key: str, name_key: str
) -> None:
    known = dict.fromkeys(signal for agent in matching(pattern, signals, pattern_key) for signal in signals[agent])
    if name not in known:
        raise InputError(f"{name_key}: {unknown(kind, name, known)}")


def _with_model(scenario: Scenario, agent: Agent, model: str | type, pattern: str) -> Agent:
    """Parameters and start values carry over by name."""
    path = f"plant.models.{pattern}"
    given = {
        name: (f"plant.params.{fitting}.{name}", value)
        for fitting, values in scenario.plant.params.items()
        for name, value in values.items()
        if matching(fitting, [agent.name])
    }
    context = Context.of(scenario).for_member(f"plant/{agent.name}", **agent.place)
    part = build_part(Model, path, model, given, context, inherited=agent.model.parameters)
    kind = part.kind
    if missing := [state for state in agent.states if state not in kind.states]:
        raise InputError(f"{path}: {kind.__name__} lacks the state '{missing[0]}' of {agent.name}. Add it.")
    if set(kind.inputs) != set(agent.inputs):
        raise InputError(f"{path}: {kind.__name__} must have the inputs of {agent.name}: {', '.join(agent.inputs)}.")
    with located(path), user_code(f"{kind.__name__}.initial_state"):
        start = {**part.create().initial_state(), **dict(zip(agent.states, agent.initial, strict=True))}
    initial = tuple(convert(Finite, start.get(state, 0.0), f"{path}: {state}", {}) for state in kind.states)
    return replace(agent, model=part, initial=initial, origin=agent.identity)
