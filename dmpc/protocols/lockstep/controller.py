"""An agent in lockstep: each step waits for all of its messages."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from dmpc.agent.estimation.estimator import Predictor
from dmpc.agent.estimation.neighbor_plans import PlanStart, filtering_partners
from dmpc.agent.mpc_agent import Action, MpcAgent, Result
from dmpc.agent.part import AlgorithmPart, build_part
from dmpc.agent.report import Fallback, Report
from dmpc.agent.share_limiter import ShareLimiter, no_resting_use, upper_limits
from dmpc.algorithms.base import Algorithm, Plan
from dmpc.algorithms.requests import Exchange, Program
from dmpc.fleet.proximity import Proximity, likely_networks
from dmpc.navigation.intent import relocated
from dmpc.protocols.conversation import Conversation, Transport
from dmpc.protocols.lockstep.rationing import rationed
from dmpc.solvers.base import Status
from dmpc.transcription.network import Network
from dmpc.transcription.resource_use import ResourceUse

_NOT_FINITE = "the measurement is not finite."


@dataclass(slots=True)
class Decision:
    input: np.ndarray  # always finite, and within the model's plain bounds
    plan: Plan
    data: np.ndarray
    report: Report


@dataclass(frozen=True)
class Rebuild:
    network: Network  # with the couplings that are out of reach
    part: AlgorithmPart
    peers: list[str]
    partners: list[str]  # those of the peers that it tells the start of its plans, and hears theirs
    crowd: list[str]  # those that it shares the floor with, where it navigates
    predictor: Predictor | None  # where the agent has an estimator, and all its couplings always hold


class LockstepController:
    """Call `begin` with a measurement, and `advance` after each message put into `conversation`.

    Once that has returned True, call `check` and then `decision`.
    """

    result: Result  # of the last step

    def __init__(
        self, network: Network, name: str, transport: Transport, one_step: bool = False, max_age: float = math.inf
    ) -> None:
        """For only `one_step`, no solvers are compiled for neighbours that may come near later."""
        self.agent = network.scenario.agents[name]
        self.mpc = MpcAgent(network, name, max_age)
        self.conversation: Conversation[Result] = Conversation(transport)
        self.rebuilds = 0
        self._one_step = one_step
        self._period = network.scenario.period
        self._is_refined = False  # whether a finer rule waits to be taken up
        self._max_age = max_age
        self._estimates = bool(self.agent.estimation)
        self._estimate: Sequence[float] = ()
        self._plan_start: PlanStart | None = None
        self._use: ResourceUse | None = None  # where there are resources
        self._rationed: np.ndarray | None = None  # the step's inputs, within their upper limits
        self._rationing_fault = ""
        rebuild = self._prepared(network, None)
        self.part = rebuild.part
        self.switch(rebuild)
        if self._estimates:
            self.mpc.estimator.forget_time()  # which builds it, before the first step

    @property
    def algorithm(self) -> Algorithm:
        return self.part.algorithm

    def prepare(self, network: Network) -> Rebuild:
        """The slow part of a change of members, which is safe beside a running step."""
        return self._prepared(network, self.part)

    def switch(self, rebuild: Rebuild) -> None:
        """Take up a prepared change, between two steps."""
        self.peers = rebuild.peers
        self._partners = rebuild.partners
        self._crowd = rebuild.crowd
        self._network = rebuild.network
        self.agent = rebuild.network.scenario.agents[self.agent.name]
        self.mpc.follow(rebuild.network)
        if rebuild.network.scenario.resources and not (self._use and self._use.problem.agent is self.agent):
            self._use = ResourceUse(rebuild.network, self.agent.name)
        if rebuild.predictor:
            self.mpc.estimator.follow(rebuild.predictor)
        self._is_refined = rebuild.part.network.is_outdated(self.agent.name)
        self._proximity = Proximity(rebuild.network) if rebuild.network.scenario.has_proximity else None
        if not self._proximity:
            self._adopt(rebuild.part)

    def begin(self, step: int, measured: np.ndarray) -> None:
        """A step may be taken again, after an agent has got a finer rule."""
        if self._is_refined:
            self.switch(self.prepare(self._network.changed(self._network.scenario)))
        elapsed = 0.0 if step == self.conversation.step else self.mpc.stride
        self.conversation.begin(step, self._step(step, measured, elapsed))

    def advance(self) -> bool:
        """Return True once, when the step has been solved."""
        if result := self.conversation.advance():
            self.result = result
        return result is not None

    def check(self, plans: Mapping[str, Plan] | None = None) -> bool:
        """As `MpcAgent.check`."""
        self._is_refined = self.mpc.check(self.result, self.part.algorithm, plans)
        return self._is_refined

    def decision(self) -> Decision:
        conversation = self.conversation
        task = self.result.task
        outcome = self.mpc.judged(self.result.outcome)
        action = self.mpc.command(task.step, outcome.plan.states[0])
        if self._rationed is not None:
            action.inputs = self._rationed
            if self._rationing_fault:
                outcome = replace(outcome, status=Status.FAILED, reason=self._rationing_fault)
        if self._estimates or self._partners:
            self._note(action, outcome.plan)
        between_peers = 0 if self.part.algorithm.centralized else conversation.exchanged_floats
        report = Report(
            status=outcome.status,
            iterations=outcome.iterations,
            neighbor_floats=between_peers,
            global_floats=conversation.exchanged_floats + conversation.reduced_floats - between_peers,
            seconds=conversation.seconds,
            rebuilds=self.rebuilds,
            reason=outcome.reason,
            has_plan=action.source != Fallback.SAFE_STOP,
            residual=outcome.sound_residual,
            fallback=action.source,
            estimate=self._estimate,
            hops=conversation.hops,
            prices=outcome.first_prices,
        )
        return Decision(action.inputs, outcome.plan, task.data, report)

    def command(self, state: np.ndarray) -> np.ndarray:
        """The input to apply after a delay. A method with a feedback law takes the state into account."""
        step = self.conversation.step
        now = step * self._period + self._network.scenario.delay.seconds
        if not self._estimates:
            return self.mpc.command(step, state).inputs
        estimator = self.mpc.estimator
        estimator.measure(now - estimator.delay, state, now)
        action = self.mpc.command(step, estimator.at(now))
        estimator.commanded(now, action.inputs, action.data)
        return action.inputs

    def _note(self, action: Action, plan: Plan) -> None:
        """For the next step's estimates, its own and its neighbours'."""
        now = self.conversation.step * self._period
        delay = self._network.scenario.delay
        if self._partners:
            self._plan_start = self.mpc.plan_start(now, plan, action.inputs)
        if self._estimates:
            if delay.seconds and delay.meanwhile == "zero":
                self.mpc.estimator.commanded(now, np.zeros_like(action.inputs), action.data)
            self.mpc.estimator.commanded(now + delay.seconds, action.inputs, action.data)

    def _prepared(self, network: Network, current: AlgorithmPart | None) -> Rebuild:
        name = self.agent.name
        partners = filtering_partners(network.scenario, name)
        agents = network.scenario.agents
        crowd = [other for other in agents if other != name and agents[other].keeps_clear and agents[name].keeps_clear]
        if not network.scenario.has_proximity:
            part = build_part(network, name, current)
            is_outdated = self._estimates and current and current.problem is not part.problem
            predictor = Predictor(network, name) if is_outdated else None
            return Rebuild(
                network, part, sorted({*part.algorithm.peers, *partners, *crowd}), partners, crowd, predictor
            )
        likely = likely_networks(network, name)
        part = build_part(next(likely), name)
        for other in () if part.algorithm.centralized or self._one_step else likely:
            build_part(other, name)
        return Rebuild(network, part, sorted(agents.keys() - {name}), partners, crowd, None)

    def _adopt(self, part: AlgorithmPart) -> None:
        if part.algorithm is not self.algorithm:
            part.algorithm.inherit(self.algorithm)
            self.rebuilds += 1
        self.part = part
        self.algorithm.observe(part.network.scenario)

    def _step(self, step: int, measured: np.ndarray, elapsed: float) -> Program[Result]:
        """Neighbours need an answer whatever has gone wrong here, so a task with a complaint is solved too."""
        if self._partners:
            yield from self._exchange_plans(step, measured)
        if self._estimates:
            measured, complaint = self._estimated(step * self._period, measured)
        else:
            complaint = "" if all(map(math.isfinite, measured.tolist())) else _NOT_FINITE
        guess = self.mpc.guess(step, None if complaint else measured)
        if self._proximity:
            position = guess.states[0, self.agent.position]
            positions = yield Exchange(dict.fromkeys(self.peers, position))
            network = self._proximity.network_at({**positions, self.agent.name: position})
            if network is not self.part.network:
                self._adopt(build_part(network, self.agent.name, self.part))
                if self._estimates:
                    self.mpc.estimator.follow(Predictor(network, self.agent.name))
        intents = []
        if wayfinding := self.mpc.wayfinding:
            intent = relocated(wayfinding.navigator.intent, wayfinding.point(guess.states[0]))
            intents = list((yield Exchange(dict.fromkeys(self._crowd, intent))).values())
        task = self.mpc.pose(step, step * self._period, self.part, guess, complaint, intents)
        result = self.mpc.accept(task, (yield from self.part.algorithm.solve(guess, task.data, elapsed)))
        if self._use:
            self._rationed = yield from self._ration(self._use, step, guess.states[0])
        return result

    def _ration(self, use: ResourceUse, step: int, state: np.ndarray) -> Program[np.ndarray | None]:
        resources = self._network.scenario.resources
        limits = upper_limits(resources, np.array([step * self._period]), self._period)[:, 0]
        if np.isinf(limits).all():
            return None
        action = self.mpc.command(step, state)
        stop = self.mpc.safe_stop(state).inputs
        limiter = ShareLimiter(
            lambda inputs: use.at(state, inputs, action.data[None]), use.drawing_inputs, action.inputs, stop
        )
        unknown = use.numbers[limiter.is_unknown & np.isfinite(limits[use.numbers])]
        self._rationing_fault = no_resting_use(self.agent, resources[unknown[0]]) if len(unknown) else ""
        return (yield from rationed(limiter, use.numbers, limits))

    def _exchange_plans(self, step: int, measured: np.ndarray) -> Program[None]:
        start = self._plan_start
        if start is None:
            state = np.where(np.isfinite(measured), measured, self.agent.initial)
            start = PlanStart((step - 1) * self._period, state, state, np.zeros(len(self.agent.inputs)))
        received = yield Exchange(dict.fromkeys(self._partners, start.packed()))
        agents = self._network.scenario.agents
        for name, values in received.items() if self._estimates else ():
            self.mpc.estimator.neighbors.hear(name, PlanStart.unpacked(values, len(agents[name].states)))

    def _estimated(self, now: float, measured: np.ndarray) -> tuple[np.ndarray, str]:
        """The state, and why it cannot be trusted. A short gap in the measurements is bridged by the model."""
        estimator = self.mpc.estimator
        stamp = now - estimator.delay
        estimator.measure(stamp, measured, now)
        state = self.mpc.estimate(now)
        self._estimate = state.tolist()
        if estimator.is_fresh(stamp):
            return state, ""
        if stamp - estimator.measured_at > self._max_age + 1e-9 * self._period:
            self.mpc.usable = None  # the plans since then have rested on the model alone
        return state, estimator.why_stale() if estimator.measured_at > -math.inf else _NOT_FINITE
