"""One problem through every algorithm."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from dmpc.algorithms import ALGORITHMS, chosen_algorithm
from dmpc.api.functions import solve_with
from dmpc.config.loading import with_algorithm
from dmpc.config.scenario import Scenario
from dmpc.fleet.checking import checked_network, later_networks, missing_solver, uses_coordinator
from dmpc.fleet.resource_checks import resource_refusal
from dmpc.problem.errors import InputError
from dmpc.protocols.conversation import TOTALS, Conversation
from dmpc.protocols.lockstep.in_process import InProcessFleet
from dmpc.simulation.results import Solution
from dmpc.transcription.network import Network

REFERENCE = "central"


@dataclass(frozen=True)
class Trial:
    solution: Solution
    rounds: int  # the messages over an agent's busiest link, plus its global reductions
    seconds: float  # of processor time, for the slowest agent


def neutral_network(scenario: Scenario) -> Network:
    """The checked network, whether or not the scenario's own algorithm fits it."""
    chosen_algorithm(scenario)
    return checked_network(replace(_as_reference(scenario), coordinator=None), to_solve=False).changed(scenario)


def _as_reference(scenario: Scenario) -> Scenario:
    """A budget that is meant for another method would cripple it."""
    return scenario if scenario.algorithm == REFERENCE else replace(scenario, algorithm=REFERENCE, algorithm_options={})


def refusals(network: Network) -> dict[str, str]:
    """For each algorithm, why it cannot take the scenario with its events. Empty where it can."""
    networks = [network, *later_networks(network)]

    def refusal(name: str) -> str:
        try:
            for each in networks:
                switched = each.changed(with_algorithm(each.scenario, name))
                uses_coordinator(switched.scenario)
                kind, options = chosen_algorithm(switched.scenario)
                reason = missing_solver(switched.scenario) or resource_refusal(switched.scenario, kind)
                if reason := reason or kind.refusal(switched, options):
                    return reason
        except InputError as error:
            return str(error).removeprefix(f"{network.scenario.source}: ")
        return ""

    return {name: refusal(name) for name in ALGORITHMS}


def try_algorithm(network: Network, name: str) -> Trial:
    """Solve the first problem as `--algorithm` would."""
    scenario = _as_reference(network.scenario) if name == REFERENCE else with_algorithm(network.scenario, name)
    if lack := missing_solver(scenario):
        raise InputError(lack)
    fleet = InProcessFleet(network.changed(scenario), one_step=True)
    heard = [_count_messages(controller.conversation) for controller in fleet.controllers.values()]
    solution, reports = solve_with(fleet, scenario)
    rounds = max(counts.pop(TOTALS, 0) + max(counts.values(), default=0) for counts in heard)
    return Trial(solution, rounds, max(report.seconds for report in reports))


def _count_messages(conversation: Conversation) -> Counter[str]:
    counts: Counter[str] = Counter()
    receive = conversation.receive

    def counting(sender: str, step: int, iteration: int, values: np.ndarray, hops: int = 0) -> bool:
        counts[sender] += 1
        return receive(sender, step, iteration, values, hops)

    conversation.receive = counting  # type: ignore[method-assign]
    return counts
