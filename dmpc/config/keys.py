"""Every key of the scenario file, except the algorithms' own options."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from dmpc.config.fleet_keys import AccessKeys, HostKeys, NetworkKeys, RealtimeKeys, RobotKeys
from dmpc.config.plant_keys import EstimationKeys, PlantKeys
from dmpc.config.resource_keys import ResourceKeys
from dmpc.config.schema import Finite, NonNegative, Positive, Range, key

FORMAT_VERSION = 1
MAX_AGENTS = 10_000
MAX_HORIZON_STEPS = 10_000

Layout = Literal["chain", "ring", "grid", "complete", "random"]
Integrator = Literal["auto", "rk4", "heun", "euler", "radau"]


@dataclass(frozen=True, kw_only=True)
class Horizon:
    steps: Annotated[int, Range(at_least=1, at_most=MAX_HORIZON_STEPS)] = key("Number of intervals, N.")
    dt: Positive = key("Length of one interval in seconds.")
    integrator: Integrator = key(
        "How plans integrate `ode` models and their cost over one interval. `auto` chooses for each agent.", "auto"
    )
    substeps: Annotated[int, Range(at_least=1, at_most=1000)] = key(
        "Steps of a named integrator in one interval. With `auto`, those of `rk4` that are tried first.", 1
    )


@dataclass(frozen=True, kw_only=True)
class RouteKeys:
    file: str = key("A CSV file of waypoints, or a built-in route. `route: FILE` is short for this.", short=True)
    closed: bool | None = key("Whether the route is a loop. Left out, this is read from the waypoints.", None)
    smoothing: NonNegative = key("Corners are rounded over about this many metres.", 0.2)


@dataclass(frozen=True, kw_only=True)
class NavigationKeys:
    enabled: bool | None = key(
        "`navigation: true` is short for this. Left out: with a `map`, a key below, or a group of over 8 that "
        "`give_way` by proximity.",
        None,
        short=True,
    )
    min_distance: Positive | None = key(
        "Metres between centres, or what `realtime` or `give_way` state if that is more. Left out: 0.5.",
        None,
    )
    margin: NonNegative | None = key("Metres that plans keep on top. Left out: what noise and delay need.", None)
    stations: list[tuple[Finite, Finite]] = key("Places as `[x, y]`. A robot that arrives sets off for another.", [])
    map_topic: str = key("On ROS, an `OccupancyGrid` here replaces the map. `{agent}` may stand in it.", "/map")


@dataclass(frozen=True, kw_only=True)
class AgentKeys:
    model: str | type | None = key("An installed model, or `file.py:Class`. A group's member may leave it out.", None)
    params: dict[str, Any] = key("Values for the model's parameters.", {})
    initial: dict[str, Any] = key("Start values of states. The rest start where the model says, else at 0.", {})
    estimation: EstimationKeys = key("As `estimation` at the top, which it overrules key by key.", EstimationKeys())


@dataclass(frozen=True, kw_only=True)
class GroupCouplingKeys:
    model: str | type = key("An installed coupling, or `file.py:Class`.", short=True)
    params: dict[str, Any] = key("Values for the coupling's parameters.", {})
    mutual: bool = key("Also add the same coupling the other way round.", False)
    within: Positive | None = key(
        "Hold only while the agents' x, y and z are closer than this. In a group, it goes on all pairs.", None
    )


@dataclass(frozen=True, kw_only=True)
class CouplingKeys(GroupCouplingKeys):
    agent: str = key("The agent whose dynamics, cost and constraints gain the terms: `own`.")
    neighbor: str = key("The agent that the terms refer to: `other`.")


@dataclass(frozen=True, kw_only=True)
class GroupKeys(AgentKeys):
    model: str | type = key("The members' model.")
    count: Annotated[int, Range(at_least=1, at_most=MAX_AGENTS)] = key("Number of members, named NAME0, NAME1, ...")
    layout: Layout = key("Which members are neighbours.", "chain")
    degree: Positive = key("Mean number of neighbours in the `random` layout, which is always connected.", 3.0)
    couplings: list[GroupCouplingKeys] = key("Put on every pair of neighbours; the later member is `own`.", [])
    first: AgentKeys = key("What differs for the first member.", AgentKeys())
    last: AgentKeys = key("What differs for the last member.", AgentKeys())


@dataclass(frozen=True, kw_only=True)
class JoinKeys(AgentKeys):
    model: str | type = key("An installed model, or `file.py:Class`.")
    near: str | None = key("Start beside this agent, wherever it is then. `initial` overrules that.", None)


@dataclass(frozen=True, kw_only=True)
class PairKeys:
    agent: str = key("One of the two agents.")
    neighbor: str = key("The other.")


@dataclass(frozen=True, kw_only=True)
class ChangeKeys:
    leave: list[str] = key("Agents that leave, with all their couplings.", [])
    decouple: list[PairKeys] = key("Pairs that lose all couplings between them, in both directions.", [])
    join: dict[str, JoinKeys] = key("Agents that join, by name.", {})
    couple: list[CouplingKeys] = key("Couplings to add.", [])
    set: dict[str, dict[str, Any]] = key(
        "New values for parameters, by agent or wildcard, and for resources, by name.", {}
    )


@dataclass(frozen=True, kw_only=True)
class EventKeys(ChangeKeys):
    at: Positive = key("The change takes effect at the first step at or after this time, in seconds.")


@dataclass(frozen=True, kw_only=True)
class DelayKeys:
    seconds: NonNegative = key("From a measurement to its input. `delay: SECONDS` is short for this.", 0.0, short=True)
    meanwhile: Literal["hold", "zero"] = key("The input while the controllers compute: the last one, or zero.", "hold")


@dataclass(frozen=True, kw_only=True)
class ScenarioKeys:
    version: int = key("Version of this format.", FORMAT_VERSION)
    description: str = key("One line, shown by `dmpc list`.", "")
    constants: dict[str, Any] = key("Named numbers for formulas.", {})
    seed: Annotated[int, Range(at_least=0)] = key("Seeds layouts, formulas, noise and the simulated network.", 0)
    horizon: Horizon = key("The prediction horizon, such as `{steps: 20, dt: 0.1}`.")
    sample_time: Positive | None = key("Seconds between control steps. Left out, it is `horizon.dt`.", None)
    duration: Positive = key("Seconds that a closed loop runs.", 10.0)
    mode: Literal["lockstep", "realtime"] = key("The plant waits for the controllers, or it does not.", "lockstep")
    algorithm: dict[str, Any] | str = key("`name` (default `admm`) and that algorithm's options, or just a name.", {})
    delay: DelayKeys = key("A simulated computation delay.", DelayKeys())
    coordinator: bool | None = key("Whether to run one. Left out: in realtime, or where it is needed.", None)
    route: RouteKeys | None = key("The route given to models that have a `dmpc.Route` field.", None)
    map: str | None = key("The YAML file of a map as ROS's map_saver writes it, or a built-in map.", None)
    navigation: NavigationKeys = key("Robots find their own ways, round walls and each other.", NavigationKeys())
    plant: PlantKeys = key("The simulated plant, where it differs from the models.", PlantKeys())
    estimation: EstimationKeys = key("What the agents measure, and how they estimate the rest.", EstimationKeys())
    groups: dict[str, GroupKeys] = key("Many like agents, in short.", {})
    agents: dict[str, AgentKeys] = key("Single agents by name, or changes to a group's member.", {})
    couplings: list[CouplingKeys] = key("Couplings between named agents.", [])
    resources: dict[str, ResourceKeys] = key("Limits and costs on a sum over many agents, by name.", {})
    events: list[EventKeys] = key("Members that come and go, and parameters that change.", [])
    realtime: RealtimeKeys = key("Deadlines and safety in realtime mode.", RealtimeKeys())
    network: NetworkKeys = key("The seeded network that `dmpc run` simulates in realtime mode.", NetworkKeys())
    robots: RobotKeys = key("The plant's topics in realtime mode.", RobotKeys())
    hosts: dict[str, HostKeys] = key("Which machine runs which nodes, for `--host`.", {})
    access: AccessKeys = key("Who can reach the nodes.", AccessKeys())
