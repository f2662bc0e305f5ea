"""The in-process loop for each mode."""

from __future__ import annotations

from dmpc.runtime.lockstep import LockstepLoop
from dmpc.runtime.realtime.loop import RealtimeLoop
from dmpc.transcription.network import Network


def loop_for(network: Network) -> LockstepLoop | RealtimeLoop:
    return RealtimeLoop(network) if network.scenario.deployment.realtime else LockstepLoop(network)
