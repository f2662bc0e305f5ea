"""Refusing resources that do not fit the models or the method."""

from __future__ import annotations

from collections.abc import Iterable

from dmpc.algorithms.base import Algorithm
from dmpc.config.scenario import Scenario
from dmpc.config.settings import matching
from dmpc.fleet.absence import absent_parts, held_agents
from dmpc.problem.errors import InputError, located, unknown
from dmpc.transcription.network import Network
from dmpc.transcription.resource_use import resources_used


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
