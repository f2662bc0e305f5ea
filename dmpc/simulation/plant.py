"""The simulated plant: its true states, what its sensors show, and its score by the controllers' own models."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from dmpc.agent.notices import joined, warn_once, warning_on
from dmpc.codegen.buffered import Buffered
from dmpc.config.changes import starting_state
from dmpc.config.scenario import Agent
from dmpc.problem.errors import located
from dmpc.simulation.physics import EquationPhysics, Physics
from dmpc.simulation.references import References
from dmpc.simulation.sensors import Sensors
from dmpc.simulation.whole_system import WholeSystem
from dmpc.transcription.integration.across_couplings import coupling_caveat
from dmpc.transcription.network import Network

Moment = tuple[np.ndarray, float, np.ndarray]  # the whole state, the time and the references


@dataclass(frozen=True)
class Score:
    """A cost, and by how much hard and soft constraints were broken at worst."""

    cost: float
    violation: float
    soft_violation: float

    @classmethod
    def total(cls, scores: Sequence[Score]) -> Score:
        worst = np.max([(score.violation, score.soft_violation) for score in scores], axis=0)
        return cls(sum(score.cost for score in scores), *map(float, worst))


class Plant:
    """`states` are true, and are those that each agent's own model has."""

    def __init__(self, network: Network) -> None:
        self.network = network
        scenario = self.scenario = network.scenario
        self._sample_time = scenario.sample_time
        self._references = References(scenario, scenario.agents)
        self.moment: Moment | None = None  # at which the last advance began
        self._elapsed = 0.0  # seconds, which go on while a run is paused
        self._coupling_caveat = coupling_caveat(network)
        warn_once(scenario, "couplings", self._coupling_caveat)
        whole = WholeSystem(network)
        self._before = Buffered(whole.score(with_inputs=True))
        self._after = Buffered(whole.score(with_inputs=False))
        with located(scenario.source):
            self.physics = _physics_for(network, whole)
        for name, agent in scenario.agents.items():
            self.physics.place(name, np.array(agent.initial), is_new=True)
        self.states = self.physics.read()
        self.sensors = {name: Sensors(scenario, own, 0.0, self.states[name]) for name, own in scenario.agents.items()}

    @property
    def caveat(self) -> str:
        """What the user should know of how the run is integrated, if anything."""
        return joined(self.physics.coarseness, warning_on(self.scenario, "integrator"), self._coupling_caveat)

    def take_over(self, previous: Plant) -> list[Agent]:
        """Go on from another plant's state. Return the agents that are new."""
        agents = self.scenario.agents
        staying = [name for name, agent in agents.items() if agent.is_in(previous.scenario)]
        newcomers = [agent for agent in agents.values() if not agent.is_in(previous.scenario)]
        known = {**previous.scenario.agents, **agents}  # one may join near another that leaves
        self._elapsed = previous._elapsed
        self._references.take_over(previous._references, staying)
        self.physics.take_over(previous.physics, staying)
        self.sensors |= {name: previous.sensors[name] for name in staying}
        states = dict(previous.states)
        for agent in newcomers:
            states[agent.name] = starting_state(agent, known, states)
            self.physics.place(agent.name, states[agent.name], is_new=True)
        self.states = self.physics.read()
        for agent in newcomers:
            self.sensors[agent.name] = Sensors(self.scenario, agent, self._elapsed, self.states[agent.name])
        return newcomers

    def place(self, name: str, state: np.ndarray) -> None:
        """Put an agent into another state, as a push from outside would."""
        self.physics.place(name, state)
        self._read_physics()

    def measure(self, name: str) -> np.ndarray | None:
        """As `Sensors.read`."""
        sensors = self.sensors[name]
        return self.states[name] if sensors.is_ideal else sensors.read()

    def advance(
        self, time: float, inputs: Mapping[str, np.ndarray], length: float | None = None, judge_inputs: bool = True
    ) -> Score:
        """Hold the inputs for `length` seconds, by default one sample."""
        scores = []
        left = length or self._sample_time
        while left > 1e-9 * self._sample_time:
            piece = self._sample_time if left > (1 - 1e-9) * self._sample_time else left
            scores.append(self._advance_by(time, inputs, piece, judge_inputs))
            time = time + piece
            left = left - piece
        return Score.total(scores)

    def judge_inputs(self, moment: Moment, inputs: Mapping[str, np.ndarray]) -> Score:
        """The constraints that hold an input, as they stood at an earlier `moment`."""
        state, time, references = moment
        held = np.concatenate([inputs[name] for name in self.states])
        _, hard, soft = self._before(state, held, time, references, self._sample_time)
        return Score(0.0, _largest(hard), _largest(soft))

    def begin_sample(self, time: float) -> None:
        """As `References.begin_sample`."""
        self._references.begin_sample(time)
        self.physics.begin_sample(time)

    def _advance_by(self, time: float, inputs: Mapping[str, np.ndarray], length: float, judge_inputs: bool) -> Score:
        state = np.concatenate(list(self.states.values()))
        if not np.isfinite(state).all():
            return Score(math.nan, math.nan, math.nan)
        held = np.concatenate([inputs[name] for name in self.states])
        times = np.array([time, time + length])
        references = self._references.at(times, self.states)[0]
        cost, hard, soft = self._before(state, held, time, references, length)
        hard, soft = (hard, soft) if judge_inputs else (hard[:0], soft[:0])
        self.moment = state, time, references
        self.physics.advance(time, inputs, length)
        self._elapsed += length
        self._read_physics()
        state = np.concatenate(list(self.states.values()))
        if not np.isfinite(state).all():
            return Score(float(cost[0]), math.nan, math.nan)
        references = self._references.at(times[1:], self.states)[0]
        _, hard_after, soft_after = self._after(state, held, times[1], references, length)
        return Score(float(cost[0]), _largest(hard, hard_after), _largest(soft, soft_after))

    def _read_physics(self) -> None:
        self.states = self.physics.read()
        for name, sensors in self.sensors.items():
            if not sensors.is_ideal:
                sensors.note(self._elapsed, self.states[name])


def _physics_for(network: Network, whole: WholeSystem) -> Physics:
    if network.scenario.plant.simulator == "mujoco":
        from dmpc.simulation.mujoco_physics import MujocoPhysics

        return MujocoPhysics(network.scenario)
    return EquationPhysics(network, whole)


def _largest(*values: np.ndarray) -> float:
    return float(np.concatenate(values).max(initial=0.0))
