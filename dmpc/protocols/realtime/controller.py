"""The quick half of an agent: at each tick of the clock it gives a command, and has the next one planned."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import replace
from typing import Protocol

import numpy as np

from dmpc.agent.estimation.estimator import Predictor
from dmpc.agent.estimation.neighbor_plans import PlanStart, moves_its_holder
from dmpc.agent.guard import Guard
from dmpc.agent.motion import Motion
from dmpc.agent.mpc_agent import Action, MpcAgent
from dmpc.agent.report import Fallback
from dmpc.agent.whereabouts import Whereabouts
from dmpc.config.scenario import Scenario
from dmpc.fleet.graph import Graph, current_graph, nearby
from dmpc.protocols.realtime.fleet_view import FleetView
from dmpc.protocols.realtime.goal_handover import GoalHandover
from dmpc.protocols.realtime.interlock import Interlock
from dmpc.protocols.realtime.messages import COORDINATOR, Heartbeat, Letter, Phase
from dmpc.protocols.realtime.planner import Planner
from dmpc.protocols.realtime.resource_letters import SHARE
from dmpc.protocols.realtime.rounds import Job
from dmpc.protocols.realtime.setups import SetupCache, Submit
from dmpc.protocols.realtime.share_holder import ShareHolder
from dmpc.protocols.realtime.tick_reports import Tick, TickReporter
from dmpc.robots.pose_check import PoseCheck, allowed_jump
from dmpc.transcription.network import Network

_NO_REACH = np.empty((0, 0))


class AgentOutput(Protocol):
    """An agent's outgoing side. `send` is called by the planner, perhaps on its own thread."""

    def command(self, values: np.ndarray, state: np.ndarray) -> float:
        """Return when it was sent."""

    def beat(self, heartbeat: Heartbeat) -> None: ...

    def send(self, receiver: str, letter: Letter) -> None: ...


class RealtimeController:
    """`now` is on the clock that the fleet shares. Deadlines are on the `monotonic` one."""

    def __init__(
        self, network: Network, name: str, output: AgentOutput, submit: Submit, monotonic: Callable[[], float]
    ) -> None:
        scenario = network.scenario
        self.name = name
        self.timing = scenario.deployment.timing
        self.fleet_view = FleetView(scenario, name)
        self.mpc = MpcAgent(network, name, self.timing.max_age)
        self.planner = Planner(scenario, name, self.mpc, output.send, self.fleet_view.refused)
        self.goals = GoalHandover(self.planner)
        self.neighbors: set[str] = set()
        self._output = output
        self._monotonic = monotonic
        self._network = network
        self._submit = submit
        self._estimator = self.mpc.estimator
        self._rebuilding: Future[tuple[Network, Predictor, Guard | None]] | None = None
        self._is_felt = _is_felt(scenario, name)
        self._agent = scenario.agents[name]
        self._guard = self._guard_for(network)
        is_judged = allowed_jump(scenario, self._agent)
        self._pose_check = PoseCheck(scenario, self._agent, self._estimator) if is_judged else None
        self._setups = SetupCache(network, name, submit)
        self._input = self.mpc.safe_stop(self._estimator.state).inputs
        self._shares = ShareHolder(network, name, output.send, self._now) if scenario.resources else None
        self._position_error = 0.0
        self._wanted: tuple[int, Action] | None = None  # this step's command, before the guard's check
        self._half_step: int | None = None
        self._woken_at = 0.0  # on the monotonic clock
        self._clock_offset = 0.0  # from that one to the fleet's
        self._epoch = 0
        self._interlock = Interlock(name, self.fleet_view, self.mpc)
        self._reporter = TickReporter(self.mpc, self.planner, self._setups)

    def adopt(self, revision: int, scenario: Scenario) -> None:
        """What is slow to build for the new members or parameters is taken up at the first tick after it is ready."""
        if scenario is not self.fleet_view.scenario:
            self._is_felt = _is_felt(scenario, self.name)
            self._rebuilding = self._submit(lambda: self._rebuilt(self._network.changed(scenario)))
        self.fleet_view.adopt(revision, scenario)

    def _rebuilt(self, network: Network) -> tuple[Network, Predictor, Guard | None]:
        is_same = network.scenario.agents[self.name] is self._agent
        return network, Predictor(network, self.name), self._guard if is_same else self._guard_for(network)

    def _guard_for(self, network: Network) -> Guard | None:
        scenario = network.scenario
        if not (scenario.deployment.min_distance and self._agent.position):
            return None
        own = self.mpc.wayfinding
        return Guard(scenario, Motion(network.model(self.name)), self.mpc.data, lambda: own.walls if own else None)

    def _take_up_rebuilt(self) -> None:
        if self._rebuilding and self._rebuilding.done():
            network, predictor, self._guard = self._rebuilding.result()
            self._rebuilding = None
            self._agent = network.scenario.agents[self.name]
            self._estimator.follow(predictor)
            self.mpc.follow(network)
            if self._shares:
                self._shares.follow(network)

    def measure(self, stamp: float, state: np.ndarray, now: float) -> None:
        """Until the fleet is first started, a pose may jump: that is when localisers are given their first one."""
        check = self._pose_check
        place = self.fleet_view.places.get(self.name)
        if check:
            fault = check.measure(stamp, state, now, bool(place and self.fleet_view.orders.has_started))
            if check.doubt and place and not check.doubt.place:
                self.stop(now)
                check.stopped_at(place, now)
        else:
            fault = self._estimator.measure(stamp, state, now)
        if fault:
            self.fleet_view.refused[fault] += 1

    @property
    def doubt(self) -> str:
        """Why the robot's pose is not believed, if it is not."""
        return self._pose_check.doubt.summary if self._pose_check and self._pose_check.doubt else ""

    @property
    def pose_warning(self) -> str:
        return self._pose_check.warning if self._pose_check else ""

    def accept_pose(self) -> None:
        if self._pose_check and self.doubt:
            self._pose_check.accept()

    def located(self, now: float) -> np.ndarray | None:
        """The state, if a measurement that is believed and recent is behind it."""
        return self._estimator.state if self._estimator.is_fresh(now) and not self.doubt else None

    def is_running(self, now: float) -> bool:
        return self.fleet_view.orders.running_at(self.fleet_view.step_at(now))

    def expected(self, time: float) -> np.ndarray:
        return self._estimator.at(time)

    def hear(self, beat: Heartbeat, now: float) -> None:
        before = self.fleet_view.orders
        if is_taken := self.fleet_view.hear(beat, now):
            self._hear_plans(beat)
        if self.fleet_view.orders != before:
            self.obey(now)
        if is_taken and self._wanted and beat.whereabouts:
            self._check_again(*self._wanted, beat.whereabouts, now)

    def _hear_plans(self, beat: Heartbeat) -> None:
        for place in beat.whereabouts:
            if self.fleet_view.places.get(place.agent) is place and self._estimator.neighbors.needs(place.agent):
                held = PlanStart(place.stamp, place.state, place.state, place.input)
                self._estimator.neighbors.hear(place.agent, place.plan or held)

    def obey(self, now: float) -> None:
        """An emergency stop does not wait for the next tick."""
        if self.fleet_view.orders.phase == Phase.EMERGENCY_STOP:
            self.stop(now)
            self._output.beat(self.fleet_view.heartbeat(now))

    def read(self, letter: Letter) -> None:
        if letter.sender != COORDINATOR and letter.sender not in self.fleet_view.scenario.agents:
            self.fleet_view.refused["unknown sender"] += 1
        elif not math.isfinite(letter.values.sum()):
            self.fleet_view.refused["not finite"] += 1
        elif letter.operation != SHARE:
            self.planner.letters.append(letter)
            if self._shares and letter.sender == COORDINATOR:  # a grant would have come before it
                self._shares.request()
        elif self._shares and letter.sender == COORDINATOR:
            state = self.expected(self._now())  # first, as nothing slow may come between the check and the command
            if action := self._shares.raised(letter):
                self._give(action, state)

    def _now(self) -> float:
        return self._monotonic() + self._clock_offset

    def stop(self, now: float) -> None:
        state = self.expected(now)
        self._wanted = None
        stop = self.mpc.safe_stop(state)
        self._give(self._shares.stop(stop, state) if self._shares else stop, state)

    def advance(self, now: float) -> Tick | None:
        """Call at least at every half sample."""
        half_step = math.floor(2 * now / self.timing.period + 2e-4)
        last = self._half_step
        if half_step == last:
            return None
        self._half_step, self._woken_at = half_step, self._monotonic()
        self._clock_offset = now - self._woken_at
        if self.fleet_view.follow_clock(now):
            if self._shares:
                self._shares.forget()
            self._estimator.forget_time()
            if self._pose_check:
                self._pose_check.forget_time()
            self._epoch = self._epoch + 1
            self._interlock.count_as_stopped()
        self._take_up_rebuilt()
        self.goals.poll()
        self._place_self(now)
        tick = self._tick(half_step // 2, now) if last is None or half_step // 2 != last // 2 else None
        if self._shares and not tick:
            self._shares.request()
        if self._is_felt and self.name in self.fleet_view.places:
            plan = self._plan_start(half_step // 2 + (tick is None), tick)
            self.fleet_view.places[self.name] = replace(self.fleet_view.places[self.name], plan=plan)
        if self.mpc.wayfinding and (place := self.fleet_view.places.get(self.name)):
            self.fleet_view.places[self.name] = replace(place, intent=self.mpc.wayfinding.navigator.intent)
        self.fleet_view.start_if_ready(now)
        self._output.beat(self.fleet_view.heartbeat(now))
        return tick

    def _plan_start(self, step: int, tick: Tick | None) -> PlanStart:
        """At a tick, what the agent has begun to do. Between two, what it means to do from the next on."""
        period = self.timing.period
        time = step * period
        state = self.expected(time)
        result = self.mpc.usable
        if not tick and result and result.task.step == step and not self._why_stop(step, time - period / 2):
            return self.mpc.plan_start(time, result.outcome.plan, self.mpc.command(step, state).inputs)
        return PlanStart(time, state, self.expected(time + period), self._input)

    def _place_self(self, now: float) -> None:
        estimator = self._estimator
        places = self.fleet_view.places
        last = places.get(self.name)
        if self._pose_check:
            self._pose_check.keep_up(now)
        if self._pose_check and (doubted := self._pose_check.both_places(now)):
            places[self.name] = replace(doubted, input=self._input)
            self._interlock.count_as_stopped()
        elif last and (last.measured_at == estimator.time or not estimator.is_fresh(now)):
            places[self.name] = replace(last, stamp=now, input=self._input)
        elif estimator.is_fresh(now):
            state = estimator.state
            reach = _NO_REACH
            if self._guard:
                self._position_error = estimator.error(self._agent.position, now + self.timing.lateness)
                reach = self._guard.reach(state, self.mpc.data, self._position_error)
            states = {name: place.state for name, place in places.items()} | {self.name: state}
            near = nearby(self.fleet_view.scenario, states, self.name, last.near if last else ())
            if math.isfinite(reach.sum()):
                places[self.name] = Whereabouts(self.name, now, estimator.time, state, self._input, reach, near)

    def _tick(self, step: int, now: float) -> Tick:
        fleet_view = self.fleet_view
        state = self.expected(now)
        only_for = None if self._setups.needs_whole_graph else self.name
        graph = current_graph(fleet_view.scenario, fleet_view.places, only_for)
        self.neighbors = graph.neighbors_of(self.name)
        reason = self._why_stop(step, now)
        action = self.mpc.safe_stop(state) if reason else self.mpc.command(step, state)
        inputs = action.inputs
        source = action.source
        guarded = False
        if self._guard and source != Fallback.SAFE_STOP:
            obstacles = self._guard.obstacles(fleet_view.others(), now, self._position_error)
            inputs = self._guard.filtered(action.inputs, state, action.data, obstacles)
            guarded = inputs is not action.inputs
            if self._is_stale(self._woken_at):
                source = Fallback.SAFE_STOP
                reason = "the process was held up, so the guard's check is out of date."
                inputs = self.mpc.safe_stop(state).inputs
        if self._shares:
            given, complaint = self._shares.limited(fleet_view, step, action, self.mpc.safe_stop(state), state)
            self._give(given, state)
            self._shares.request()
            source, reason = given.source, reason or complaint
            guarded = bool(complaint)
        else:
            self._give(Action(source, inputs, action.data), state)
        self._wanted = (step, action) if self._guard and source != Fallback.SAFE_STOP else None
        tick = self._reporter.tick(step, source, guarded, reason, state.tolist() if self._agent.estimation else ())
        # The first graph waits for all the news, or each part of it would get a kernel of its own.
        is_informed = self._setups.rebuilds >= 0 or (fleet_view.orders.serial and fleet_view.in_touch(COORDINATOR, now))
        place = fleet_view.places.get(self.name)
        if place and not place.dropped and (is_informed or not fleet_view.missing()):
            expects_more = self._shares and self._input is not action.inputs and not guarded
            if expects_more:  # the grant is on its way, so the next plan starts where the whole command leads
                self._estimator.amend(action.inputs)
            self._plan_ahead(step + 1, graph, now)
            if expects_more:
                self._estimator.amend(self._input)
        return tick

    def _check_again(self, step: int, action: Action, news: list[Whereabouts], now: float) -> None:
        """News does not wait for the next tick. It may show that another robot is braking, or that the way is clear."""
        started = self._monotonic()
        guard = self._guard
        places = self.fleet_view.places
        news = [place for place in news if place.agent != self.name and places.get(place.agent) is place]
        if not (guard and news and self.fleet_view.step_at(now) == step):
            return
        newest = guard.obstacles(news, now, self._position_error)
        is_cut_back = self._input is not action.inputs and guard.concerns(newest)
        is_blocked = guard.is_blocked(newest)
        if (is_blocked or is_cut_back) and not self._why_stop(step, now):
            state = self.expected(now)
            obstacles = guard.obstacles(self.fleet_view.others(), now, self._position_error)
            if is_blocked:
                inputs = guard.filtered(self._input, state, action.data, obstacles)
            else:
                inputs = action.inputs if guard.allows(action.inputs, state, action.data, obstacles) else self._input
            if self._is_stale(started) and inputs is not self._input:
                self.stop(now)
            elif inputs is not self._input:
                self._give(Action(action.source, inputs, action.data), state)

    def _is_stale(self, checked_at: float) -> bool:
        return self._monotonic() - checked_at > self.timing.lateness

    def _give(self, action: Action, state: np.ndarray) -> None:
        self._estimator.commanded(self._output.command(action.inputs, state), action.inputs, action.data)
        self._input = action.inputs

    def _why_stop(self, step: int, now: float) -> str:
        return self._interlock.why_stop(step, now, self.neighbors, self.doubt)

    def _plan_ahead(self, step: int, graph: Graph, now: float) -> None:
        """The plan starts where this sample's command leads, which makes up for the time that planning takes."""
        fleet_view = self.fleet_view
        period = self.timing.period
        deadline = self._woken_at + self.timing.budget - (now - (step - 1) * period)
        if setup := self._setups.setup_for(graph, fleet_view.scenario):
            states = {
                agent.name: np.array(agent.initial)
                for agent in setup.graph.agents
                if agent.name in self.neighbors | set(setup.part.algorithm.peers)
            }
            states |= {name: fleet_view.places[name].state for name in states.keys() & fleet_view.places.keys()}
            run_step = fleet_view.orders.run_step_at(step)
            is_held = not (run_step or fleet_view.scenario.deployment.robots.hardware)  # as a simulator's plant is
            state = self.mpc.estimate(self._estimator.time if is_held else step * period)
            intents = fleet_view.intents(now) if self.mpc.wayfinding else []
            self.planner.jobs.append(Job(step, run_step * period, state, setup, states, deadline, self._epoch, intents))


def _is_felt(scenario: Scenario, name: str) -> bool:
    return any(link.neighbor == name and moves_its_holder(link) for link in scenario.links)
