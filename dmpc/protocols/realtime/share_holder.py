"""An agent's shares of the resources in real time. docs/design/resources.md says why no limit can be broken."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dmpc.agent.mpc_agent import Action
from dmpc.agent.share_limiter import ShareLimiter, resting_use, timed_limits
from dmpc.config.scenario import Scenario
from dmpc.problem.errors import InputError
from dmpc.protocols.realtime.fleet_view import FleetView
from dmpc.protocols.realtime.messages import COORDINATOR, Letter
from dmpc.protocols.realtime.resource_letters import SHARE, ShareRequest, announced_samples, later_samples
from dmpc.transcription.network import Network
from dmpc.transcription.resource_use import ResourceUse

_MOST_REPEATS = 8  # of a request, in one step


class ShareHolder:
    """At each tick, call `limited`, give that command, and only then `request`. Call `raised` with each grant."""

    def __init__(self, network: Network, name: str, send: Callable[[str, Letter], None]) -> None:
        self._is_served = True  # whether the request before this step's was answered
        self._name = name
        self._send = send
        self._timing = network.scenario.deployment.timing
        self._use = ResourceUse(network, name)
        self._limited_later = {number for _, number, _ in timed_limits(network.scenario)}  # it may not hear the event
        self._step = -1
        self._shares = np.zeros(len(self._use.numbers))  # for this step's commands
        self._next_shares = np.zeros(len(self._use.numbers))
        self._wanted: tuple[Action, ShareLimiter] | None = None  # while the command given falls short of it
        self._request: Letter | None = None
        self._is_answered = True
        self._repeats = 0

    def follow(self, network: Network) -> None:
        """Take up new parameters. If they make it use other resources, it starts with no share."""
        before = self._use
        self._use = ResourceUse(network, self._name, before)
        if not np.array_equal(before.numbers, self._use.numbers):
            self.forget()

    def forget(self) -> None:
        self._shares, self._next_shares = np.zeros((2, len(self._use.numbers)))
        self._wanted = self._request = None

    def stop(self) -> None:
        """No grant may bring this step's command back."""
        self._wanted = None

    def limited(
        self, fleet_view: FleetView, step: int, now: float, action: Action, stop: Action, state: np.ndarray
    ) -> tuple[Action, str]:
        """The command to give at this `step` of the clock, and why it is likely to stay short of the `action`."""
        run_step = fleet_view.orders.run_step_at(step)
        try:
            limited = self._within_grant(fleet_view.scenario, step, now, run_step, action, state, stop.inputs)
        except InputError as error:  # from its model's preview
            self.forget()
            return stop, str(error)
        is_starved = limited.inputs is not action.inputs and not self._is_served
        return limited, "the coordinator has granted no share of its resources." * is_starved

    def _within_grant(
        self,
        scenario: Scenario,
        step: int,
        now: float,
        run_step: int,
        action: Action,
        state: np.ndarray,
        stop: np.ndarray,
    ) -> Action:
        """The command within the shares that were granted ahead for this `step` of the clock."""
        timing = self._timing
        use = self._use
        is_free = [scenario.resources[at].keys.at_most is None and at not in self._limited_later for at in use.numbers]
        is_granted = step == self._step + 1 and self._is_in_time(step, now)
        self._shares = np.where(is_free, np.inf, self._next_shares * is_granted)
        self._next_shares = np.zeros(len(is_free))
        self._step = step
        self._is_served, self._is_answered, self._repeats = self._is_answered, False, 0
        data = use.data(state, timing.period * (run_step + np.arange(announced_samples(timing))))
        limiter = ShareLimiter(use, state, action.inputs, stop, data[: 1 + later_samples(timing)])
        inputs, excess = limiter.within(self._shares)
        applied, wanted = np.maximum(excess, 0), np.maximum(limiter.wanted_excess, 0)
        self._shares = np.where(is_free, np.inf, applied)
        self._wanted = None if inputs is action.inputs else (action, limiter)
        values = ShareRequest(use.numbers, applied, wanted, resting_use(use, state, stop, data)).packed()
        self._request = Letter(
            sender=self._name, step=step, iteration=run_step, signature=0, values=values, operation=SHARE
        )
        return replace(action, inputs=inputs)

    def request(self) -> None:
        """Ask, or ask again if there has been no answer."""
        if self._request and not self._is_answered and self._repeats <= _MOST_REPEATS:
            self._repeats += 1
            self._send(COORDINATOR, self._request)

    def raised(self, grant: Letter, now: float) -> Action | None:
        """The command to give in place of the last, if the grant allows more and there is still time."""
        if not self._request or grant.step != self._step or len(grant.values) != 2 * len(self._shares):
            return None
        self._is_answered = True
        shares, next_shares = grant.values.reshape(2, -1)
        self._next_shares = np.maximum(self._next_shares, next_shares)
        if not (self._wanted and (shares > self._shares).any() and self._is_in_time(self._step, now)):
            return None
        self._shares = np.maximum(self._shares, shares)
        action, limiter = self._wanted
        inputs, _ = limiter.within(self._shares)
        if inputs is action.inputs:
            self._wanted = None
        return replace(action, inputs=inputs)

    def _is_in_time(self, step: int, now: float) -> bool:
        """A later command could outlive the samples for which the coordinator holds its share."""
        return now - step * self._timing.period < self._timing.lateness * (1 - 1e-3)
