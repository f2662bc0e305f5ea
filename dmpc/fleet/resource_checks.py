"""Refusing resources that do not fit the models or the method."""

from __future__ import annotations

from collections.abc import Iterable
from weakref import WeakKeyDictionary

import numpy as np

from dmpc.agent.motion import Motion
from dmpc.agent.share_limiter import UNKNOWN_USE, finite_uses, no_resting_use
from dmpc.algorithms.base import Algorithm
from dmpc.config.scenario import Scenario
from dmpc.config.settings import matching
from dmpc.fleet.absence import absent_parts, held_agents
from dmpc.problem.errors import InputError, located, unknown
from dmpc.transcription.network import AgentProblem, Network
from dmpc.transcription.resource_use import ResourceUse, has_polynomial_uses, resources_used

_unknown_at_rest: WeakKeyDictionary[AgentProblem, list[int]] = WeakKeyDictionary()  # as each event checks all again


def check_uses(network: Network) -> None:
    """Every name that a model returns must be counted by some resource, or a typing error would lift a limit."""
    scenario = network.scenario
    counted = dict.fromkeys(resource.use for resource in scenario.resources)
    if counted and scenario.deployment.realtime and scenario.deployment.min_distance:
        raise InputError(
            "realtime.min_distance: its guard and the shares of resources would each overrule the other's command. "
            "Remove one of the two, or use 'mode: lockstep'."
        )
    for name in held_agents(scenario) if counted else ():
        model = scenario.agents[name].model
        for use in network.problem(name).equations.uses:
            if use not in counted:
                raise InputError(
                    f"{model.key}: {model.kind.__name__}.uses returns an {unknown('resource', use, counted)} "
                    "Each needs an entry under 'resources'."
                )
        _check_resting_use(network, name)


def _check_resting_use(network: Network, name: str) -> None:
    """Shares are counted from it. One that lacks a value only at times is reported when those come."""
    scenario = network.scenario
    problem = network.model(name)
    limited = [at for at in resources_used(scenario, problem) if scenario.resources[at].keys.at_most is not None]
    # Tracing each agent's stop would slow a large fleet's start. The state of one that joins `near` is not known yet.
    if not limited or has_polynomial_uses(problem.equations) or problem.agent.near:
        return
    if problem not in _unknown_at_rest:
        use, motion, state = ResourceUse(network, name), Motion(problem), np.array(problem.agent.initial)
        data = use.data(state, scenario.horizon.dt * np.arange(scenario.horizon.steps + 1))
        resting = finite_uses(use.at(state, np.array([motion.stop(state, row) for row in data]), data))
        _unknown_at_rest[problem] = use.numbers[(resting == UNKNOWN_USE).all(axis=1)].tolist()
    for number in _unknown_at_rest[problem]:
        if number in limited:
            raise InputError(no_resting_use(problem.agent, scenario.resources[number]))


def resource_refusal(scenario: Scenario, kind: type[Algorithm]) -> str | None:
    """Why the method does not solve the scenario's resources, if it does not."""
    if not scenario.resources or kind.solves_resources:
        return None
    return (
        f"resources.{scenario.resources[0].name}: {kind.name} does not solve limits on a sum over many agents. "
        "Use admm, sod, dual_decomposition or central."
    )


def check_users(networks: Iterable[Network]) -> None:
    """Each resource, and each pattern of its agents, must have a user at the start or after some timed event."""
    first, *later = networks
    scenario = first.scenario
    if not scenario.resources or absent_parts(scenario):  # the users may be on other hosts
        return
    users: list[set[str]] = [set() for _ in scenario.resources]
    for network in (first, *later):
        for problem in network.problems():
            for number in resources_used(network.scenario, problem):
                users[number].add(problem.agent.name)
    with located(scenario.source):
        for resource, names in zip(scenario.resources, users, strict=True):
            if not names:
                raise InputError(
                    f"resources.{resource.name}: nobody uses it. Let a model's uses(self, x, u, t) return "
                    f"'{resource.use}', check its agents and counts, or remove it."
                )
            for pattern in resource.keys.agents:
                matching(pattern, scenario.everyone + sorted(names), f"resources.{resource.name}.agents")
