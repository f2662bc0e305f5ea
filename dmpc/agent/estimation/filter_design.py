"""What an agent's Kalman filter estimates, and how far it trusts the model, worked out from the model and its units."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import casadi as ca
import numpy as np

from dmpc.agent.estimation.linear_model import LinearModel, linear_models
from dmpc.agent.estimation.neighbor_plans import moves_its_holder, predicting_problem
from dmpc.codegen.symbolic import column, depends, scalars
from dmpc.config.estimation import Estimation
from dmpc.problem.errors import InputError
from dmpc.transcription.integration.matrix_exponential import exponential
from dmpc.transcription.integration.patterns import reachable
from dmpc.transcription.network import AgentProblem, Network
from dmpc.transcription.scaling.scales import Scales, scales_of

_SHARE_OF_HORIZON = 0.25  # within which the filter settles, so that it is quicker than the loop
_SAMPLES = (3, 20)  # the least and the most that it takes for that
_LEAST_NOISE = 1e-4  # of a state's size; an exact sensor says nothing of how good the model is


@dataclass(frozen=True)
class FilterDesign:
    """The filter's state is the agent's, then a disturbance for each of the `disturbed`."""

    problem: AgentProblem
    scales: Scales
    measured: tuple[int, ...]
    disturbed: tuple[int, ...]
    angles: tuple[int, ...]  # the measured states in which a whole turn changes nothing
    sensor_variances: np.ndarray
    process_variances: np.ndarray  # per sample
    initial_variances: np.ndarray
    adaptive: bool


def design_filter(network: Network, name: str) -> FilterDesign:
    """Refuses a state or a disturbance that the sensors cannot reveal."""
    scenario = network.scenario
    agent = scenario.agents[name]
    estimation = agent.estimation
    assert estimation
    problem = predicting_problem(network, name)
    scales = scales_of(network, name)
    states = agent.states
    measured = tuple(states.index(state) for state in estimation.measured)
    models = linear_models(network, problem, scales.signals[: len(states + agent.inputs)])
    _check_revealed(network, problem, estimation, models)
    disturbed = _disturbed_states(problem, estimation, models)

    sizes = scales.signals[: len(states)]
    per_sample = 1.0 if problem.equations.discrete else 1 / scenario.period
    filter_sizes = np.concatenate([sizes, per_sample * sizes[list(disturbed)]])
    noise = np.array(list(estimation.measured.values()))
    horizon = scenario.horizon.steps * scenario.horizon.dt
    samples = int(np.clip(round(_SHARE_OF_HORIZON * horizon / scenario.period), *_SAMPLES))
    extended = [model.with_disturbances(disturbed) for model in models]
    relative_noise = np.maximum(noise / sizes[list(measured)], _LEAST_NOISE)
    straying = filter_sizes * _straying(extended, measured, relative_noise, samples, len(filter_sizes))
    initial = np.concatenate([sizes, samples * straying[len(states) :]])
    for at, state in enumerate(states):
        straying[at] = estimation.process_noise.get(state, straying[at])
        initial[at] = estimation.initial_error.get(state, initial[at])
    for at, state_at in enumerate(disturbed, start=len(states)):
        straying[at] = estimation.offset_noise.get(states[state_at], straying[at])
    return FilterDesign(
        problem=problem,
        scales=scales,
        measured=measured,
        disturbed=disturbed,
        angles=_angles(network, name, measured),
        sensor_variances=noise**2,
        process_variances=straying**2,
        initial_variances=initial**2,
        adaptive=estimation.adaptive,
    )


def _straying(
    models: Sequence[LinearModel], measured: Sequence[int], noise: np.ndarray, samples: int, count: int
) -> np.ndarray:
    """For each state, the noise per sample that would just show in the sensors over so many `samples`."""
    information = np.ones(count)  # so that it is never more than the state's size
    for model in models:
        transition = np.eye(count) + model.rate if model.discrete else exponential(model.rate)
        response = np.eye(count)[list(measured)] / noise[:, None]
        for _ in range(samples):
            information += (response**2).sum(axis=0) / len(models)
            response = response @ transition
    return np.asarray((samples * np.nan_to_num(information, nan=1.0)) ** -0.5)


def _check_revealed(
    network: Network, problem: AgentProblem, estimation: Estimation, models: Sequence[LinearModel]
) -> None:
    """A state whose error dies away need not show in the agent's own sensors, but it must act on something."""
    agent = problem.agent
    known = [agent.states.index(state) for state in (*estimation.measured, *estimation.predicted)]
    known = list(dict.fromkeys(known))
    hidden = _undetectable(models, known)
    if hidden is None:
        equations = problem.kind.traced
        acts_on = reachable(ca.jacobian(equations.total.dynamics, equations.state))
        felt = acts_on[[*known, *_felt_by_neighbors(network, agent.name)]].sum(axis=0)
        hidden = next((at for at in range(len(agent.states)) if not felt[at]), None)
    if hidden is not None:
        state = agent.states[hidden]
        sensors = ", ".join(estimation.measured) or "there are none"
        raise InputError(
            f"{estimation.key}.measured: the sensors of {agent.name} ({sensors}) cannot reveal its state '{state}'. "
            f"Measure it, or write 'predicted: [{state}]' there to take it from the model alone."
        )


def _undetectable(models: Sequence[LinearModel], measured: Sequence[int]) -> int | None:
    found = [model.undetectable(measured) for model in models]
    return found[-1] if found and None not in found else None


def _felt_by_neighbors(network: Network, name: str) -> list[int]:
    scenario = network.scenario
    felt = []
    for neighbor in scenario.neighbors_of[name]:
        if any(link.neighbor == name and moves_its_holder(link) for link in scenario.links_of[neighbor]):
            theirs = network.problem(neighbor)
            equations = theirs.kind.traced
            copies = zip(theirs.copied_states, scalars(equations.copied_state), strict=True)
            felt += [at for (owner, at), copy in copies if owner == name and depends(equations.total.dynamics, copy)]
    return felt


def _disturbed_states(problem: AgentProblem, estimation: Estimation, models: Sequence[LinearModel]) -> tuple[int, ...]:
    """As many as there are sensors, which is what removes every offset (Pannocchia and Rawlings).

    States that an input drives come first, as the input can cancel a disturbance there at once.
    """
    states = problem.agent.states
    measured = [states.index(state) for state in estimation.measured]
    known = list(dict.fromkeys([*measured, *(states.index(state) for state in estimation.predicted)]))
    named = estimation.offset_free if isinstance(estimation.offset_free, list) else []
    driven = [any(model.steering[at].any() for model in models) for at in range(len(states))]
    preferred = sorted(range(len(states)), key=lambda at: (not driven[at], at not in measured))
    candidates = [states.index(state) for state in dict.fromkeys(named)]
    chosen: list[int] = []
    for at in preferred if estimation.offset_free is True else candidates:
        extended = [model.with_disturbances([*chosen, at]) for model in models]
        if len(chosen) < len(measured) and _undetectable(extended, known) is None:
            chosen += [at] * (bool(named) or states[at] not in estimation.predicted)
        elif named:
            raise InputError(
                f"{estimation.key}.offset_free: the sensors of {problem.agent.name} cannot reveal a disturbance on "
                f"'{states[at]}'{' besides the others' * bool(chosen)}. Remove it from the list, or write true."
            )
    return tuple(chosen)


def _angles(network: Network, name: str, measured: Sequence[int]) -> tuple[int, ...]:
    """A sensor may wrap these round, as headings are at +-pi."""
    problem = network.problem(name)
    equations = problem.kind.traced
    values = ca.Function("values", [column(equations.arguments)], [equations.total.stacked()])
    point = network.operating_point(problem).point
    signals = len(problem.signals)
    point[:signals] += 0.1 + 0.2 * np.sin(1.0 + np.arange(signals)) ** 2

    def stays_the_same(at: int, turn: float) -> bool:
        turned = point.copy()
        turned[at] += turn
        return np.allclose(values(turned).full(), values(point).full(), rtol=1e-11, atol=1e-12)

    def is_periodic(at: int) -> bool:
        return stays_the_same(at, math.tau) and stays_the_same(at, -50 * math.tau) and not stays_the_same(at, 1.0)

    return tuple(filter(is_periodic, measured))
