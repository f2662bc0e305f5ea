"""The in-process loop for each mode."""

from __future__ import annotations

from dmpc.runtime.lockstep import LockstepLoop
from dmpc.transcription.network import Network


def loop_for(network: Network) -> LockstepLoop:
    return LockstepLoop(network)
