"""Figures 4 to 6 of the AL-PDIP paper: `al_pdip` against `admm` per agent and per clique, on `random_network`."""

import argparse
from functools import cache

import numpy as np
from al_pdip_runs import run_admm, run_al_pdip

import dmpc
from dmpc.algorithms.al_pdip.clique_tree import cliques_by_member
from dmpc.models.cubic_systems import CubicSystem
from dmpc.problem.model import Signals

SEEDS = range(5)
LABELS = ("al_pdip", "admm per agent", "admm per clique")
FIELDS = ("growth", "gain", "state_weight", "input_weight", "max_below", "max_above", "neighbors")


class Group(dmpc.Model):
    """Several subsystems as one agent."""

    values: tuple[tuple[float, ...], ...] = ()
    feeds: tuple[tuple[int, int], ...] = ()

    def _members(self, x, u):
        for values, level, push in zip(self.values, x, u, strict=True):
            system = CubicSystem(**dict(zip(FIELDS, values, strict=True)))
            yield system, Signals({"level": level}), Signals({"push": push})

    def step(self, x, u, t, dt):
        levels = [system.step(own, push, t, dt)["level"] for system, own, push in self._members(x, u)]
        for own, other in self.feeds:
            levels[own] += x[other]
        return levels

    def stage_cost(self, x, u, t):
        return sum(system.stage_cost(own, push, t) for system, own, push in self._members(x, u))

    def terminal_cost(self, x, t):
        return sum(system.terminal_cost(own, t) for system, own, _ in self._members(x, x))

    def constraints(self, x, u, t):
        return [system.constraints(own, push, t) for system, own, push in self._members(x, u)]


class GroupFeed(dmpc.Coupling):
    own_index: int = 0
    other_index: int = 0

    def step(self, own, other, t, dt):
        return {f"level{self.own_index}": other[self.other_index]}


@cache
def group_of(size):
    signals = {"states": "level", "inputs": "push"}
    return type("Group", (Group,), {key: tuple(f"{name}{at}" for at in range(size)) for key, name in signals.items()})


def grouped(scenario, groups):
    """The same problem, with one agent for the members of each clique."""
    place = {name: (host, at) for host, members in groups.items() for at, name in enumerate(members)}
    links = [(*place[link.agent], *place[link.neighbor]) for link in scenario.links]
    agents = {
        host: {
            "model": group_of(len(members)),
            "params": {
                "values": [[scenario.agents[name].model.parameters[key] for key in FIELDS] for name in members],
                "feeds": [[own, other] for one, own, another, other in links if one == another == host],
            },
            "initial": {f"level{at}": scenario.agents[name].initial[0] for at, name in enumerate(members)},
        }
        for host, members in groups.items()
    }
    couplings = [
        {"model": GroupFeed, "agent": one, "neighbor": another, "params": {"own_index": own, "other_index": other}}
        for one, own, another, other in links
        if one != another
    ]
    return {"horizon": {"steps": scenario.horizon.steps, "dt": 1}, "agents": agents, "couplings": couplings}


def cost_function(scenario, groups):
    order = [scenario.agents[name].model.parameters for members in groups.values() for name in members]
    on_states, on_inputs = (np.array([values[key] for values in order]) for key in ("state_weight", "input_weight"))

    def cost_of(plans):
        states, inputs = (np.hstack([getattr(plans[host], part) for host in groups]) for part in ("states", "inputs"))
        return float((states**4 @ on_states).sum() + (inputs**4 @ on_inputs).sum())

    return cost_of


def compare(size, seed, *admm_options):
    scenario = dmpc.load("random_network", agents=size, overrides={"seed": seed})
    central = dmpc.solve(scenario, algorithm="central", overrides={"algorithm.tolerance": 1e-11})
    alone = {name: [name] for name in scenario.agents}
    cliques = {clique.host: clique.members for clique in cliques_by_member(scenario).values()}
    runs = [
        run_al_pdip(scenario),
        run_admm(scenario, central.cost, cost_function(scenario, alone), *admm_options),
        run_admm(grouped(scenario, cliques), central.cost, cost_function(scenario, cliques), *admm_options),
    ]
    errors = [
        f"{run.iterations} ({run.costs[-1] - central.cost:+.0e}{', cut off' * (not run.converged)})" for run in runs
    ]
    print(f"{size} agents, seed {seed}: iterations (cost error)", *errors, flush=True)
    return central, runs


def main():
    from matplotlib.figure import Figure

    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", default="al_pdip_networks.png")
    parser.add_argument("--most-iterations", type=int, default=3000, help="of admm")
    parser.add_argument("--plain", action="store_true", help="keep admm's penalty at 1, and do not accelerate it")
    parser.add_argument("--sizes", type=int, nargs="+", default=[10, 20, 30])
    arguments = parser.parse_args()
    sizes, admm_options = arguments.sizes, (arguments.most_iterations, arguments.plain)
    results = [[compare(size, seed, *admm_options) for seed in SEEDS] for size in sizes]
    figure = Figure(figsize=(12, 3.6), layout="constrained")
    history, iterations, messages = figure.subplots(1, 3)
    central, runs = results[0][0]
    for label, run in zip(LABELS, runs, strict=True):
        history.loglog(range(1, run.iterations + 1), np.abs(np.array(run.costs) - central.cost), label=label)
    history.set(title=f"Figure 4: {sizes[0]} agents, seed 0", xlabel="iteration", ylabel="distance from IPOPT's cost")
    for what, axes in (("iterations", iterations), ("messages", messages), ("floats", None)):
        table = np.array([[[getattr(run, what) for run in runs] for _, runs in row] for row in results])
        for size, means in zip(sizes, table.mean(axis=1), strict=True):
            print(f"{size} agents, mean {what}:", *np.round(means), "ratios", *np.round(means[1:] / means[0], 2))
        if axes:
            for label, values in zip(LABELS, table.transpose(2, 0, 1), strict=True):
                axes.semilogy(sizes, values.mean(axis=1), "-o", label=label)
                axes.fill_between(sizes, values.min(axis=1), values.max(axis=1), alpha=0.15)
            axes.set(title=f"Figures 5 and 6: {what}", xlabel="agents", ylabel="least, mean and most", xticks=sizes)
    iterations.plot(sizes, [np.mean([one.iterations for one, _ in row]) for row in results], "k--", label="IPOPT")
    figure.legend(*iterations.get_legend_handles_labels(), loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(arguments.plot, dpi=80)


if __name__ == "__main__":
    main()
