"""The simulated plant: all agents as one coupled system, integrated more finely than the plans."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache

import casadi as ca
import numpy as np

from dmpc.problem.changes import starting_state
from dmpc.problem.scenario import Agent
from dmpc.runtime.previewer import Previewer
from dmpc.solvers.buffered import Buffered
from dmpc.transcription.network import Network
from dmpc.transcription.rows import excesses
from dmpc.transcription.symbolic import column, depends
from dmpc.transcription.tracing import Equations


@dataclass(frozen=True)
class Score:
    """What one sample added to the run."""

    cost: float
    violation: float
    soft_violation: float


class Plant:
    def __init__(self, network: Network) -> None:
        scenario = self.scenario = network.scenario
        self._sample_time = scenario.sample_time
        self._previewers = {name: Previewer(agent) for name, agent in scenario.agents.items()}
        self.states = {name: np.array(agent.initial) for name, agent in scenario.agents.items()}
        self._ends = np.cumsum([len(state) for state in self.states.values()])[:-1]
        substeps = scenario.plant.substeps * math.ceil(scenario.sample_time / scenario.horizon.dt - 1e-9)
        whole = _WholeSystem(network)
        self._advance = Buffered(whole.sample(substeps))
        self._before, self._after = Buffered(whole.score(with_inputs=True)), Buffered(whole.score(with_inputs=False))

    def take_over(self, previous: Plant) -> list[Agent]:
        """Go on from another plant's state. Return the agents that are new."""
        newcomers = []
        for name, agent in self.scenario.agents.items():
            if previous.scenario.agents.get(name) is agent:
                self.states[name], self._previewers[name] = previous.states[name], previous._previewers[name]
            else:
                self.states[name] = starting_state(agent, self.scenario.agents, self.states)
                newcomers.append(agent)
        return newcomers

    def advance(self, step: int, inputs: Mapping[str, np.ndarray]) -> Score:
        """Hold the inputs for one sample."""
        times = self._sample_time * np.array([step, step + 1])
        state = np.concatenate(list(self.states.values()))
        held = np.concatenate([inputs[name] for name in self.states])
        references = self._references(times)
        cost, hard, soft = self._before(state, held, times[0], references[0])
        state = self._advance(state, held, times[0], *references)[0].copy()
        self.states = dict(zip(self.states, np.split(state, self._ends), strict=True))
        if not np.isfinite(state).all():
            return Score(float(cost[0]), math.nan, math.nan)
        _, hard_after, soft_after = self._after(state, held, times[1], self._references(times[1:])[0])
        return Score(float(cost[0]), _largest(hard, hard_after), _largest(soft, soft_after))

    def _references(self, times: np.ndarray) -> np.ndarray:
        return np.hstack(
            [
                np.empty((len(times), 0)),
                *(
                    previewer.references(np.tile(self.states[name], (len(times), 1)), times)
                    for name, previewer in self._previewers.items()
                    if previewer.names
                ),
            ]
        )


def _largest(*values: np.ndarray) -> float:
    return float(np.concatenate(values).max(initial=0.0))


class _WholeSystem:
    def __init__(self, network: Network) -> None:
        self._sample_time = network.scenario.sample_time
        self._problems = network.problems()
        states, inputs, references = (
            {p.agent.name: ca.SX.sym(part, getattr(p.equations, part).numel()) for p in self._problems}
            for part in ("state", "input", "references")
        )
        time = ca.SX.sym("t")
        self._arguments = [column(states.values()), column(inputs.values()), time, column(references.values())]
        self._terms = [
            _terms(problem.equations)(
                state=states[problem.agent.name],
                input=inputs[problem.agent.name],
                copied_state=column(states[owner][index] for owner, index in problem.copied_states),
                copied_input=column(inputs[owner][index] for owner, index in problem.copied_inputs),
                time=time,
                references=references[problem.agent.name],
                dt=self._sample_time,
                parameters=problem.parameters[1:],
            )
            for problem in self._problems
        ]

    def _stacked(self, name: str) -> ca.SX:
        return column(terms[name] for terms in self._terms)

    def score(self, with_inputs: bool) -> ca.Function:
        """Cost and excesses before a sample, where inputs count, or the excesses on states alone after it."""
        rows = "input" if with_inputs else "state"
        cost = ca.sum1(self._stacked("cost")) if with_inputs else ca.SX(0)
        return ca.Function(
            "score", self._arguments, [cost, self._stacked(f"hard_{rows}"), self._stacked(f"soft_{rows}")]
        )

    def sample(self, substeps: int) -> ca.Function:
        """Runge-Kutta for continuous agents. Discrete ones hold their state, and jump at the sample's end."""
        rate = ca.Function("rate", self._arguments, [self._stacked("rate")])
        jump = ca.Function("jump", self._arguments, [self._stacked("jump")])
        state, held, time, references = (ca.MX.sym("argument", symbol.numel()) for symbol in self._arguments)
        next_references, passed = ca.MX.sym("references", references.numel()), ca.MX.sym("passed")
        length = self._sample_time / substeps

        def slope(at: ca.MX, offset: float) -> ca.MX:
            moved = references + (passed + offset) / self._sample_time * (next_references - references)
            return rate(at, held, time + passed + offset, moved)

        first = slope(state, 0)
        second = slope(state + length / 2 * first, length / 2)
        third = slope(state + length / 2 * second, length / 2)
        end = state + length / 6 * (first + 2 * second + 2 * third + slope(state + length * third, length))
        given = [held, time, references, next_references]
        substep = ca.Function("substep", [state, passed, *given], [end])
        flowed = substep.mapaccum(substeps)(state, length * np.arange(substeps)[None, :], *given)[:, -1]
        discrete = ca.DM([p.equations.discrete for p in self._problems for _ in p.agent.states])
        return ca.Function("sample", [state, *given], [(1 - discrete) * flowed + jump(state, held, time, references)])


@lru_cache(maxsize=256)
def _terms(equations: Equations) -> ca.Function:
    total, inputs = equations.total, column([equations.input, equations.copied_input])
    nothing = ca.SX.zeros(equations.state.numel())
    results = {
        "rate": nothing if equations.discrete else total.dynamics,
        "jump": total.dynamics if equations.discrete else nothing,
        "cost": total.stage_cost * (1 if equations.discrete else equations.dt),
    }
    for kind in ("input", "state"):
        rows = [row for row in total.rows if depends(row.expression, inputs) == (kind == "input")]
        results |= {f"hard_{kind}": excesses(rows, soft=False), f"soft_{kind}": excesses(rows, soft=True)}
    names = ["state", "input", "copied_state", "copied_input", "time", "references", "dt", "parameters"]
    return ca.Function("terms", equations.arguments, list(results.values()), names, list(results))
