"""What the settings of every middleware share."""

from __future__ import annotations

import ctypes
import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path

from dmpc.codegen.cache import CacheError, in_cache, make_room
from dmpc.problem.errors import InputError

LOOPBACK = "127.0.0.1"
RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
PEERS = "ROS_STATIC_PEERS"
MOST_PROCESSES = 115  # on one machine; the ports of a domain have room for 120
_SUFFIX = ".dmpc.xml"


@dataclass(frozen=True)
class Wanted:
    """Whom the nodes are to find."""

    reach: str  # as in `access.reach`
    peers: list[str]  # the other hosts' IPv4 addresses
    agents: int

    @property
    def processes(self) -> int:
        """How many to look for on each host. Each costs a packet in every announcement, which counts on WiFi."""
        return MOST_PROCESSES if self.reach == "machine" else min(max(32, self.agents + 16), MOST_PROCESSES)


@dataclass
class Settings:
    """How a middleware is made to do that."""

    variables: dict[str, str]
    set_aside: list[str] = field(default_factory=list)  # the user's own settings that would defeat the reach
    directions: list[str] = field(default_factory=list)  # those of the user's that say where the others are
    advice: list[str] = field(default_factory=list)  # for whoever starts nodes


def middleware_in_use() -> str:
    """The name of the RMW implementation. Unless the environment names one, that depends on how ROS was built."""
    if named := os.environ.get("RMW_IMPLEMENTATION"):
        return named
    try:
        identifier = ctypes.CDLL("librcl.so").rmw_get_implementation_identifier  # quicker than importing rclpy
    except (OSError, AttributeError):
        return "rmw_fastrtps_cpp"
    identifier.restype = ctypes.c_char_p
    return (identifier() or b"rmw_fastrtps_cpp").decode()


def is_ours(path: str) -> bool:
    """Whether `saved` wrote it. A node inherits such files from its launcher."""
    return path.endswith(_SUFFIX)


def saved(configuration: str) -> str:
    """Return the path of a file in the cache that holds this text."""

    def save(folder: Path) -> str:
        path = folder / f"{hashlib.sha256(configuration.encode()).hexdigest()[:16]}{_SUFFIX}"
        if live_xml(str(path)) != configuration:  # Fast DDS would pass over a damaged one
            make_room(folder)
            draft = path.with_suffix(f".{os.getpid()}")
            draft.write_text(configuration)
            draft.replace(path)
        return str(path)

    try:
        return in_cache("profiles", save)
    except CacheError as error:  # going on would leave the nodes open to the network
        raise InputError(f"the nodes need a file that limits who can reach them, but {error}") from None


def live_xml(path: str) -> str:
    """A file without its comments. It is empty if it cannot be read, which the middleware then reports."""
    try:
        return re.sub(r"<!--.*?-->", "", Path(path).read_text(errors="replace"), flags=re.DOTALL)
    except OSError:
        return ""
