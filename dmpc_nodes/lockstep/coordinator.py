"""The coordinator node: start-up, step synchronisation, global sums and plug-and-play."""

from __future__ import annotations

import time

import numpy as np
from dmpc_msgs.msg import Members, Presence, Reduction, Step, StepReport
from dmpc_msgs.srv import Change
from rclpy.duration import Duration

from dmpc.config.scenario import Scenario
from dmpc.problem.errors import InputError
from dmpc.protocols.lockstep.coordination import Busy, Coordination, Phase, Proposal
from dmpc_nodes.common import names
from dmpc_nodes.common.base import FROM_EVERYONE, DmpcNode, latched, to_message
from dmpc_nodes.common.fleet_tag import fleet_tag
from dmpc_nodes.common.specs import members_message, read_request
from dmpc_nodes.lockstep.pacer import Pacer

_PATIENCE = 15.0  # s before saying who is being waited for
_REQUEST_LIFE = 60.0  # s for every node to prepare a requested change


class CoordinatorNode(DmpcNode):
    def __init__(self, scenario: Scenario, speed: float) -> None:
        super().__init__("coordinator")
        self._coordination = Coordination(scenario)
        self.fleet = fleet_tag(scenario)
        self._pacer = Pacer(self, scenario.period, speed, self._advance)
        self._step_last_seen = -1
        self._published: Proposal | None = None
        self._proposed_at = 0.0
        self._steps = self.create_publisher(Step, names.STEP, latched())
        self._members = self.create_publisher(Members, names.MEMBERS, latched(1))
        self._totals = self.create_publisher(Reduction, names.TOTALS, latched())
        self.create_subscription(Presence, names.PRESENCE, self._on_presence, latched(FROM_EVERYONE))
        self.create_subscription(StepReport, names.REPORTS, self._on_report, latched(FROM_EVERYONE))
        self.create_subscription(Reduction, names.CONTRIBUTIONS, self._on_contribution, latched(FROM_EVERYONE))
        self.create_service(Change, names.CHANGE, self._on_change)
        self.create_timer(_PATIENCE, self._check_on_the_absent)
        self._announce()
        self._advance()

    def _on_presence(self, message: Presence) -> None:
        if not self.is_ours(message, message.agent or "the simulator"):
            return
        if message.finished:
            self._coordination.finish()
        else:
            self._coordination.arrive(message.agent, message.revision, message.error)
        if self._coordination.phase == Phase.FINISHED:
            self._announce()
            self._steps.wait_for_all_acked(Duration(seconds=1))
            self.finish()
        self._advance()

    def _on_change(self, request: Change.Request, response: Change.Response) -> Change.Response:
        try:
            response.revision = self._coordination.request(read_request(request))
            response.accepted = True
        except Busy:
            response.busy = True
            response.reason = "another change is under way."
        except InputError as error:
            response.reason = str(error)
        self._advance()
        return response

    def _on_report(self, message: StepReport) -> None:
        self._coordination.report(message.agent, message.step)
        self._advance()

    def _on_contribution(self, message: Reduction) -> None:
        tag = message.step, message.iteration, message.operation
        if result := self._coordination.reduce(message.sender, *tag, np.frombuffer(message.values), message.hops):
            total, message.hops = result
            message.sender = ""
            message.values = to_message(total)
            self._totals.publish(message)

    def _advance(self) -> None:
        state = self._coordination
        now = time.monotonic()
        if state.may_advance and self._pacer.allows_step():
            state.advance()
            self._announce()
        if state.proposal and state.proposal is not self._published:
            self._published = state.proposal
            self._proposed_at = now
            self._members.publish(
                members_message(
                    state.roster.members(state.proposal.network.scenario),
                    fleet=self.fleet,
                    revision=state.proposal.revision,
                    base_revision=state.revision,
                    withdrawal=state.proposal.withdrawal,
                )
            )
        while state.notes:
            self.get_logger().error(state.notes.pop(0))

    def _announce(self) -> None:
        state = self._coordination
        seconds = max(state.step, 0) * state.scenario.period
        self._steps.publish(Step(phase=int(state.phase), step=state.step, time=seconds, revision=state.revision))

    def _check_on_the_absent(self) -> None:
        state = self._coordination
        proposal = self._coordination.proposal
        if state.step == self._step_last_seen and state.awaited:
            self.get_logger().warning(f"still waiting for {', '.join(state.awaited[:10])}")
        self._step_last_seen = state.step
        if (
            proposal
            and proposal.unready
            and proposal.due is None
            and time.monotonic() > self._proposed_at + _REQUEST_LIFE
        ):
            state.withdraw(f"{min(proposal.unready) or 'the simulator'} was not ready within {_REQUEST_LIFE:g} s")
            self._advance()
