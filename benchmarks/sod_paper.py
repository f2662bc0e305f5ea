"""Redraws figures 4 to 7, 9 and 10 of Shorinwa and Schwager's SOD-MPC paper.

Each method's one parameter is tuned by the same search: three rounds on a shrinking logarithmic grid, for the least
error after a fixed number of iterations. The error is the larger of the relative cost gap and the worst violation.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import dmpc
from dmpc.protocols.lockstep.in_process import InProcessFleet
from dmpc.simulation.assessment import assess_plans
from dmpc.transcription.network import Network

ACCURACY = 1e-3
FIXED = {"adapt_penalty": False}
METHODS = {  # label: algorithm, options, the parameter to tune
    "sod": ("sod", {"stop": "budget", **FIXED}, "penalty"),
    "admm": ("admm", {"accelerate": False, **FIXED}, "penalty"),
    "dual, plain": ("dual_decomposition", {"accelerate": False}, "step_size"),
    "dual, accelerated": ("dual_decomposition", {}, "step_size"),
    "sod, adaptive": ("sod", {"stop": "budget"}, None),
    "admm, adaptive": ("admm", {"second_order": False}, None),
    "dual, own step": ("dual_decomposition", {}, None),
}


class Study:
    """The first step of one scenario."""

    def __init__(self, scenario, extra_options):
        self.scenario, self._extra = scenario, extra_options
        self._network = Network(scenario)
        self._network.problems()
        self.optimum = dmpc.solve(scenario, algorithm="central", overrides={"algorithm.max_iterations": 500}).cost

    def options(self, label, value, iterations):
        algorithm, options, parameter = METHODS[label]
        tuned = {parameter: value, **self._extra.get(algorithm, {})} if parameter else {}
        return algorithm, {**options, **tuned, "max_iterations": iterations, "tolerance": 1e-9}

    def history(self, label, value, iterations):
        """The relative cost gap and the violation after each of the given iterations."""
        algorithm, options = self.options(label, value, int(iterations[-1]))
        network = self._network.changed(replace(self.scenario, algorithm=algorithm, algorithm_options=options))
        fleet = InProcessFleet(network)
        plans = {
            name: record_plans(controller.algorithm, set(iterations)) for name, controller in fleet.controllers.items()
        }
        decisions = fleet.step(0, {name: np.array(agent.initial) for name, agent in network.scenario.agents.items()})
        if any(decision.report.status.label == "failed" for decision in decisions.values()):
            return np.full((len(iterations), 2), np.inf)
        data = {name: decision.data for name, decision in decisions.items()}
        scores = [
            assess_plans(network, {name: plans[name].get(count, decisions[name].plan) for name in plans}, data)
            for count in iterations
        ]
        return np.array([(abs(score.cost / self.optimum - 1), score.violation) for score in scores])

    def tune(self, label, budget):
        errors, best = {}, 1.5
        for spacing, reach in ((1, 2), (1 / 3, 1), (1 / 9, 1)):
            for exponent in best + spacing * np.arange(-reach, reach + 1):
                if exponent not in errors:
                    errors[exponent] = self.history(label, 10**exponent, [budget]).max()
            best = min(errors, key=errors.get)
        return 10**best


def record_plans(algorithm, wanted):
    plans, solve = {}, algorithm.solver.solve
    count = 0

    def recording_solve():
        nonlocal count
        status, count = solve(), count + 1
        if count in wanted:
            plans[count] = algorithm.plan()
        return status

    algorithm.solver.solve = recording_solve
    return plans


def convergence(study, panels, titles, budget, longest):
    iterations = np.unique(np.geomspace(1, longest, 45).round().astype(int))
    tuned = {}
    print(f"\n{study.scenario.name}: iterations until cost gap and violation stay below {ACCURACY:g}")
    for label, (_, _, parameter) in METHODS.items():
        tuned[label] = study.tune(label, budget) if parameter else None
        history = study.history(label, tuned[label], iterations)
        too_large = np.flatnonzero(history.max(axis=1) >= ACCURACY)[-1]
        needed = f"over {longest}" if too_large == len(iterations) - 1 else iterations[too_large + 1]
        print(
            f"  {label:20}{needed:>10}   {f'{parameter} {tuned[label]:.3g}' if parameter else 'defaults'}", flush=True
        )
        for axes, values in zip(panels, history.T, strict=True):
            axes.loglog(iterations, values, "-" if parameter else "--", linewidth=1.2, label=label)
    for axes, title, quantity in zip(panels, titles, ("relative cost gap", "largest violation"), strict=True):
        axes.set(title=title, xlabel="iterations", ylabel=quantity, ylim=(1e-8, 1e1))
    return tuned


def misalignment(scenario, result):
    """The mean over all links of the coupling's violation, at each step."""
    errors = []
    for link in scenario.links:
        normal, lead = (np.array(link.coupling.parameters[name]) for name in ("normal", "lead_time"))
        own, other = (np.array(list(result.agents[name].values())[:6]) for name in (link.agent, link.neighbor))
        errors.append(normal / np.linalg.norm(normal) @ ((own - other)[:3] + lead * (own - other)[3:]))
    return np.abs(errors).mean(axis=0)


def delays(study, tuned, panels):
    print("\ntransceivers: mean violation over 10 steps, with zero input during the delay")
    milliseconds = (0, 20, 50, 100)
    # The baselines get their best form and more iterations. With enough of them, both would equal central.
    for label, budget in (("sod", 100), ("admm, adaptive", 150), ("dual, accelerated", 300), ("central", None)):
        name, options = study.options(label, tuned[label], budget) if budget else (label, {})
        means = []
        for delay in milliseconds:
            duration = (60 if delay == 100 else 10) * (0.01 + delay / 1000)
            changes = {"delay": {"seconds": delay / 1000, "meanwhile": "zero"}, "duration": duration}
            result = dmpc.run(study.scenario, overrides={**changes, "algorithm": {"name": name, **options}})
            errors = misalignment(study.scenario, result)
            means.append(errors[1:11].mean())
        figures = "".join(f"{mean:9.2g} at {delay} ms" for mean, delay in zip(means, milliseconds, strict=True))
        print(f"  {label:20}{figures}; {errors[-1]:.2g} after 60 steps", flush=True)
        panels[0].semilogy(milliseconds, means, "-o", linewidth=1.2, label=label)
        panels[1].semilogy(errors, linewidth=1.2, label=label)
    panels[0].set(
        title="Figure 6: transceivers under delay", xlabel="delay (ms)", ylabel="mean violation (m)", ylim=(1e-5, None)
    )
    panels[1].set(title="Figure 7: at 100 ms", xlabel="steps", ylabel="mean violation (m)")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", type=Path, default="sod_paper.png")
    arguments = parser.parse_args()
    figure = Figure(figsize=(10, 10), layout="constrained")
    panels = figure.subplots(3, 2)

    transceivers = Study(dmpc.load("transceivers"), {"sod": {"feedback": True}})
    tuned = convergence(transceivers, panels[0], ("Figure 4: transceivers", "Figure 5"), budget=300, longest=1500)
    delays(transceivers, tuned, panels[1])
    # No satellite is near another at the start, so the first problem has only the altitude couplings.
    satellites = dmpc.load("satellites", overrides={"groups.satellite.couplings": ["same_altitude"]})
    convergence(Study(satellites, {}), panels[2], ("Figure 9: satellites", "Figure 10"), budget=300, longest=1500)
    for axes in panels[:, 0]:
        axes.legend(frameon=False, fontsize=8)
    figure.savefig(arguments.plot, dpi=85)


if __name__ == "__main__":
    main()
