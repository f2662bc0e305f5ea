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
    max_jump: Positive = key("Metres by which a `dmpc.Robot`'s pose may jump and still be believed.", 0.15)
    settle_after: Positive | None = key(
        "Believe a pose that has jumped once it has held for so many seconds. Left out: never by itself.", None
    )
    stall_timeout: Positive | None = key(
        "Stop a `dmpc.Robot` whose pose has not followed its commands for so many seconds. Left out: only warn.", None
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
    state: Literal["odometry", "pose", "pose_with_covariance", "tf"] = key(
        "A `dmpc.Robot` is measured by `Odometry`, `PoseStamped`, `PoseWithCovarianceStamped` or TF alone.", "odometry"
    )
    command: Literal["twist", "twist_stamped", "ackermann", "ackermann_stamped"] = key(
        "It takes `Twist`, `TwistStamped`, `AckermannDrive` or `AckermannDriveStamped`.", "twist"
    )
    state_topic: str = key("Where it is measured. `{agent}` stands for its name.", "{agent}/odom")
    command_topic: str = key("Where it takes commands.", "{agent}/cmd_vel")
    frame: str = key("The frame that all robots share. TF brings measurements and goals into it.", "map")
    base_frame: str | None = key(
        "The robot's own frame, such as `{agent}/base_link`. Left out: the one measured; by TF, `base_link`.", None
    )
    tf_topic: str = key("Where its transforms are, such as `/{agent}/tf`. Static ones have `_static` added.", "/tf")
    tf_timeout: Positive = key("Seconds for which a transform counts, unless it is static.", 2.0)
    steering_lag: Annotated[float, Range(at_least=0, at_most=2)] = key(
        "Seconds by which real steering follows its command. The command leads by as much.", 0.1
    )
    goal_tolerance: Positive = key("Metres from a goal within which a robot has arrived.", 0.25)
    heading_tolerance: Positive = key("Radians from the goal's heading within which it has.", 0.25)
    goal_patience: Positive = key("Seconds without moving by `goal_tolerance`, after which a goal is given up.", 30.0)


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
