"""What the methods share in which neighbours agree on trajectories: the local problem and its warm start."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, cast

import numpy as np

from dmpc.algorithms.base import Algorithm, Plan
from dmpc.algorithms.common.link_scales import LinkScales, agreed, proposal
from dmpc.algorithms.common.resources.demand import Demand
from dmpc.algorithms.common.shared_trajectories import SharedTrajectories
from dmpc.algorithms.common.solver_scaling import SolverScaling
from dmpc.algorithms.requests import Exchange, Program
from dmpc.config.scenario import Scenario
from dmpc.solvers.base import LocalSolver, Status
from dmpc.transcription.curvature import pair_curvatures
from dmpc.transcription.local_problem import LocalProblem
from dmpc.transcription.network import Network
from dmpc.transcription.resource_use import resources_used
from dmpc.transcription.scaling.columns import column_scales
from dmpc.transcription.scaling.scales import scales_of
from dmpc.transcription.scaling.uses import UseSizes

UNSOLVED = (Status.MAX_ITERATIONS, Status.FAILED)
_RECALL_PERIOD = 5


class Decomposed(Algorithm):
    memory: np.ndarray  # what carries over between steps: (anything, shared trajectories, stages)

    def __init__(self, network: Network, agent: str, options: Any) -> None:
        super().__init__(network, agent, options)
        local = self.local = cast(LocalProblem, self.basis(network, agent, options))
        self.solver = self.make_solver()
        self.solver.parameters[:] = local.parameters
        self.shared = SharedTrajectories(self.solver, local.shared, local.terminal)
        size = self.solver.state_size + local.stage.input.numel()
        copies = {at for sharing in local.borrowed.values() for at in sharing.shared if at < size}
        self.is_copy = np.array([at in copies for part in local.shared.values() for at in part], bool).reshape(-1, 1)
        self._scales = scales = column_scales(network, agent, local.stage, local.labels, local.parameters)
        self.scaling = SolverScaling(self.solver, scales, options.tolerance)
        self._network = network
        self.dt = network.scenario.horizon.dt
        self.resources = network.scenario.resources
        self.demand: Demand | None = None  # every agent has one where there are resources, even if it uses none
        if self.resources:
            used = resources_used(network.scenario, network.problem(agent))
            self.use_columns = columns = {number: local.labels.index(("use", agent, at)) for number, at in used.items()}
            self.demand = Demand(self.solver, self.scaling, columns)
            self._use_sizes = UseSizes(network.problem(agent), scales_of(network, agent), self.horizon + 1)
        self.astray = 30 * options.tolerance  # a scaled gap above which a copy is recalled
        variables = self.solver.variables
        variables[:] = scales.point
        self._own_states = variables[:, _as_slice(local.columns("state", agent))]
        self._own_inputs = variables[:-1, _as_slice(local.columns("input", agent))]
        self._first = variables[0]
        self._flat = variables.reshape(-1)
        self._news_for, self._news_from = (
            {
                peer: (np.array(sharing.measured, np.intp), sharing.references)
                for peer, sharing in part.items()
                if sharing.needs_news
            }
            for part in (local.lent, local.borrowed)
        )
        self.settled: set[str] = set()  # peers with whom there is a warm start; they always think the same

    @classmethod
    def reads_other_models(cls, options: Any) -> bool:
        return False

    def make_solver(self) -> LocalSolver:
        raise NotImplementedError

    def observe(self, scenario: Scenario) -> None:
        self.resources = scenario.resources

    def inherit(self, previous: Algorithm) -> None:
        assert isinstance(previous, Decomposed)
        old, new = previous.local, self.local
        for column, label in enumerate(new.labels):
            if label in old.labels:
                self.solver.variables[:, column] = previous.solver.variables[:, old.labels.index(label)]
        if self.demand and previous.demand:
            self.demand.inherit(previous.demand)
        for peer in previous.settled & new.lent.keys():
            if old.signature(peer) == new.signature(peer):
                self.settled.add(peer)
                if peer in self.shared.rows:
                    self.memory[:, self.shared.rows[peer]] = previous.memory[:, previous.shared.rows[peer]]

    def start_over(self) -> None:
        """Drop the warm start. Every agent must do so in the same step."""
        self.solver.forget()
        self.solver.variables[:] = self._scales.point
        self.settled.clear()
        if self.demand:
            self.demand.forget()

    def recall_copies(self, gap: np.ndarray, iteration: int) -> None:
        """Now and then, start the next solve from the owner's value wherever a copy is far from it.

        A loosely held copy can slip to the far side of an obstacle, and a warm-started solver would keep it there.
        """
        if iteration % _RECALL_PERIOD == 0:
            far = self.is_copy & (np.abs(gap) > self.astray * self.shared_sizes())
            self._flat[self.shared.places[far]] -= gap[far]

    def shared_sizes(self) -> np.ndarray:
        """A column with the present size of each shared trajectory."""
        return self.scaling.sizes[self.shared.columns]

    def propose_scales(self, peer: str) -> np.ndarray:
        """What to send when the link starts. It is slow to find, and a link that goes on needs none."""
        columns = self.local.shared[peer]
        curvatures = pair_curvatures(self._network, self.agent, peer, self.local.is_split)
        return proposal(self._scales, columns, [curvatures.get(self.local.labels[at], 0.0) for at in columns])

    def agree_on_scales(self, peer: str, ours: np.ndarray, theirs: np.ndarray) -> LinkScales:
        """From what both ends have proposed."""
        link = agreed(ours, theirs)
        columns = self.shared.columns[self.shared.rows[peer], 0]
        # What only stands for the other end's value takes its size from there, for a cost as large as this end's.
        stands_in = self.is_copy[self.shared.rows[peer], 0] | (self._scales.sizes[columns] == 0)
        sizes = np.maximum(link.sizes, np.sqrt(self._scales.cost / link.weights))
        self.scaling.limit_sizes(columns[stands_in], sizes[stands_in])
        return link

    def plan(self) -> Plan:
        return Plan(self._own_states.copy(), self._own_inputs.copy())

    def take_guess(self, guess: Plan, data: np.ndarray, elapsed: float) -> None:
        """Shift the solver's warm start, and put this agent's own part in."""
        self.solver.shift(elapsed)
        self._own_states[:], self._own_inputs[:] = guess.states, guess.inputs
        self.solver.data[:, : data.shape[1]] = data
        # A use may hardly show at the start, as that of a solar panel at night.
        if self.demand and self.scaling.raise_sizes(self.local.columns("use"), self._use_sizes.along(data)):
            self.demand.take_new_sizes()

    def linearize(self) -> None:
        """For a form that works on a model of its problem, once the step's data is in."""

    def prepare(self, guess: Plan, data: np.ndarray, elapsed: float) -> Program[dict[str, LinkScales]]:
        """Take the guess, and pass on what was measured.

        Return the scales of the links that start afresh, by peer.
        """
        local = self.local
        variables = self.solver.variables
        first = self._first
        self.take_guess(guess, data, elapsed)
        outgoing = {
            peer: np.append(first[measured], data[:, references]) if references.stop else first[measured]
            for peer, (measured, references) in self._news_for.items()
        }
        if len(self.settled) == len(local.lent):
            self._take_news((yield Exchange(outgoing, self._news_from)))
            return {}
        ours = {peer: self.propose_scales(peer) for peer in local.shared if peer not in self.settled}
        outgoing |= {peer: np.append(scales, outgoing.get(peer, ())) for peer, scales in ours.items()}
        received = yield Exchange(outgoing, {**self._news_from, **ours})
        self._take_news({peer: received[peer][len(ours.get(peer, ())) :] for peer in self._news_from})
        fresh = {peer: self.agree_on_scales(peer, own, received[peer][: len(own)]) for peer, own in ours.items()}
        local.match_next_copies(variables)
        self.settled = set(local.lent)
        return fresh

    def _take_news(self, received: Mapping[str, np.ndarray]) -> None:
        solver = self.solver
        variables = solver.variables
        first = self._first
        for peer, news in received.items():
            measured, references = self._news_from[peer]
            if references.stop:
                solver.data[:, references] = news[len(measured) :].reshape(len(variables), -1)
                news = news[: len(measured)]
            first[measured] = news
            if peer not in self.settled:
                variables[:, measured] = news


def _as_slice(columns: list[int]) -> slice:
    first = min(columns, default=0)
    assert columns == [*range(first, first + len(columns))]
    return slice(first, first + len(columns))
