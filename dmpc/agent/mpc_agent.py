"""One agent's control step. The modes differ only in when they call its stages, and in how the solve gets messages."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dmpc.agent.copies import copies_held, copies_in_plans
from dmpc.agent.estimation.estimator import Estimator
from dmpc.agent.estimation.neighbor_plans import PlanStart
from dmpc.agent.input_limits import InputLimits
from dmpc.agent.motion import Motion
from dmpc.agent.notices import warn_once
from dmpc.agent.part import AlgorithmPart
from dmpc.agent.plan_check import PlanCheck, refines_alone
from dmpc.agent.report import Fallback
from dmpc.agent.wayfinding import Wayfinding
from dmpc.algorithms.base import Algorithm, Outcome, Plan
from dmpc.algorithms.requests import is_finite
from dmpc.problem.component import offers
from dmpc.problem.errors import InputError
from dmpc.solvers.base import Status, shifted_rows
from dmpc.transcription.first_guess import put_first_guess
from dmpc.transcription.network import Network
from dmpc.transcription.previewer import Previewer
from dmpc.transcription.scaling.start import start_of


@dataclass(slots=True)
class Task:
    """One step's problem, ready to be solved."""

    step: int
    part: AlgorithmPart
    guess: Plan
    data: np.ndarray  # the time and the references, in a row for each node
    complaint: str  # why no plan for it can be trusted


@dataclass(slots=True)
class Result:
    """The plan of one that has failed is its task's guess."""

    task: Task
    outcome: Outcome


@dataclass(slots=True)
class Action:
    source: Fallback
    inputs: np.ndarray  # always finite, and within the model's plain bounds
    data: np.ndarray  # the row that belongs to it


class MpcAgent:
    """A step is `estimate`, `guess`, `pose`, the algorithm's solve, `accept` and `check`, and then `command`.

    `estimate`, `command` and `safe_stop` may be called from another thread than the rest.
    """

    def __init__(self, network: Network, name: str, max_age: float = math.inf) -> None:
        """A plan is followed for at most `max_age` seconds, and never beyond its end."""
        scenario = network.scenario
        horizon = scenario.horizon
        start = start_of(network, name)
        self.stride = scenario.period / horizon.dt  # intervals in one step
        self.previewer = Previewer(scenario.agents[name])
        self.data = start.data  # of the last task
        self.latest: Result | None = None
        self.usable: Result | None = None  # the latest that did not fail
        self._network = network
        self._name = name
        self._model = network.model(name)
        self._most_steps = max_age / scenario.period + 1e-9
        self._offsets = horizon.dt * np.arange(horizon.steps + 1)
        self._nominal_inputs = np.tile(start.inputs, (horizon.steps, 1))
        self._state = np.array(scenario.agents[name].initial)  # that the last plan started from
        self._guesses_itself = offers(scenario.agents[name].model.kind, "first_guess", 2)
        self._check = PlanCheck(scenario, name)
        self.wayfinding = Wayfinding(network, name) if scenario.agents[name].keeps_clear else None
        # A plan keeps clear of other robots only until the next is due, and lockstep has no guard.
        self._is_unguarded = bool(self.wayfinding) and not scenario.deployment.realtime

    @cached_property
    def motion(self) -> Motion:
        return Motion(self._model)

    @cached_property
    def estimator(self) -> Estimator:
        """Built on first use, as an agent in lockstep with exact sensors needs none."""
        return Estimator(self._network, self._name)

    def follow(self, network: Network) -> None:
        """Take up new values of the agent's parameters. Its plans are kept, and so is what its model remembers."""
        agent = network.scenario.agents[self._name]
        if agent is not self._model.agent:
            self.previewer = self.previewer.with_parameters_of(agent)
            self._model = network.model(self._name)
            vars(self).pop("motion", None)
            if self.wayfinding:
                self.wayfinding.follow(network)

    def estimate(self, time: float) -> np.ndarray:
        """The state to plan from at that time. The next task takes the disturbances that have been estimated."""
        state = self.estimator.at(time)
        if (offsets := self.estimator.offsets(time, state)) is not None:
            self.previewer.offsets = offsets
        return state

    def guess(self, step: int, state: np.ndarray | None, time: float | None = None) -> Plan:
        """The last plan, shifted to start at `state`. Without a state, that plan's prediction stands in.

        The run's `time` is needed only where the steps are not counted from its start.
        """
        time = step * self._network.scenario.period if time is None else time
        if last := self.usable if state is None else self._recent(step):
            intervals = (step - last.task.step) * self.stride
            plan = last.outcome.plan
            guess = Plan(shifted_rows(plan.states, intervals), shifted_rows(plan.inputs, intervals))
        else:
            states = np.tile(self._state if state is None else state, (len(self._offsets), 1))
            guess = Plan(states, self._nominal_inputs.copy())
            if self._guesses_itself:
                try:
                    put_first_guess(self._model.agent, guess.states, guess.inputs, time + self._offsets)
                except InputError as error:  # it passed at the start; the usual guess will do
                    warn_once(self._network.scenario, "first_guess", str(error))
        if state is not None:
            guess.states[0] = state
        self._state = guess.states[0]
        return guess

    def pose(
        self,
        step: int,
        time: float,
        part: AlgorithmPart,
        guess: Plan,
        complaint: str = "",
        intents: Sequence[np.ndarray] = (),
    ) -> Task:
        """Preview the references along the guess. If that raises, no older plan can be trusted either.

        An agent that navigates first finds its way among the others' `intents`.
        """
        times = time + self._offsets
        previewer = self.previewer
        try:
            clearing = self.wayfinding.step(previewer.model, time, guess, intents) if self.wayfinding else None
            self.data = previewer.stage_data(guess.states, times, clearing) if previewer.count else times[:, None]
        except InputError as error:
            complaint = str(error)
            self.usable = None
        return Task(step, part, guess, self.data, complaint)

    def accept(self, task: Task, outcome: Outcome) -> Result:
        """Keep the plan, unless something is wrong with it or with its task."""
        if outcome is None:
            raise TypeError(f"{type(task.part.algorithm).__name__}.solve returned nothing. Return a dmpc.Outcome.")
        if task.complaint or outcome.status == Status.FAILED or not _is_finite(outcome.plan):
            reason = task.complaint or outcome.reason
            self.latest = Result(task, Outcome(Status.FAILED, outcome.iterations, task.guess, reason))
        else:
            self.latest = self.usable = Result(task, outcome)
        return self.latest

    def check(self, result: Result, solved_by: Algorithm | None, plans: Mapping[str, Plan] | None = None) -> bool:
        """Call once in a step. Check the plan's integration if that is due; return whether the rule has been refined.

        The neighbours' trajectories come from their `plans` if given, and else from the copies that `solved_by` holds.
        Whoever gives `plans` sees to it that all agents take up a finer rule.
        """
        part = result.task.part
        if not self._check.is_due(part.problem, result.outcome) or part.network.is_outdated(part.algorithm.agent):
            return False
        copies = copies_in_plans(part.problem, plans) if plans else copies_held(part.problem, solved_by)
        may_refine = bool(plans) or refines_alone(part.algorithm)
        return self._check.check(part.network, result.outcome, result.task.data, copies, may_refine)

    def judged(self, outcome: Outcome) -> Outcome:
        """A plan that is integrated too coarsely is still used, but has not converged.

        One that cannot lead to the goal says so.
        """
        if complaint := self._check.complaint:
            status = max(outcome.status, Status.MAX_ITERATIONS)
            return replace(outcome, status=status, reason=outcome.reason or complaint)
        if self.wayfinding and (complaint := self.wayfinding.navigator.complaint):
            return replace(outcome, reason=outcome.reason or complaint)
        return outcome

    def command(self, step: int, state: np.ndarray) -> Action:
        """The best there is: this step's plan, agreed or not; an older one, shifted; or a safe stop."""
        result = self._recent(step)
        latest = self.latest
        if result is None or (self._is_unguarded and step != result.task.step):
            return self.safe_stop(state)
        task = result.task
        outcome = result.outcome
        row = int((step - task.step) * self.stride + 1e-9)
        if row >= len(outcome.plan.inputs):
            return self.safe_stop(state)
        wanted = outcome.plan.inputs[row]
        source = Fallback.SHIFTED
        if step == task.step:
            agreed = result is latest and self.judged(outcome).status == Status.CONVERGED
            source = Fallback.AGREED if agreed else Fallback.BEST_SO_FAR
            if outcome.gain is not None and np.isfinite(state).all():
                wanted = wanted + outcome.gain @ (state - outcome.plan.states[0])
        if latest and latest.task.step == step:  # even if it has failed, it has the newest bounds
            task, row = latest.task, 0
        return Action(source, task.part.input_limits.clipped(wanted, task.data[row]), task.data[row])

    def safe_stop(self, state: np.ndarray) -> Action:
        data = self.data[0]
        try:
            inputs = self.motion.stop(state, data)
        except InputError:  # only lockstep takes a model whose safe_stop is broken, as its run ends here
            inputs = InputLimits(self._model).clipped(np.zeros(self._nominal_inputs.shape[1]), data)
        return Action(Fallback.SAFE_STOP, inputs, data)

    def plan_start(self, time: float, plan: Plan, inputs: np.ndarray) -> PlanStart:
        """What neighbours need of a plan, for their own predictions. It begins at `time`, with these `inputs`."""
        return PlanStart(time, plan.states[0], shifted_rows(plan.states, self.stride)[0], inputs)

    def _recent(self, step: int) -> Result | None:
        result = self.usable
        return result if result and 0 <= step - result.task.step <= self._most_steps else None


def _is_finite(plan: Plan) -> bool:
    return is_finite(plan.inputs.ravel()) and is_finite(plan.states.ravel())
