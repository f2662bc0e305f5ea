"""Holding Cyclone DDS to a reach."""

from __future__ import annotations

import os
import re

from dmpc_nodes.launching.middleware import LOOPBACK, MOST_PROCESSES, RANGE, Settings, Wanted, is_ours, live_xml, saved

_VARIABLE = "CYCLONEDDS_URI"  # files and pieces of XML, between commas; a later one overrides, or adds to a list
_CONFIGURATION = (
    "<CycloneDDS><Domain><General>{general}</General><Discovery>{discovery}</Discovery></Domain></CycloneDDS>"
)
_ONLY_LOOPBACK = f'<Interfaces><NetworkInterface address="{LOOPBACK}"/></Interfaces>'
_PEER = re.compile(r"<peer\b", re.IGNORECASE)


def cyclone_dds_settings(wanted: Wanted) -> Settings:
    """The user's own configuration stays in force wherever it leaves the reach as it is."""
    own = [part for part in os.environ.get(_VARIABLE, "").split(",") if part.strip() and not is_ours(part)]
    texts = (part if "<" in part else live_xml(part.strip().removeprefix("file://")) for part in own)
    directions = [f"${_VARIABLE}"] * any(map(_PEER.search, texts))
    if wanted.reach == "subnet":
        ours = saved(_CONFIGURATION.format(general="", discovery=_room_for(MOST_PROCESSES)))
        return Settings({RANGE: "SUBNET", _VARIABLE: ",".join([ours, *own])}, directions=directions)
    alone = wanted.reach == "machine"
    peers = "".join(f'<Peer address="{peer}"/>' for peer in (LOOPBACK, *wanted.peers))
    configuration = _CONFIGURATION.format(
        general=_ONLY_LOOPBACK * alone + "<AllowMulticast>false</AllowMulticast>",
        discovery=f"<ParticipantIndex>auto</ParticipantIndex>{_room_for(wanted.processes)}<Peers>{peers}</Peers>",
    )
    kept = [] if alone or directions else own
    ours = saved(configuration)
    variables = {RANGE: "SYSTEM_DEFAULT", _VARIABLE: ",".join([*kept, ours])}
    advice = f"With Cyclone DDS, other programs see these nodes only over loopback: export {_VARIABLE}={ours} for them."
    return Settings(variables, [f"${_VARIABLE}"] * (kept != own), directions, [advice] * alone)


def _room_for(processes: int) -> str:
    """Otherwise a machine's 34th process cannot start, or on Humble its 11th."""
    return f"<MaxAutoParticipantIndex>{processes}</MaxAutoParticipantIndex>"
