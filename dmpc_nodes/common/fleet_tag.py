"""Telling whether two nodes belong together."""

from __future__ import annotations

from dmpc.config.scenario import Scenario

PROTOCOL = 4  # raise it when the meaning of an algorithm's values or of a heartbeat changes


def fleet_tag(scenario: Scenario) -> str:
    return f"{PROTOCOL}/{scenario.digest}"


def mismatch(who: str, theirs: str, ours: str) -> str:
    their_protocol = theirs.partition("/")[0][:20]
    our_protocol = ours.partition("/")[0]
    if their_protocol != our_protocol:
        return (
            f"{who[:60]} speaks protocol '{their_protocol}' and this node '{our_protocol}', so it is refused. "
            "Install the same version of dmpc everywhere."
        )
    return f"{who[:60]} runs a different scenario, so it is refused. Give every node the same files and options."
