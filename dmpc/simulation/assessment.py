"""Cost and violation of the agents' own plans, each read against its neighbours' own plans."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.algorithms.base import Plan
from dmpc.codegen.symbolic import column
from dmpc.simulation.plant import Score
from dmpc.simulation.results import Trajectories
from dmpc.transcription.discretization import CoupledStage
from dmpc.transcription.network import AgentProblem, Network
from dmpc.transcription.resource_use import resources_used
from dmpc.transcription.rows import Row, excesses, soft_penalty


def assess_plans(network: Network, plans: Mapping[str, Plan], data: Mapping[str, np.ndarray]) -> Score:
    """The cost includes the price of broken soft constraints; the violation includes the dynamics."""
    scores = np.array([_assess(problem, plans, data[problem.agent.name]) for problem in network.problems()])
    return Score(float(scores[:, 0].sum()), float(scores[:, 1].max()), float(scores[:, 2].max()))


def assess_resources(
    network: Network, plans: Mapping[str, Plan], data: Mapping[str, np.ndarray], prices: Mapping[str, np.ndarray | None]
) -> tuple[Trajectories, Score]:
    """The resources along the plans, and what they add to the score. `prices` are as in each agent's `Outcome`."""
    scenario = network.scenario
    dt = scenario.horizon.dt
    times = dt * np.arange(scenario.horizon.steps)
    totals = np.zeros((len(scenario.resources), len(times)))
    found = np.full_like(totals, np.nan)
    for problem in network.problems() if scenario.resources else ():
        name = problem.agent.name
        if used := resources_used(scenario, problem):
            nodes, inputs = _points(problem, plans, data[name])
            uses = _uses(problem.stage)(nodes[:, :-1], problem.parameters, inputs).full()
            totals[list(used)] += uses[list(used.values())]
            if prices[name] is not None:
                found[list(used)] = prices[name]
    trajectories = {}
    scores = [Score(0.0, 0.0, 0.0)]
    for own, total, price in zip(scenario.resources, totals, found, strict=True):
        lower, upper = own.planned_limits(times, dt)
        trajectories[own.name] = {"total": total, "price": price, "at_least": lower, "at_most": upper}
        scores.append(Score(own.cost(total, times, dt), own.excess(total, times, dt).max(), 0.0))
    return trajectories, Score.total(scores)


def _points(problem: AgentProblem, plans: Mapping[str, Plan], data: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """What is known at each node, and what is held over each interval."""
    plan = plans[problem.agent.name]
    copied_states = [plans[owner].states[:, index] for owner, index in problem.copied_states]
    copied_inputs = [plans[owner].inputs[:, index] for owner, index in problem.copied_inputs]
    nodes = np.vstack([plan.states.T, *copied_states, data.T])
    inputs = np.vstack([plan.inputs.T, *copied_inputs, *(states[1:] for states in copied_states)])
    return nodes, inputs


def _assess(problem: AgentProblem, plans: Mapping[str, Plan], data: np.ndarray) -> tuple[float, float, float]:
    plan = plans[problem.agent.name]
    nodes, inputs = _points(problem, plans, data)
    interval, node, terminal = _functions(problem.stage)
    results = [
        interval(nodes[:, :-1], problem.parameters, inputs, plan.states[1:].T),
        node(nodes[:, 1:], problem.parameters),
        terminal(nodes[:, -1], problem.parameters),
    ]
    cost, hard, soft = (np.concatenate([result[part].full().ravel() for result in results]) for part in range(3))
    return cost.sum(), hard.max(initial=0.0), soft.max(initial=0.0)


def _symbols(stage: CoupledStage) -> tuple[list[ca.SX], ca.SX]:
    """For the `_points`, with the parameters after the node."""
    node = [column([stage.state, stage.copied_state, stage.data]), stage.parameters]
    return node, column([stage.input, stage.copied_input, stage.next_copied_state])


@lru_cache(maxsize=256)
def _uses(stage: CoupledStage) -> ca.Function:
    node, inputs = _symbols(stage)
    return ca.Function("uses", [*node, inputs], [stage.outputs])


@lru_cache(maxsize=256)
def _functions(stage: CoupledStage) -> tuple[ca.Function, ca.Function, ca.Function]:
    node, inputs = _symbols(stage)
    following = ca.SX.sym("following", stage.state.numel())

    def function(arguments: list[ca.SX], cost: ca.SX, rows: list[Row], *defects: ca.SX) -> ca.Function:
        hard = column([excesses(rows, soft=False), *defects])
        return ca.Function("assess", arguments, [cost + soft_penalty(rows), hard, excesses(rows, soft=True)])

    return (
        function([*node, inputs, following], stage.stage_cost, stage.stage_rows, ca.fabs(stage.next_state - following)),
        function(node, stage.node_cost, stage.node_rows),
        function(node, stage.terminal_cost, stage.terminal_rows),
    )
