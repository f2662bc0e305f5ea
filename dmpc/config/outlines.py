"""What a host knows of models and couplings whose files it does not hold: names and numbers, never code."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from dmpc.config.deployment import host_of
from dmpc.config.keys import ScenarioKeys


@dataclass(frozen=True, kw_only=True)
class ClassOutline:
    """The fields of the message of this name, which explains them."""

    name: str
    is_coupling: bool
    states: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    is_discrete: bool = False
    is_robot: bool = False
    parameters: tuple[str, ...] = ()
    types: tuple[str, ...] = ()
    guarded: tuple[str, ...] = ()
    fingerprint: str = ""


@dataclass(frozen=True, kw_only=True)
class AgentOutline:
    """The fields of the message of this name, which explains them."""

    name: str
    model: str
    state: tuple[float, ...]
    inputs: tuple[float, ...]
    sizes: tuple[float, ...]


@dataclass(frozen=True, kw_only=True)
class Holding:
    """Whose files a process must have. Of the other agents' files, it reads those that are there.

    Attributes:
        agents: The agents that it runs.
        host: The entry of `hosts` whose agents it runs, or starts.
        classes: The outlines that it has heard, by name.
        starts: Likewise, by agent and model.
    """

    agents: frozenset[str] = frozenset()
    host: str | None = None
    classes: Mapping[str, ClassOutline] = field(default_factory=dict)
    starts: Mapping[tuple[str, str], AgentOutline] = field(default_factory=dict)

    def runs(self, agent: str, keys: ScenarioKeys) -> bool:
        """Whether the files of this agent and of its couplings must be here."""
        if agent in self.agents or self.simulates(keys):
            return True
        return self.host is not None and host_of(keys.hosts, agent) == self.host

    def simulates(self, keys: ScenarioKeys) -> bool:
        """Whether its host runs the simulator, which needs every file."""
        host = keys.hosts.get(self.host) if self.host is not None else None
        return bool(host and host.simulator and not keys.robots.hardware)
