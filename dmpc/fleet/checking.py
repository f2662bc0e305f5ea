"""Finding every fault that can be found without solving, and compiling ahead of need."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from dmpc.agent.estimation.filter_design import design_filter
from dmpc.agent.footprint import distances_for, mobility_of
from dmpc.agent.motion import Motion
from dmpc.algorithms import chosen_algorithm
from dmpc.algorithms.central import Central
from dmpc.algorithms.tolerant import TOLERANT_FORMS
from dmpc.codegen.symbolic import depends
from dmpc.config.changes import apply_change
from dmpc.config.scenario import Change, Scenario
from dmpc.config.true_plant import sensor_delay
from dmpc.fleet.absence import absent_parts, check_own_files, check_request, heard_part, held_agents, unheard_of
from dmpc.fleet.resource_checks import check_users, check_uses, resource_refusal
from dmpc.problem.component import offers
from dmpc.problem.errors import InputError, located
from dmpc.solvers.installation import IPOPT_MEND, has_ipopt
from dmpc.transcription.first_guess import put_first_guess
from dmpc.transcription.network import AgentProblem, Network
from dmpc.transcription.previewer import Previewer
from dmpc.transcription.scaling.scales import declared_sizes, scales_of
from dmpc.transcription.start_point import check_start

_LONGEST_DELAY = 1000  # samples


def checked_network(scenario: Scenario, to_solve: bool = True) -> Network:
    """Check `scenario` as it starts, and as each of its events leaves it.

    Unless it is `to_solve`, the solver that its algorithm needs may be missing on this machine. While outlines from
    other hosts are missing, only what does not depend on them is checked.
    """
    uses_coordinator(scenario)
    if to_solve and (lack := missing_solver(scenario)):
        raise InputError(f"{scenario.source}: {lack}")
    with located(scenario.source):
        check_own_files(scenario)
    if unheard_of(scenario):
        heard = Network(heard_part(scenario))
        for name in held_agents(heard.scenario):
            check_agent(heard, name)
        return Network(scenario)
    network = check_network(Network(scenario))
    later = map(check_network, later_networks(network))
    check_users([network, *later])
    return network


def check_network(network: Network) -> Network:
    network.problems()  # first, so that a fault in a model is not blamed on its neighbour
    for name in held_agents(network.scenario):
        check_agent(network, name)
    kind, options = chosen_algorithm(network.scenario)
    with located(network.scenario.source):
        _check_positions(network.scenario)
        check_uses(network)
        if network.scenario.deployment.realtime or network.scenario.resources:  # else a safe stop ends the run
            check_safe_stops(network)
        can_judge = not (kind.reads_other_models(options) and absent_parts(network.scenario))
        if refusal := resource_refusal(network.scenario, kind) or (can_judge and kind.refusal(network, options)):
            raise InputError(refusal)
    return network


def check_agent(network: Network, name: str) -> None:
    scenario = network.scenario
    problem = network.problem(name)
    agent = problem.agent
    times = scenario.horizon.dt * np.arange(scenario.horizon.steps + 1)
    with located(scenario.source):
        Previewer(agent).references(np.tile(agent.initial, (len(times), 1)), times)
        _check_time_step(problem, scenario)
        check_start(network, name)
        declared_sizes(agent)
        if offers(agent.model.kind, "first_guess", 2):
            states = np.tile(agent.initial, (len(times), 1))
            put_first_guess(agent, states, np.zeros((len(times) - 1, len(agent.inputs))), times)
        _check_sensor_delay(network, name)
        if agent.keeps_clear:
            distances_for(scenario, name, mobility_of(network, name))
    if agent.estimation and agent.estimation.is_filtered:
        scales_of(network, name)  # whose errors name the file themselves
        with located(scenario.source):
            design_filter(network, name)


def checked_change(network: Network, change: Change, later: Iterable[tuple[int, Change]]) -> Network:
    """The network after a change at run time, which must leave the timed events still to come possible."""
    changed = scenario = apply_change(network.scenario, change)
    check_request(network.scenario, changed, change)
    with located("this would spoil a timed event"):
        for _, event in later:
            scenario = apply_change(scenario, event)
    return check_network(network.changed(changed))


def uses_coordinator(scenario: Scenario) -> bool:
    kind, options = chosen_algorithm(scenario)
    realtime = scenario.deployment.realtime
    sums = kind.needs_coordinator(options) and not (realtime and kind in TOLERANT_FORMS)
    reason = "timed events" if scenario.events else "resources" if scenario.resources else kind.name if sums else None
    if reason and scenario.coordinator is False:
        raise InputError(f"{scenario.source}: coordinator: {reason} cannot do without one. Remove the key.")
    return bool(reason) or (realtime if scenario.coordinator is None else scenario.coordinator)


def missing_solver(scenario: Scenario) -> str:
    """What this machine lacks for the algorithm of `scenario`, and the mend. Empty if nothing."""
    kind, options = chosen_algorithm(scenario)
    if kind is Central and not has_ipopt():
        return f"algorithm.name: central needs IPOPT, which this CasADi lacks. Use another, such as admm. {IPOPT_MEND}"
    if getattr(options, "local_solver", None) == "ipopt" and not has_ipopt():
        return f"algorithm.local_solver: this CasADi lacks IPOPT. Set the key to compiled. {IPOPT_MEND}"
    return ""


def check_safe_stops(network: Network) -> None:
    """One agent of each model, so that a slip shows before it is needed."""
    agents = network.scenario.agents
    for name in {agent.model.kind: name for name, agent in agents.items() if not agent.model.is_absent}.values():
        Motion(network.model(name))


def _check_time_step(problem: AgentProblem, scenario: Scenario) -> None:
    equations = problem.equations
    if not equations.discrete or depends(equations.total.dynamics, equations.dt):
        return
    method = f"{problem.agent.model.kind.__name__}.step"
    samples = scenario.delay.seconds / scenario.sample_time
    if not np.isclose(scenario.sample_time, scenario.horizon.dt):
        raise InputError(
            f"sample_time: {method} does not use dt, so it cannot advance by {scenario.sample_time:g} s. "
            "Remove sample_time, or write step in terms of dt."
        )
    if not np.isclose(samples, round(samples)):
        raise InputError(f"delay: {method} does not use dt, so the delay must be a whole number of samples.")


def _check_sensor_delay(network: Network, name: str) -> None:
    scenario = network.scenario
    agent = scenario.agents[name]
    equations = network.model(name).equations if agent.estimation or scenario.plant.delay else None
    if equations is None:
        return
    expected = agent.estimation.delay if agent.estimation else 0.0
    timing = scenario.deployment.timing
    for key, seconds in (("estimation.delay", expected), ("plant.delay", sensor_delay(scenario, agent))):
        samples = seconds / scenario.sample_time
        if samples > _LONGEST_DELAY:
            raise InputError(f"{key}: it is over {_LONGEST_DELAY:,} samples. Give it in seconds.")
        if equations.discrete and not np.isclose(samples, round(samples)):
            raise InputError(f"{key}: {name} moves in discrete steps, so it must be a whole number of samples.")
        if scenario.deployment.realtime and seconds + timing.period / 2 > timing.state_timeout:
            raise InputError(
                f"{key}: every measurement of {name} would be too old to use. "
                f"Raise realtime.state_timeout to {seconds + 2 * timing.period:g} or more."
            )


def _check_positions(scenario: Scenario) -> None:
    axes = {name: ", ".join(axis for axis in "xyz" if axis in agent.states) for name, agent in scenario.agents.items()}
    if scenario.deployment.realtime and scenario.deployment.min_distance:
        examples = {own: name for name, own in axes.items() if own}
        if len(examples) != 1:
            found = " and ".join(f"{name} has {own}" for own, name in examples.items()) or "no agent has any"
            raise InputError(
                f"realtime.min_distance: the guard needs the same position states, among x, y and z, but {found}. "
                "Rename or add states, or remove the key."
            )
    for link in scenario.links:
        if link.within is not None and (not axes[link.agent] or axes[link.agent] != axes[link.neighbor]):
            raise InputError(
                f"{link.coupling.key}.within: {link.agent} and {link.neighbor} need the same position states, "
                "among x, y and z. Rename them, or remove the key."
            )


def later_networks(network: Network) -> Iterator[Network]:
    """The network after each timed event."""
    left_at: dict[str, int] = {}
    for step, change in network.scenario.events:
        with located(network.scenario.source):
            left_at |= dict.fromkeys(change.leave, step)
            if again := [agent.name for agent in change.join if left_at.get(agent.name) == step]:
                raise InputError(f"{change.key}.join: '{again[0]}' leaves in the same step. Let it rejoin later.")
            network = network.changed(apply_change(network.scenario, change))
        yield network


def compile_ahead(network: Network) -> None:
    """Put the kernels that timed events will need into the cache."""
    kind, options = chosen_algorithm(network.scenario)
    if unheard_of(network.scenario):
        return
    for later in later_networks(network) if not (kind.centralized or network.scenario.has_proximity) else ():
        for name in held_agents(later.scenario):
            if name not in network.scenario.agents or kind.basis(later, name, options) != kind.basis(
                network, name, options
            ):
                kind(later, name, options)
        network = later
