"""The services that start, pause and stop the fleet. The coordinator and every agent offer them."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from std_srvs.srv import Trigger

from dmpc.protocols.realtime.fleet_view import FleetView
from dmpc.protocols.realtime.messages import Phase
from dmpc_nodes.realtime.fleet_node import FleetNode

_SERVICES = {"start": Phase.RUNNING, "pause": Phase.PAUSED, "emergency_stop": Phase.EMERGENCY_STOP}


def offer_orders(
    node: FleetNode, prefix: str, fleet_view: Callable[[], FleetView | None], obey: Callable[[], None]
) -> None:
    def answer(phase: Phase, request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        known = fleet_view()
        if known is None:
            response.message = "this agent is not a member."
        elif phase == Phase.RUNNING and not known.orders.has_started and (missing := known.missing()):
            response.message = (
                f"there is no measurement of {', '.join(missing[:10])} yet. /diagnostics says why. "
                f"To start without a robot, take it off the floor and run `dmpc leave {missing[0]}`."
            )
        elif phase == Phase.PAUSED and known.orders.phase == Phase.EMERGENCY_STOP:
            response.message = "the fleet is at an emergency stop, which only `start` lifts."
        else:
            if phase != Phase.RUNNING or known.orders.phase != phase:
                known.order(phase, node.now())
                obey()
            response.success = True
        return response

    for name, phase in _SERVICES.items():
        node.create_service(Trigger, prefix + name, partial(answer, phase))
