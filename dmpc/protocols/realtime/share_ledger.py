"""The coordinator's record of who may use how much. docs/design/resources.md says why no limit can be broken."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from dmpc.agent.share_limiter import ROUNDING, UNKNOWN_USE, timed_limits, upper_limits
from dmpc.protocols.realtime.fleet_view import FleetView
from dmpc.protocols.realtime.messages import COORDINATOR, Letter
from dmpc.protocols.realtime.resource_letters import SHARE, ShareRequest, announced_samples, later_samples
from dmpc.protocols.realtime.resting_uses import RestingUses

Outgoing = list[tuple[str, Letter]]


@dataclass
class _Claim:
    """One agent's request in this step, and what it has been granted for this step's commands and the next's."""

    request: ShareRequest
    share: np.ndarray
    next_share: np.ndarray


class ShareLedger:
    """For each sample, all uses at rest and all shares that may be in use add up to no more than the limit.

    A share stays on the books until its agent says that it has given it up, or no command under it can still act.
    """

    def __init__(self, view: FleetView, resting: RestingUses, step: int) -> None:
        """`step` is the clock's at present."""
        self.unknown: list[str] = []  # agents that may use any amount, for all that is known
        self.not_finite: list[tuple[str, int]] = []  # agents, with limited resources that they have no resting use of
        self._view = view
        self._resting_uses = resting
        self._samples = later_samples(view.timing) + 2  # in which this step's commands and the next's may act
        self._timed_limits = timed_limits(view.scenario)
        self._step = step
        self._first_grant = step + self._samples + 1  # by then, those of an earlier coordinator have run out
        self._rows: dict[str, int] = {}
        # By agent, resource, and sample from this step on.
        self._held = self._resting = np.zeros((0, len(view.scenario.resources), self._samples))
        self._arriving: np.ndarray | None = None  # the resting uses of those who are about to join
        self._claims: dict[str, _Claim] = {}
        self._short: dict[str, _Claim] = {}  # those that want more, in the order of their coming
        self.follow_members()

    def follow_members(self) -> None:
        """One that has left keeps its row until its last command has run out."""
        held = {name: self._held[row] for name, row in self._rows.items() if self._held[row].any()}
        self._rows = {name: row for row, name in enumerate({**self._view.scenario.agents, **held})}
        self._held, self._resting = np.zeros((2, len(self._rows), *self._held.shape[1:]))
        for name, shares in held.items():
            self._held[self._rows[name]] = shares
        self._short = {name: claim for name, claim in self._short.items() if name in self._view.scenario.agents}
        self._renew()

    def receive(self, letter: Letter) -> Outgoing:
        """Take a request. Return the grants that it leads to, for its sender and for those who have waited."""
        name = letter.sender
        view = self._view
        request = ShareRequest.unpacked(letter.values, announced_samples(view.timing), len(view.scenario.resources))
        if request is None:
            view.refused["wrong size"] += 1
        if request is None or letter.step < self._step:
            return []
        if letter.step > self._step:
            self._advance_to(letter.step)
        if claim := self._claims.get(name):  # the answer was lost. An agent that was restarted must wait for a step.
            return [self._grant(name, claim)] if np.array_equal(claim.request.packed(), letter.values) else []
        if letter.iteration != self._run_step:  # one of the two has missed an order, so they mean different times
            return []
        self._resting_uses.hear(name, self._run_step, request)
        self._outdated.add(name)
        held = self._held[self._rows[name]]
        held[:] = 0
        held[request.numbers, :-1] = request.applied[:, None]
        claim = self._claims[name] = _Claim(request, request.applied, np.zeros(len(request.numbers)))
        if request.wanted.any():
            self._short[name] = claim
        served = self._serve()
        return [self._grant(own, self._claims[own]) for own in dict.fromkeys([name, *served])]

    def _serve(self) -> list[str]:
        """Hand out what is free, and return to whom."""
        view = self._view
        is_behind = any(view.beats[name].revision > view.revision for name in self._short if name in view.beats)
        if not self._short or self._step < self._first_grant or is_behind:
            return []
        free = self._free()
        served = []
        for name, claim in list(self._short.items()):
            numbers = claim.request.numbers
            lacking = np.maximum(claim.request.wanted - claim.share, 0)
            # A part of one resource is of no use without the same part of the others.
            room = free[numbers, :-1].min(axis=1)
            part = np.clip(room[lacking > 0] / lacking[lacking > 0], 0, 1).min(initial=1.0)
            share = np.maximum(claim.request.wanted, claim.share) if part == 1 else claim.share + part * lacking
            free[numbers, :-1] -= (share - claim.share)[:, None]
            # Where a limit has been lowered, the books are overdrawn, and the share is not carried on.
            overdrawn = np.minimum(free[numbers, 1:-1].min(axis=1, initial=0.0), 0)
            next_share = np.maximum(
                np.minimum(share + overdrawn, claim.next_share + free[numbers, -1]), claim.next_share
            )
            free[numbers, -1] -= next_share - claim.next_share
            if (share > claim.share).any() or (next_share > claim.next_share).any():
                served.append(name)
                claim.share, claim.next_share = share, next_share
                self._held[self._rows[name], numbers] = np.column_stack([*[share] * (self._samples - 1), next_share])
            if part == 1:
                del self._short[name]
        return served

    def _free(self) -> np.ndarray:
        """By resource and sample."""
        for name in self._outdated:
            self._resting[self._rows[name]] = self._resting_uses.of(name, self._run_step, self._samples)
        self._outdated.clear()
        if self._arriving is None:
            self._arriving = self._resting_uses.of_newcomers(self._run_step, self._samples)
        resting, held = self._resting.sum(axis=0) + self._arriving, self._held.sum(axis=0)
        is_known = np.isfinite(resting)
        self.unknown, self.not_finite = [], []
        if resting.max() >= UNKNOWN_USE:
            self._find_unknown()
        sizes = np.abs(self._resting).sum(axis=0) + np.abs(self._arriving)
        spare = ROUNDING * (sizes + np.abs(np.nan_to_num(self._limits, posinf=0)) + held)
        taken = np.where(is_known, resting + held + spare, np.finfo(float).max / 2)
        return np.asarray(self._limits - taken)

    def _find_unknown(self) -> None:
        for name, row in self._rows.items():
            resting = self._resting[row]
            self.unknown += [name] * bool(np.isinf(resting).any())
            numbers = np.flatnonzero(((resting == UNKNOWN_USE) & np.isfinite(self._limits)).any(axis=1))
            self.not_finite += [(name, number) for number in numbers.tolist()]

    def _advance_to(self, step: int) -> None:
        passed = min(step - self._step, self._samples)
        self._held = np.roll(self._held, -passed, axis=2)
        self._held[:, :, -passed:] = 0
        self._step = step
        self._claims = {}
        self._short = {}
        self._renew()

    def _renew(self) -> None:
        """A timed event that lowers a limit is heeded ahead, as a share cannot be taken back."""
        scenario = self._view.scenario
        self._run_step = self._view.orders.run_step_at(self._step)
        run_steps = self._run_step + np.arange(self._samples)
        times = scenario.period * run_steps
        self._limits = upper_limits(scenario.resources, times, scenario.period)
        for step, number, limited in self._timed_limits:
            if run_steps[0] - self._samples <= step <= run_steps[-1]:
                ahead = np.where(run_steps >= step, limited.upper(times, scenario.period), np.inf)
                self._limits[number] = np.minimum(self._limits[number], ahead)
        self._outdated = set(scenario.agents)
        self._arriving = None

    def _grant(self, name: str, claim: _Claim) -> tuple[str, Letter]:
        values = np.append(claim.share, claim.next_share)
        return name, Letter(
            sender=COORDINATOR, step=self._step, iteration=0, signature=0, values=values, operation=SHARE
        )
