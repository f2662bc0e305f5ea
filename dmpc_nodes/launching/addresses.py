"""Looking up the hosts' addresses. The middleware would refuse to start if one were unknown."""

from __future__ import annotations

import socket
import threading
import time
from collections.abc import Collection
from contextlib import suppress

_PATIENCE = 2.0  # s for all; asking for a robot that is off can take many times that, and an emergency stop waits


def ipv4_addresses(names: Collection[str]) -> dict[str, str]:
    """The address of each of `names` that is one already, or resolves in time."""
    found: dict[str, str] = {}

    def look_up(name: str) -> None:
        with suppress(OSError, ValueError, TypeError):  # the last two are for text that cannot be a name
            found[name] = socket.gethostbyname(name)

    lookups = [threading.Thread(target=look_up, args=[name], daemon=True) for name in names]
    for lookup in lookups:
        lookup.start()
    deadline = time.monotonic() + _PATIENCE
    for lookup in lookups:
        lookup.join(max(deadline - time.monotonic(), 0))
    return {name: found[name] for name in names if name in found}
