"""Node and topic names, relative to the namespace."""

from __future__ import annotations

import re
import zlib

from dmpc.problem.errors import InputError

NAMESPACE = "/dmpc"

STEP = "step"
PRESENCE = "presence"
MEMBERS = "members"
CHANGE = "change"
REPORTS = "reports"
CONTRIBUTIONS = "contributions"
TOTALS = "totals"
HEARTBEATS = "heartbeats"
OUTLINES = "outlines"
PROBES = "probes"
MARKERS = "markers"
SCENERY = "scenery"
SHOWN_MAP = "shown_map"


def checked_namespace(text: str) -> str:
    namespace = "/" + text.strip("/")
    if not re.fullmatch(r"(/[A-Za-z_]\w*)+", namespace, re.ASCII):
        raise InputError(f"namespace: ROS does not allow '{text}'. Write one such as /lab/fleet_1.")
    return namespace


def token(agent: str) -> str:
    """The agent's name where ROS allows it. Otherwise a likeness of it, with a checksum that keeps it unique."""
    if re.fullmatch(r"[A-Za-z](_?[A-Za-z0-9]){0,39}", agent):
        return agent
    likeness = re.sub(r"[^A-Za-z0-9]+", "_", agent)[:30].strip("_")
    prefix = "" if likeness[:1].isalpha() else "agent_"
    return f"{prefix}{likeness}".rstrip("_") + f"_{zlib.crc32(agent.encode()):08x}"


def agent_node(agent: str) -> str:
    return f"agent_{token(agent)}"


def agent_topic(agent: str, kind: str) -> str:
    return f"agents/{token(agent)}/{kind}"


def own_heartbeats(agent: str) -> str:
    return agent_topic(agent, "heartbeats")


def briefings(agent: str) -> str:
    return agent_topic(agent, "briefings")


def coupling_topic(sender: str, receiver: str) -> str:
    return agent_topic(sender, f"to/{token(receiver)}")


def letter_topic(sender: str, receiver: str) -> str:
    """An empty name stands for the coordinator."""
    if sender and receiver:
        return agent_topic(sender, f"letters/{token(receiver)}")
    return agent_topic(sender, "contributions") if sender else agent_topic(receiver, "totals")
