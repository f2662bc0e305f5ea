"""The scenario file's keys for running in real time, on robots and on several machines."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Literal

from dmpc.config.schema import NonNegative, Positive, Range, key


@dataclass(frozen=True, kw_only=True)
class RealtimeKeys:
    deadline: Annotated[float, Range(above=0, at_most=1)] = key("The share of a sample that planning may take.", 0.8)
    max_age: Positive | None = key(
        "Seconds to go on with old news or an old plan before stopping. Left out: 0.5, or 5 samples.", None
    )
    dead_after: Positive | None = key("Seconds of silence before an agent is dropped. Left out: 10 `max_age`.", None)
    state_timeout: Positive | None = key("Stop on a measurement older than this. Left out: half `max_age`.", None)
    command_timeout: Positive | None = key(
        "Seconds after which a robot stops by itself if no command comes. Left out: 1.5 samples.", None
    )
    min_distance: Positive | None = key("A guard keeps all agents' x, y and z this far apart, plans or not.", None)
    braking: Positive | None = key(
        "For the guard: the m/s² at which robots really brake, where their models stop at once.", None
    )
    autostart: bool = key("Start once every agent has a measurement. Otherwise wait for the `start` service.", True)


@dataclass(frozen=True, kw_only=True)
class OutageKeys:
    at: NonNegative = key("When it begins, in seconds.")
    seconds: Positive = key("How long it lasts.")
    kind: Literal["cut", "kill"] = key("Cut off from the rest, or killed and then started anew.", "cut")
    agents: list[str] = key("The agents that it hits.", [])
    coordinator: bool = key("Whether it hits the coordinator.", False)


@dataclass(frozen=True, kw_only=True)
class NetworkKeys:
    loss: Annotated[float, Range(at_least=0, at_most=1)] = key("The share of messages that are lost.", 0.0)
    repeat: Annotated[float, Range(at_least=0, at_most=1)] = key("The share that arrive twice.", 0.0)
    latency: Annotated[float, Range(at_least=1e-6)] = key("Seconds that each message takes at least.", 0.001)
    jitter: NonNegative = key("Up to this many seconds more, evenly spread.", 0.0)
    outages: list[OutageKeys] = key("Partitions and crashes.", [])


@dataclass(frozen=True, kw_only=True)
class RobotKeys:
    hardware: bool = key("Start no simulator: real robots, or your own plant, answer on the topics.", False)
    state: Literal["odometry", "pose"] = key("A `dmpc.Robot` is measured by `Odometry` or `PoseStamped`.", "odometry")
    command: Literal["twist", "twist_stamped"] = key("It takes `Twist` or `TwistStamped`.", "twist")
    state_topic: str = key("Where it is measured. `{agent}` stands for its name.", "{agent}/odom")
    command_topic: str = key("Where it takes commands.", "{agent}/cmd_vel")
    frame: str = key("The frame that all robots share. Measurements and goals in another are refused.", "map")


@dataclass(frozen=True, kw_only=True)
class HostKeys:
    agents: list[str] = key("The agents that it runs. `*` and `?` are wildcards.", [])
    processes: Annotated[int, Range(at_least=1)] | None = key("How many they share. Left out: one each.", None)
    coordinator: bool = key("Whether it runs the coordinator.", False)
    simulator: bool = key("Whether it runs the simulator, unless `robots.hardware` is set.", False)
    visualizer: bool = key("Whether it runs the visualizer and RViz.", False)
    address: str | None = key("Its IP address or DNS name, for `access.reach: hosts`.", None)


@dataclass(frozen=True, kw_only=True)
class AccessKeys:
    reach: Literal["machine", "hosts", "subnet"] = key(
        "Whom nodes look for: this machine, the `hosts` by address, or the subnet by multicast.", "machine"
    )
    may_join: list[str] = key("Names that may join by request, with wildcards. `[]` admits nobody.", ["*"])
