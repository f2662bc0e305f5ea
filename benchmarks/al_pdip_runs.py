"""First steps of `al_pdip` and `admm`, with every message counted."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
from al_pdip_by_hand import network_kkt_residual

import dmpc
from dmpc.protocols.lockstep.in_process import InProcessFleet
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
    def __init__(self, port):
        self._port, self.messages, self.floats = port, 0, 0

    def send(self, receiver, step, iteration, values, hops):
        self.messages += 1
        self.floats += len(values)
        self._port.send(receiver, step, iteration, values, hops)

    def contribute(self, step, iteration, operation, values, hops):
        self.messages += 2
        self.floats += 2 * len(values)
        self._port.contribute(step, iteration, operation, values, hops)


def _counted_fleet(scenario):
    fleet, ports = InProcessFleet(Network(scenario)), {}
    for name, controller in fleet.controllers.items():
        talk = controller.conversation
        ports[name] = talk._transport = _CountingPort(talk._transport)
    return fleet, ports


def _first_step(fleet, scenario):
    return fleet.step(0, {name: np.array(agent.initial) for name, agent in scenario.agents.items()})


def run_al_pdip(scenario):
    """For a connected network."""
    fleet, ports = _counted_fleet(scenario)
    decisions = _first_step(fleet, scenario)
    run = Run(messages=sum(port.messages for port in ports.values()), floats=sum(p.floats for p in ports.values()))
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


def run_admm(source, optimum, cost_of, most_iterations, plain=False):
    """Stop by the paper's rule: the cost within 1e-6 of the optimum, and the copies within 1e-4 of their originals.

    `cost_of` takes the plans by agent. `plain` ADMM has a fixed penalty and no acceleration.
    """
    options = {"algorithm.tolerance": 1e-9, "algorithm.max_iterations": most_iterations}
    options["algorithm.second_order"] = False
    options["algorithm.adapt_penalty"] = options["algorithm.accelerate"] = not plain
    options["algorithm.penalty"] = 1.0 if plain else None
    scenario = dmpc.load(source, algorithm="admm", overrides=options)
    (fleet, ports), run = _counted_fleet(scenario), Run()
    reached = defaultdict(dict)  # by iteration, since agents may be at different ones

    def watch(name, part, agree):
        def watched(received, iteration):
            residual, port = agree(received, iteration), ports[name]
            gap = np.abs(part.consensus.gap).max(initial=0)
            reached[iteration][name] = part.plan(), gap, port.messages, port.floats
            if len(reached[iteration]) == len(ports):
                plans, gaps, messages, floats = zip(*map(reached.pop(iteration).get, ports), strict=True)
                run.costs.append(cost_of(dict(zip(ports, plans, strict=True))))
                run.messages, run.floats = sum(messages), sum(floats)
                run.converged = abs(run.costs[-1] - optimum) <= 1e-6 and max(gaps) <= 1e-4
                if run.converged:
                    raise _Arrived
            return residual

        part.consensus.agree = watched

    for name, controller in fleet.controllers.items():
        watch(name, controller.algorithm, controller.algorithm.consensus.agree)
    with suppress(_Arrived):
        _first_step(fleet, scenario)
    return run
