"""Each agent's scales, from its own problem wherever that is enough."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from dmpc.config.scenario import Agent
from dmpc.config.schema import Positive, convert
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.user_code import user_code
from dmpc.transcription.network import AgentProblem, Network
from dmpc.transcription.scaling.derivatives import Derivatives, Differentiator
from dmpc.transcription.scaling.estimate import Estimate
from dmpc.transcription.scaling.start import first_state, start_of

_PROBE = 0.2  # of each size: how far from the start the derivatives are taken a second time


@dataclass(frozen=True, eq=False)
class Scales:
    """Typical sizes in the user's units. Signals are the states, inputs, copied states and copied inputs."""

    point: np.ndarray  # the signals at the start. Sizes are measured from there, so offsets do not count.
    signals: np.ndarray
    declared: np.ndarray  # whether the model gave a signal's size itself
    room: np.ndarray  # between a signal's bounds
    curvature: np.ndarray  # the cost per squared change of a signal, or zero
    row_slopes: np.ndarray  # the sizes of the constraints' derivatives, by row and signal
    cost: float  # of one stage

    @property
    def rows(self) -> np.ndarray:
        return row_sizes(self.row_slopes, self.signals)


def row_sizes(slopes: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """The most that one signal's typical change does to each row."""
    rows = (slopes * sizes).max(axis=1)
    return np.where(rows > 0, rows, 1.0)


def probe_shares(count: int) -> np.ndarray:
    """They are unequal, to leave any symmetry."""
    return _PROBE * (1 + 0.5 * np.sin(1.0 + np.arange(count)))


class _Survey:
    """What one agent's problem shows on its own."""

    def __init__(self, network: Network, problem: AgentProblem) -> None:
        start = start_of(network, problem.agent.name)
        owners = dict.fromkeys(owner for owner, _ in problem.copied_states)
        states = {owner: first_state(network.scenario, owner) for owner in owners}
        copied_states = [states[owner][index] for owner, index in problem.copied_states]
        copied_inputs = [start_of(network, owner).inputs[index] for owner, index in problem.copied_inputs]
        self.point = np.concatenate([start.state, start.inputs, copied_states, copied_inputs])
        self._declared = np.full(len(self.point), np.inf)
        with located(network.scenario.source):
            self._declared[: len(start.state) + len(start.inputs)] = declared_sizes(problem.agent)
            self._declared_by_owners = _declared_by_owners(network, problem)

        differentiator = Differentiator(problem.stage, problem.parameters, start.data)
        at_start = differentiator.at(self.point)
        probe = np.clip(self.point + self._step(at_start), at_start.lower, at_start.upper)
        self._estimate = Estimate(at_start.steeper(differentiator.at(probe)), self._declared)
        self.has_cost = self._estimate.has_cost
        self.stake = self._estimate.stake()
        self.stake_at_rest = self._estimate.stake_at_rest
        cost = max(self.stake, self._estimate.stake_of_declared())
        cost = cost or (self.stake_at_rest() if self.has_cost and np.isfinite(self._declared).any() else 0.0)
        self.own = self.scales(cost) if cost else None

    def _step(self, at_start: Derivatives) -> np.ndarray:
        """To a second point within the bounds, by the sizes that the start alone suggests."""
        estimate = Estimate(at_start, self._declared)
        sizes = estimate.sizes(estimate.stake() or np.inf, self._declared_by_owners)
        step = probe_shares(len(sizes)) * np.where(np.isfinite(sizes), sizes, 0)
        return np.where(self.point + step > at_start.upper, -step, step)

    def scales(self, cost: float, hints: np.ndarray | float = np.inf) -> Scales:
        sizes = self._estimate.sizes(cost, hints)
        sizes = np.where(np.isfinite(sizes), sizes, 1.0)  # of a signal that nothing depends on
        declared = np.isfinite(self._declared)
        estimate = self._estimate
        return Scales(self.point, sizes, declared, estimate.room, estimate.curvature, estimate.row_slopes, cost)


_surveys: WeakKeyDictionary[AgentProblem, _Survey] = WeakKeyDictionary()
_common: WeakKeyDictionary[Network, dict[str, Scales]] = WeakKeyDictionary()


def scales_of(network: Network, name: str) -> Scales:
    """From the agent's own problem. One that has nothing at stake cannot tell, and takes the network's."""
    return _survey(network, name).own or common_scales(network)[name]


def common_scales(network: Network) -> dict[str, Scales]:
    """Every agent's scales for one size of the cost, the largest. This reads all agents' models."""
    if network not in _common:
        surveys = {name: _survey(network, name) for name in sorted(network.scenario.agents)}
        cost = max(survey.stake for survey in surveys.values())
        cost = cost or min((survey.stake_at_rest() for survey in surveys.values() if survey.has_cost), default=1.0)
        _common[network] = _spread(network, surveys, cost)
    return _common[network]


def _survey(network: Network, name: str) -> _Survey:
    problem = network.problem(name)
    if problem not in _surveys:
        _surveys[problem] = _Survey(network, problem)
    return _surveys[problem]


def _spread(network: Network, surveys: Mapping[str, _Survey], cost: float) -> dict[str, Scales]:
    """An agent without a cost learns its sizes from the nearest that has one, through the signals that they share."""
    scales = {name: survey.scales(cost) for name, survey in surveys.items() if survey.has_cost}
    queue = deque(scales)
    while len(scales) < len(surveys):
        if not queue:
            queue.append(next(name for name in surveys if name not in scales))
            scales[queue[0]] = surveys[queue[0]].scales(cost)
        source = queue.popleft()
        for name in network.scenario.neighbors_of[source]:
            if name not in scales:
                hints = _hints(network.problem(name), network.problem(source), scales[source])
                scales[name] = surveys[name].scales(cost, hints)
                queue.append(name)
    return scales


def _hints(problem: AgentProblem, source: AgentProblem, known: Scales) -> np.ndarray:
    """The sizes that `source` has for the signals that both hold."""
    sizes = dict(zip(source.signals, known.signals, strict=True))
    return np.array([sizes.get(signal, np.inf) for signal in problem.signals])


def _declared_by_owners(network: Network, problem: AgentProblem) -> np.ndarray:
    """For each signal. A copy that hardly matters at the start would otherwise be probed absurdly far away."""
    agents = network.scenario.agents
    sizes = declared_sizes(problem.agent)
    sizes += [declared_sizes(agents[owner])[at] for owner, at in problem.copied_states]
    sizes += [declared_sizes(agents[owner])[len(agents[owner].states) + at] for owner, at in problem.copied_inputs]
    return np.array(sizes)


def declared_sizes(agent: Agent) -> list[float]:
    """For the states, then the inputs. A size is infinite where the model declares none."""
    method = f"{agent.model.kind.__name__}.typical_sizes"
    names = agent.states + agent.inputs
    with located(agent.model.key), user_code(method):
        declare = agent.model.create().typical_sizes
        returned = declare() if callable(declare) else {}  # else it is a parameter of that name
        if not isinstance(returned, Mapping):
            raise InputError(f"{method} returns no dict. Return the sizes by the name of the state or input.")
        for name in returned:
            if name not in names:
                raise InputError(f"{method} returns an {unknown('state or input', name, names)}")
        sizes = {name: convert(Positive, size, f"{method}['{name}']", {}) for name, size in returned.items()}
    return [sizes.get(name, np.inf) for name in names]
