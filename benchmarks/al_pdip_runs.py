"""First steps of `al_pdip` and `admm`, with every message counted."""

from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from al_pdip_by_hand import network_kkt_residual

import dmpc
from dmpc.runtime.in_process import InProcessFleet
from dmpc.transcription.network import Network


@dataclass
class Run:
    converged: bool = False
    costs: list = field(default_factory=list)  # after each iteration
    messages: int = 0  # each direction counts, and a global maximum takes two for each agent
    floats: int = 0
    cliques: int = 0
    merges: int = 0
    kkt_residual: float = np.nan

    @property
    def iterations(self):
        return len(self.costs)


class _CountingPort:
    def __init__(self, port, run, after_reduction):
        self._port, self._run, self._after_reduction = port, run, after_reduction

    def send(self, receiver, step, iteration, values):
        self._run.messages += 1
        self._run.floats += len(values)
        self._port.send(receiver, step, iteration, values)

    def contribute(self, step, iteration, operation, values):
        self._run.messages += 2
        self._run.floats += 2 * len(values)
        self._port.contribute(step, iteration, operation, values)
        self._after_reduction()


def _counted_step(fleet, scenario, run, after_reduction=None):
    for controller in fleet.controllers.values():
        talk = controller.conversation
        talk._transport = _CountingPort(talk._transport, run, after_reduction)
    return fleet.step(0, {name: np.array(agent.initial) for name, agent in scenario.agents.items()})


def run_al_pdip(scenario):
    """For a connected network."""
    fleet, run = InProcessFleet(Network(scenario)), Run()
    decisions = _counted_step(fleet, scenario, run)
    parts = [controller.algorithm for controller in fleet.controllers.values()]
    [root] = [part.root for part in parts if part.root]
    run.converged = all(decision.report.status.label == "converged" for decision in decisions.values())
    run.costs, run.cliques, run.merges = root.costs, root.cliques, root.merges
    if scenario.name == "random_network" and run.converged:
        multipliers = {name: one.warm_start for part in parts if part.host for name, one in part.host.members.items()}
        plans = {name: decision.plan for name, decision in decisions.items()}
        run.kkt_residual = network_kkt_residual(scenario, plans, multipliers)
    return run


class _Arrived(Exception):
    pass


def run_admm(source, optimum, cost_of, most_iterations, adapt_penalty=True):
    """Stop by the paper's rule: the cost within 1e-6 of the optimum, and the copies within 1e-4 of their originals.

    `cost_of` takes the plans by agent.
    """
    options = {"algorithm.tolerance": 1e-9, "algorithm.max_iterations": most_iterations}
    options["algorithm.adapt_penalty"] = adapt_penalty
    scenario = dmpc.load(source, algorithm="admm", overrides=options)
    fleet, run, contributions = InProcessFleet(Network(scenario)), Run(), 0
    parts = {name: controller.algorithm for name, controller in fleet.controllers.items()}

    def after_reduction():
        nonlocal contributions
        contributions += 1
        if contributions % len(parts) == 0:
            run.costs.append(cost_of({name: part.plan() for name, part in parts.items()}))
            if abs(run.costs[-1] - optimum) <= 1e-6:
                run.converged = all(np.abs(part.consensus.gap).max(initial=0) <= 1e-4 for part in parts.values())
            if run.converged:
                raise _Arrived

    with suppress(_Arrived):
        _counted_step(fleet, scenario, run, after_reduction)
    return run
