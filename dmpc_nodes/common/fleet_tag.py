"""Telling whether two nodes belong together."""

from __future__ import annotations

from dmpc.config.scenario import Scenario
from dmpc.fleet.outlining import shared_digest

PROTOCOL = 6  # raise it when the meaning of an algorithm's values, of a heartbeat or of a fingerprint changes


def scenario_tag(scenario: Scenario) -> str:
    """The part of `fleet_tag` that takes no model."""
    return f"{PROTOCOL}/{scenario.keys_digest}"


def fleet_tag(scenario: Scenario) -> str:
    return f"{scenario_tag(scenario)}/{shared_digest(scenario)}"


def same_scenario(one: str, other: str) -> bool:
    return one.split("/")[:2] == other.split("/")[:2]


def mismatch(who: str, theirs: str, ours: str) -> str:
    their_protocol = theirs.partition("/")[0][:20]
    our_protocol = ours.partition("/")[0]
    if their_protocol != our_protocol:
        return (
            f"{who[:60]} speaks protocol '{their_protocol}' and this node '{our_protocol}', so it is refused. "
            "Install the same version of dmpc everywhere."
        )
    if same_scenario(theirs, ours):
        return f"{who[:60]} has other signals or couplings, so it is refused. Another line of this log names them."
    return f"{who[:60]} runs a different scenario, so it is refused. Give every node the same scenario and options."
