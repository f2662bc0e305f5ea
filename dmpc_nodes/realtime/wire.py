"""Heartbeats, letters and reports, to and from their messages."""

from __future__ import annotations

import numpy as np
from dmpc_msgs import msg

from dmpc.agent.estimation.neighbor_plans import PlanStart
from dmpc.agent.whereabouts import Whereabouts
from dmpc.protocols.realtime.messages import Heartbeat, Letter, Orders, Phase
from dmpc_nodes.common.base import to_message


def beat_message(beat: Heartbeat, fleet: str) -> msg.Heartbeat:
    serial, phase, clock_step, run_step = beat.orders
    return msg.Heartbeat(
        fleet=fleet,
        sender=beat.sender,
        stamp=beat.stamp,
        serial=serial,
        phase=int(phase),
        clock_step=clock_step,
        run_step=run_step,
        revision=beat.revision,
        heard=list(beat.heard),
        heard_stamps=list(beat.heard.values()),
        whereabouts=[
            msg.Whereabouts(
                agent=place.agent,
                stamp=place.stamp,
                measured_at=place.measured_at,
                state=to_message(place.state),
                input=to_message(place.input),
                reach=to_message(place.reach),
                reach_columns=place.reach.shape[1],
                near=list(place.near),
                dropped=place.dropped,
                plan=to_message(place.plan.packed()) if place.plan else [],
                intent=to_message(place.intent),
            )
            for place in beat.whereabouts
        ],
        orders_only=beat.orders_only,
        receiver=beat.receiver,
        contacts=list(beat.contacts),
    )


def read_orders(message: msg.Heartbeat) -> Orders:
    """An unknown phase counts as the safest."""
    return Orders(message.serial, Phase(min(message.phase, max(Phase))), message.clock_step, message.run_step)


def read_beat(message: msg.Heartbeat) -> Heartbeat:
    """Raises ValueError if its sizes do not fit each other."""
    places = [
        Whereabouts(
            place.agent,
            place.stamp,
            place.measured_at,
            np.frombuffer(place.state),
            np.frombuffer(place.input),
            np.frombuffer(place.reach).reshape(len(place.reach) // max(place.reach_columns, 1), place.reach_columns),
            tuple(place.near),
            place.dropped,
            PlanStart.unpacked(np.frombuffer(place.plan), len(place.state)) if len(place.plan) else None,
            np.frombuffer(place.intent),
        )
        for place in message.whereabouts
    ]
    heard = dict(zip(message.heard, message.heard_stamps, strict=True))
    briefing = message.orders_only, message.receiver, frozenset(message.contacts)
    return Heartbeat(message.sender, message.stamp, read_orders(message), message.revision, heard, places, *briefing)


def letter_message(letter: Letter, fleet: str) -> msg.Letter:
    return msg.Letter(
        fleet=fleet,
        sender=letter.sender,
        step=letter.step,
        iteration=letter.iteration,
        signature=letter.signature,
        values=to_message(letter.values),
        settled=letter.settled,
        attempt_step=letter.attempt[0],
        attempt_span=letter.attempt[1],
        ask=letter.ask,
        operation=letter.operation,
        party=letter.party,
    )


def read_letter(message: msg.Letter) -> Letter:
    return Letter(
        sender=message.sender,
        step=message.step,
        iteration=message.iteration,
        signature=message.signature,
        values=np.frombuffer(message.values),
        settled=message.settled,
        attempt=(message.attempt_step, message.attempt_span),
        ask=message.ask,
        operation=message.operation,
        party=message.party,
    )
