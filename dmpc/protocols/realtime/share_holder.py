"""An agent's shares of the resources in real time. docs/design/resources.md says why no limit can be broken."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dmpc.agent.mpc_agent import Action
from dmpc.agent.report import Fallback
from dmpc.agent.share_limiter import ShareLimiter, no_resting_use, timed_limits
from dmpc.config.scenario import Scenario
from dmpc.problem.errors import InputError
from dmpc.protocols.realtime.fleet_view import FleetView
from dmpc.protocols.realtime.messages import COORDINATOR, Letter
from dmpc.protocols.realtime.resource_letters import SHARE, ShareRequest, announced_samples, stop_samples
from dmpc.protocols.realtime.share_events import coming_forms, events_between
from dmpc.protocols.realtime.share_outlook import Forms, Outlook
from dmpc.transcription.network import Network

_MOST_REPEATS = 8  # of a request, in one step


class ShareHolder:
    """At each tick, call `limited`, give that command, and only then `request`. Call `raised` with each grant."""

    def __init__(
        self, network: Network, name: str, send: Callable[[str, Letter], None], clock: Callable[[], float]
    ) -> None:
        """`clock` reads the fleet's time anew at each call."""
        self._is_served = True  # whether the request before this step's was answered
        self._name = name
        self._send = send
        self._clock = clock
        self._timing = network.scenario.deployment.timing
        self._forms = Forms()
        self._limited_later = {number for _, number, _ in timed_limits(network.scenario)}  # it may not hear the event
        self._step = -1
        self._numbers = np.empty(0, np.intp)  # of the resources that it uses
        self._shares = np.zeros(0)  # for this step's commands
        self._next_shares = np.zeros(0)
        self._announced: Outlook | None = None  # at this step's tick
        self._wanted: tuple[Action, ShareLimiter] | None = None  # while the command given falls short of it
        self._request: Letter | None = None
        self._is_answered = True
        self._repeats = 0
        self.follow(network)

    def follow(self, network: Network) -> None:
        """Take up new parameters."""
        self._network = network
        self._followed_at: int | None = None  # the step of the run, once a tick has told it
        self._forms.of(network, network.scenario.agents[self._name], [])  # so that the tick has less to build

    def forget(self) -> None:
        self._shares, self._next_shares = np.zeros((2, len(self._numbers)))
        self._wanted = self._request = self._announced = None

    def stop(self, stop: Action, state: np.ndarray) -> Action:
        """The stop to give between two ticks. No grant may bring this step's command back."""
        self._wanted = None
        return _with_inputs(stop, self._announced.stop_at(state)) if self._announced else stop

    def limited(
        self, fleet_view: FleetView, step: int, action: Action, stop: Action, state: np.ndarray
    ) -> tuple[Action, str]:
        """The command to give at once at this `step` of the clock, and why it is likely to stay short of `action`."""
        run_step = fleet_view.orders.run_step_at(step)
        try:
            outlook = self._outlook(run_step, state)
        except InputError as error:  # from its model's preview
            self.forget()
            return stop, str(error)
        if not np.array_equal(outlook.numbers, self._numbers):  # new parameters make it use other resources
            self._numbers = outlook.numbers
            self.forget()
        self._announced = outlook
        action = _with_inputs(action, outlook.stop) if action.source == Fallback.SAFE_STOP else action
        return self._within_grant(fleet_view.scenario, step, run_step, action, outlook)

    def _outlook(self, run_step: int, state: np.ndarray) -> Outlook:
        """A timed event counts until a change has been heard of after it, and for a few samples in any case."""
        scenario = self._network.scenario
        self._followed_at = run_step if self._followed_at is None else self._followed_at
        steps = run_step + np.arange(announced_samples(self._timing))
        first = min(self._followed_at + 1, run_step - stop_samples(self._timing))
        coming = coming_forms(scenario, self._name, events_between(scenario, first, run_step + len(steps)))
        return Outlook(self._timing, state, steps, *self._forms.of(self._network, scenario.agents[self._name], coming))

    def _within_grant(
        self, scenario: Scenario, step: int, run_step: int, action: Action, outlook: Outlook
    ) -> tuple[Action, str]:
        """The command within the shares that were granted ahead for this `step` of the clock."""
        numbers = self._numbers
        is_free = np.array(
            [scenario.resources[at].keys.at_most is None and at not in self._limited_later for at in numbers], bool
        )
        shares = np.where(is_free, np.inf, self._next_shares * (step == self._step + 1))
        self._next_shares = np.zeros(len(numbers))
        self._step = step
        self._is_served, self._is_answered, self._repeats = self._is_answered, False, 0
        resting = outlook.resting()
        limiter = ShareLimiter(outlook.of_command, outlook.drawing_inputs, action.inputs, outlook.stop)
        inputs, excess = limiter.within(shares)
        complaint = "the coordinator has granted no share of its resources." * (not self._is_served)
        if not self._is_in_time():  # only now, as the user's code and the search may have taken any time
            inputs, excess = limiter.within(np.where(is_free, np.inf, 0.0))
            complaint = "the process was held up, so its shares of the resources have run out."
        applied, wanted = np.maximum(excess, 0), np.maximum(limiter.wanted_excess, 0)
        self._shares = np.where(is_free, np.inf, applied)
        self._wanted = None if inputs is action.inputs else (action, limiter)
        values = ShareRequest(numbers, applied, wanted, resting).packed()
        self._request = Letter(
            sender=self._name, step=step, iteration=run_step, signature=0, values=values, operation=SHARE
        )
        for number in numbers[limiter.is_unknown & ~is_free]:
            self._wanted = None
            complaint = no_resting_use(self._network.scenario.agents[self._name], scenario.resources[number])
            return Action(Fallback.SAFE_STOP, outlook.stop, action.data), complaint
        return replace(action, inputs=inputs), complaint * (inputs is not action.inputs)

    def request(self) -> None:
        """Ask, or ask again if there has been no answer."""
        if self._request and not self._is_answered and self._repeats <= _MOST_REPEATS:
            self._repeats += 1
            self._send(COORDINATOR, self._request)

    def raised(self, grant: Letter) -> Action | None:
        """The command to give at once in place of the last, if the grant allows more and there is still time."""
        if not self._request or grant.step != self._step or len(grant.values) != 2 * len(self._shares):
            return None
        self._is_answered = True
        shares, next_shares = grant.values.reshape(2, -1)
        self._next_shares = np.maximum(self._next_shares, next_shares)
        if not (self._wanted and (shares > self._shares).any() and self._is_in_time()):
            return None
        self._shares = np.maximum(self._shares, shares)
        action, limiter = self._wanted
        inputs, _ = limiter.within(self._shares)
        if not self._is_in_time():  # the search may have been held up
            return None
        if inputs is action.inputs:
            self._wanted = None
        return replace(action, inputs=inputs)

    def _is_in_time(self) -> bool:
        """A later command could outlive the samples for which the coordinator holds its share."""
        return self._clock() - self._step * self._timing.period < self._timing.lateness * (1 - 1e-3)


def _with_inputs(stop: Action, inputs: np.ndarray) -> Action:
    """The planner's stop has the bounds of the step that it last worked on, which may not be this one."""
    return stop if np.array_equal(stop.inputs, inputs) else replace(stop, inputs=inputs)
