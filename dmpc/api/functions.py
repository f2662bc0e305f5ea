"""`load`, `solve` and `run`."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, cast

import numpy as np

from dmpc.agent.report import Report, worst_of
from dmpc.api.closed_loop import ClosedLoop
from dmpc.config.loading import Source, read_scenario
from dmpc.config.scenario import Scenario
from dmpc.fleet.checking import checked_network
from dmpc.protocols.lockstep.in_process import InProcessFleet
from dmpc.simulation.assessment import assess_plans, assess_resources
from dmpc.simulation.plant import Score
from dmpc.simulation.results import Floats, RunResult, Solution, largest_residual

Overrides = Mapping[str, Any] | None


def load(
    scenario: Source, *, algorithm: str | None = None, agents: int | None = None, overrides: Overrides = None
) -> Scenario:
    """Read and check a scenario.

    Args:
        scenario: A built-in name, the path of a file, a dict of a file's keys, or a loaded `Scenario`.
        algorithm: The algorithm to use in place of the file's, as `--algorithm`.
        agents: How many agents there are to be in all, by resizing the scenario's one group, as `--agents`.
        overrides: Values for dotted keys, such as `{"horizon.steps": 30}`, as `--set`.

    Returns:
        The scenario, which the other functions accept.

    Raises:
        InputError: If the scenario, one of its models or an argument cannot be used.
    """
    return checked_network(read_scenario(scenario, algorithm, agents, overrides)).scenario


def solve(
    scenario: Source, *, algorithm: str | None = None, agents: int | None = None, overrides: Overrides = None
) -> Solution:
    """Solve the first optimal control problem, from the agents' initial states.

    Args:
        scenario: A built-in name, the path of a file, a dict of a file's keys, or a loaded `Scenario`.
        algorithm: The algorithm to use in place of the file's, as `--algorithm`.
        agents: How many agents there are to be in all, by resizing the scenario's one group, as `--agents`.
        overrides: Values for dotted keys, such as `{"horizon.steps": 30}`, as `--set`.

    Returns:
        The plans. A solve that does not converge raises nothing, so look at its `status`.

    Raises:
        InputError: If the scenario, one of its models or an argument cannot be used.
    """
    network = checked_network(read_scenario(scenario, algorithm, agents, overrides))
    return solve_with(InProcessFleet(network, one_step=True), network.scenario)[0]


def solve_with(fleet: InProcessFleet, loaded: Scenario) -> tuple[Solution, list[Report]]:
    decisions = fleet.step(0, {name: np.array(a.initial) for name, a in loaded.agents.items()})
    plans = {name: decision.plan for name, decision in decisions.items()}
    network = next(iter(fleet.controllers.values())).part.network  # with the couplings that are in reach
    data = {name: decision.data for name, decision in decisions.items()}
    prices = {name: controller.result.outcome.prices for name, controller in fleet.controllers.items()}
    resources, on_resources = assess_resources(network, plans, data, prices)
    score = Score.total([assess_plans(network, plans, data), on_resources])
    reports = [decision.report for decision in decisions.values()]
    worst = worst_of(reports)
    solution = Solution(
        scenario=loaded.name,
        algorithm=loaded.algorithm,
        status=cast(Any, worst.status.label),
        reason=worst.advice or fleet.caveat,
        cost=score.cost,
        max_violation=score.violation,
        max_soft_violation=score.soft_violation,
        residual=largest_residual(report.residual for report in reports),
        iterations=max(report.iterations for report in reports),
        floats=Floats(sum(r.neighbor_floats for r in reports), sum(r.global_floats for r in reports)),
        hops=max(report.hops for report in reports),
        time=loaded.horizon.dt * np.arange(loaded.horizon.steps + 1),
        resources=resources,
        agents={
            name: dict(zip(agent.states + agent.inputs, [*plans[name].states.T, *plans[name].inputs.T], strict=True))
            for name, agent in loaded.agents.items()
        },
    )
    return solution, reports


def run(
    scenario: Source,
    *,
    algorithm: str | None = None,
    agents: int | None = None,
    overrides: Overrides = None,
    progress: Callable[[int, int], None] | None = None,
    record: str | Path | None = None,
) -> RunResult:
    """Run the closed loop in this process, against the simulated plant.

    Args:
        scenario: A built-in name, the path of a file, a dict of a file's keys, or a loaded `Scenario`.
        algorithm: The algorithm to use in place of the file's, as `--algorithm`.
        agents: How many agents there are to be in all, by resizing the scenario's one group, as `--agents`.
        overrides: Values for dotted keys, such as `{"horizon.steps": 30}`, as `--set`.
        progress: Called after each step with the steps done and their total.
        record: Where to write a recording: an `.mcap` file, or else a rosbag2 folder. It must not exist yet.

    Returns:
        What the plant did. A run that fails raises nothing, so look at its `status`.

    Raises:
        InputError: If the scenario, one of its models or an argument cannot be used.
    """
    loaded = read_scenario(scenario, algorithm, agents, overrides)
    loop = ClosedLoop(loaded, record=record)
    while not loop.finished:
        loop.step()
        if progress:
            progress(round(loop.time / loaded.period), loaded.steps)
    return loop.result()
