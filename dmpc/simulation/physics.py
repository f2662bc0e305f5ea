"""What moves the plant. By default that is the models' own equations, integrated more finely than the plans."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from itertools import pairwise

import numpy as np

from dmpc.agent.notices import warn_once
from dmpc.codegen.buffered import Buffered
from dmpc.codegen.symbolic import depends
from dmpc.config.true_plant import true_plant, true_start
from dmpc.simulation.disturbances import Disturbances
from dmpc.simulation.references import References
from dmpc.simulation.whole_system import WholeSystem
from dmpc.transcription.integration.advice import NOTABLE
from dmpc.transcription.integration.flow import Flow
from dmpc.transcription.network import Network

_SUBSTEPS = 10
_TOLERANCE = 1e-5  # in one sample; errors in an undamped mode add up over the run
_MEND_NAMED = "Raise plant.substeps, or remove the key to have the steps chosen."
_MEND_CHOSEN = "Smooth out any jump in the models' rates, or shorten sample_time."


class Physics(ABC):
    """States and inputs go in and out as the controllers' models have them."""

    coarseness = ""  # a warning, if its results are not to be trusted
    contacts: int | None = None  # between robots, where it knows of any

    @abstractmethod
    def read(self) -> dict[str, np.ndarray]:
        """Every agent's state."""

    @abstractmethod
    def place(self, name: str, state: np.ndarray, is_new: bool = False) -> None:
        """Put an agent into this state. One that `is_new` starts as `plant.initial` says, where it does."""

    @abstractmethod
    def take_over(self, previous: Physics, names: Collection[str]) -> None:
        """Go on with these agents from where another instance of the same class has them."""

    @abstractmethod
    def advance(self, time: float, inputs: Mapping[str, np.ndarray], length: float) -> None:
        """Hold the commanded inputs for `length` seconds, which is at most a sample."""

    def begin_sample(self, time: float) -> None:  # noqa: B027
        """As `References.begin_sample`."""


class EquationPhysics(Physics):
    def __init__(self, network: Network, whole: WholeSystem) -> None:
        """`whole` is that of the `network`, which is the controllers'."""
        believed = self._believed = network.scenario
        scenario = self._scenario = true_plant(believed)
        if scenario.agents != believed.agents or scenario.links != believed.links:
            network = network.changed(scenario)
            whole = WholeSystem(network)
        problems = network.problems()
        agents = scenario.agents
        ends = np.cumsum([0, *(len(agent.states) for agent in agents.values())]).tolist()
        self._parts = {name: slice(*pair) for name, pair in zip(agents, pairwise(ends), strict=True)}
        self._state = np.array([value for agent in agents.values() for value in agent.initial])
        self._shown = {
            name: np.array(
                [self._parts[name].start + agents[name].states.index(state) for state in agent.states], np.intp
            )
            for name, agent in believed.agents.items()
        }
        self._input_orders = {
            name: [agent.inputs.index(signal) for signal in agents[name].inputs]
            for name, agent in believed.agents.items()
            if agent.inputs != agents[name].inputs
        }
        self._discrete = np.array(
            [problem.equations.discrete for problem in problems for _ in problem.agent.states], bool
        )
        driven = [p.agent.name for p in problems if depends(p.equations.total.dynamics, p.equations.references)]
        self._references = References(scenario, driven)
        self._disturbances = Disturbances(scenario)
        named = scenario.plant.substeps
        substeps = (named or _SUBSTEPS) * math.ceil(scenario.sample_time / scenario.horizon.dt - 1e-9)
        tolerance = NOTABLE if named else _TOLERANCE
        self._flow = None if self._discrete.all() else Flow(whole.rate(), substeps, tolerance, corrects=not named)
        self._jump = Buffered(whole.jump()) if self._discrete.any() else None
        self._driven = driven

    def read(self) -> dict[str, np.ndarray]:
        return {name: self._state.take(shown) for name, shown in self._shown.items()}

    def place(self, name: str, state: np.ndarray, is_new: bool = False) -> None:
        agent = self._scenario.agents[name]
        self._state[self._shown[name]] = state
        for signal, value in true_start(self._scenario, agent).items() if is_new else ():
            self._state[self._parts[name].start + agent.states.index(signal)] = value

    def take_over(self, previous: Physics, names: Collection[str]) -> None:
        assert isinstance(previous, EquationPhysics)
        self.coarseness = previous.coarseness
        self._references.take_over(previous._references, names)
        for name in names:
            self._state[self._parts[name]] = previous._state[previous._parts[name]]

    def begin_sample(self, time: float) -> None:
        self._references.begin_sample(time)

    def advance(self, time: float, inputs: Mapping[str, np.ndarray], length: float) -> None:
        if self._input_orders:
            inputs = {**inputs, **{name: inputs[name][order] for name, order in self._input_orders.items()}}
        acting = self._disturbances.on_inputs(time, inputs)
        held = np.concatenate([acting[name] for name in self._parts])
        state = self._state
        own_states = {name: state[self._parts[name]] for name in self._driven}
        references = self._references.at(np.array([time, time + length]), own_states)
        for agent, at, added in self._disturbances.on_states(time):
            first_offset = self._references.columns[agent.name].stop - len(agent.states + agent.inputs)
            references[:, first_offset + at] += added
        following = state
        if self._flow:
            given = np.concatenate([held, [time], references[0], [length], references[1]])
            following = self._flow(state, given, length)
            if self._flow.too_coarse and not self.coarseness:
                mend = _MEND_NAMED if self._scenario.plant.substeps else _MEND_CHOSEN
                self.coarseness = f"the plant is integrated too coarsely from t = {time:g} s on. {mend}"
                warn_once(self._believed, "plant", self.coarseness)
        if self._jump:
            following = np.where(self._discrete, self._jump(state, held, time, references[0], length)[0], following)
        self._state = following
