"""A checked scenario, with groups expanded and every value converted."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Generic, TypeVar

from dmpc.config.absent_classes import Absent
from dmpc.config.agent_parameters import with_agent_parameters
from dmpc.config.deployment import Deployment
from dmpc.config.estimation import Estimation
from dmpc.config.formulas import Variables
from dmpc.config.graphs import diameters
from dmpc.config.keys import DelayKeys, Horizon
from dmpc.config.model_files import source_digest
from dmpc.config.navigation import Navigation
from dmpc.config.outlines import Holding
from dmpc.config.plant_keys import EstimationKeys, PlantKeys
from dmpc.config.shared_resources import Resource
from dmpc.problem.component import AgentParameter, Component
from dmpc.problem.model import Coupling, Model
from dmpc.problem.occupancy import OccupancyMap
from dmpc.problem.route import Route
from dmpc.problem.user_code import user_code

Kind = TypeVar("Kind", bound=Component)


@dataclass(frozen=True, eq=False)
class Part(Generic[Kind]):
    """A model or coupling class with a value for each of its parameters."""

    kind: type[Kind]
    parameters: dict[str, Any]
    key: str  # where the scenario describes it, for messages
    settings: dict[str, Any] = field(default_factory=dict)  # those of the parameters that were changed since
    name: str = ""  # of its class as the scenario has it, unless that is built in
    from_agents: dict[str, AgentParameter] = field(default_factory=dict)  # of a coupling, those that follow theirs

    @property
    def is_absent(self) -> bool:
        """Whether its class is on other hosts only, so that `kind` has no more than its outline."""
        return issubclass(self.kind, Absent)

    def create(self, **replacements: Any) -> Kind:
        with user_code(f"creating {self.kind.__name__}"):
            values = {**self.parameters, **replacements}
            # A dataclass's constructor does not know the fields that it inherits from a plain class.
            accepted = getattr(self.kind, "__dataclass_fields__", values)
            component = self.kind(**{name: value for name, value in values.items() if name in accepted})
            vars(component).update({name: value for name, value in values.items() if name not in accepted})
            return component


@dataclass(frozen=True, eq=False)
class Agent:
    name: str
    model: Part[Model]
    initial: tuple[float, ...]
    fixed_initial: frozenset[str]  # the states that the scenario sets itself
    near: str | None = None
    estimation: Estimation | None = None
    has_offsets: bool = False  # whether its equations take disturbances, as further references
    keeps_clear: bool = False  # whether they take half-planes to stay in, likewise
    has_uses: bool = False  # whether they say what it draws from resources
    place: dict[str, float] = field(default_factory=dict)  # in its group, for formulas
    origin: Agent | None = None  # itself, before its parameters were changed

    @property
    def identity(self) -> Agent:
        """The same through changes of parameters, and another after leaving and joining again."""
        return self.origin or self

    def is_in(self, scenario: Scenario) -> bool:
        """Whether this very agent is a member, whatever its parameters are by now."""
        return self.name in scenario.agents and scenario.agents[self.name].identity is self.identity

    @cached_property
    def states(self) -> tuple[str, ...]:
        return tuple(self.model.kind.states)

    @cached_property
    def inputs(self) -> tuple[str, ...]:
        return tuple(self.model.kind.inputs)

    @cached_property
    def position(self) -> list[int]:
        """Which states place it in space."""
        return [self.states.index(axis) for axis in "xyz" if axis in self.states]


@dataclass(frozen=True, eq=False)
class Link:
    """One direction of a coupling: terms in `agent`'s problem that refer to `neighbor`."""

    agent: str
    neighbor: str
    coupling: Part[Coupling]
    within: float | None = None
    origin: Link | None = None  # as in `Agent`

    @property
    def identity(self) -> Link:
        return self.origin or self

    @property
    def ends(self) -> tuple[str, str]:
        return self.agent, self.neighbor


@dataclass(frozen=True, eq=False)
class Change:
    key: str  # where it is described, for messages
    leave: tuple[str, ...]
    decouple: tuple[tuple[str, str], ...]
    join: tuple[Agent, ...]
    couple: tuple[Link, ...]
    settings: dict[str, dict[str, Any]]  # as written, since their types go by who is there

    @property
    def changes_members(self) -> bool:
        return bool(self.leave or self.decouple or self.join or self.couple)


@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """A network of agents and how to control it. `load` makes one. Only the attributes listed here are public.

    Attributes:
        name: The file's name, without its ending.
        description: The file's one-line description.
        algorithm: The algorithm's name.
        horizon: Its `steps`, `dt` and `integrator`.
        sample_time: The seconds between two control steps.
        duration: The seconds that a closed loop lasts.
        route: The route, if the scenario has one.
        agents: Its keys are the names of the agents at the start.
    """

    name: str
    source: str
    description: str
    horizon: Horizon
    sample_time: float
    delay: DelayKeys
    coordinator: bool | None
    duration: float
    plant: PlantKeys
    estimation: EstimationKeys = field(repr=False)
    deployment: Deployment = field(repr=False)
    algorithm: str
    algorithm_options: dict[str, Any] = field(repr=False)  # checked by the algorithm, which declares them
    variables: Variables = field(repr=False)
    route: Route | None = field(repr=False)
    map: OccupancyMap | None = field(repr=False)
    navigation: Navigation | None = field(repr=False)
    agents: dict[str, Agent] = field(repr=False)
    links: tuple[Link, ...] = field(repr=False)
    events: tuple[tuple[int, Change], ...] = field(repr=False)  # by step, in order
    widest_neighborhood: float = field(repr=False)  # as loaded, so the same in every node whoever joins later
    seed: int = field(repr=False)
    tree: dict[str, Any] = field(repr=False)  # the keys as written, from which a changed scenario is made
    folder: Path = field(repr=False)
    holding: Holding | None = field(default=None, repr=False)  # None where every file must be here
    own_agents: frozenset[str] = field(default=frozenset(), repr=False)  # those that `holding` is for
    resources: tuple[Resource, ...] = field(default=(), repr=False)

    def __post_init__(self) -> None:
        """Every way of changing agents or links ends here, so a coupling cannot be left with an agent's old value."""
        if any(link.coupling.from_agents for link in self.links):
            object.__setattr__(self, "links", tuple(with_agent_parameters(link, self.agents) for link in self.links))

    @cached_property
    def period(self) -> float:
        return control_period(self.sample_time, self.delay.seconds)

    @cached_property
    def has_proximity(self) -> bool:
        return any(link.within is not None for link in self.links)

    @property
    def steps(self) -> int:
        """Control steps in a closed loop."""
        return max(1, round(self.duration / self.period))

    @property
    def everyone(self) -> list[str]:
        """The agents, and those that join in timed events before the run ends."""
        joining = (agent.name for step, change in self.events if step < self.steps for agent in change.join)
        return list(dict.fromkeys([*self.agents, *joining]))

    @property
    def all_agents(self) -> list[Agent]:
        """With those of all timed events, so a name may come twice."""
        return [*self.agents.values(), *(agent for _, change in self.events for agent in change.join)]

    @property
    def all_links(self) -> list[Link]:
        return [*self.links, *(link for _, change in self.events for link in change.couple)]

    @property
    def all_parts(self) -> list[Part[Any]]:
        return [*(agent.model for agent in self.all_agents), *(link.coupling for link in self.all_links)]

    @cached_property
    def keys_digest(self) -> str:
        """Equal for scenarios with the same keys, waypoints and map, wherever the files lie."""
        floor = {"map": self.map.digest} if self.map else {}
        keys = json.dumps({**self.tree, "route": None, **floor}, sort_keys=True, default=repr).encode()
        return hashlib.sha256(keys + (self.route.waypoints.tobytes() if self.route else b"")).hexdigest()[:16]

    @cached_property
    def digest(self) -> str:
        """As `keys_digest`, with the model files and their helpers."""
        kinds = {part.kind for part in self.all_parts}
        code = "".join(sorted({source_digest(kind) for kind in kinds}))
        return hashlib.sha256((self.keys_digest + code).encode()).hexdigest()[:16]

    @cached_property
    def links_of(self) -> dict[str, list[Link]]:
        """For each agent, the links that add to its problem."""
        links: dict[str, list[Link]] = {name: [] for name in self.agents}
        for link in self.links:
            links[link.agent].append(link)
        return links

    @cached_property
    def neighbors_of(self) -> dict[str, list[str]]:
        """For each agent, those coupled to it in either direction, sorted."""
        neighbors: dict[str, set[str]] = {name: set() for name in self.agents}
        for link in self.links:
            neighbors[link.agent].add(link.neighbor)
            neighbors[link.neighbor].add(link.agent)
        return {name: sorted(others) for name, others in neighbors.items()}

    @cached_property
    def diameters(self) -> dict[str, int]:
        """For each agent, the most hops between two agents of its part of the graph, or a bound on that."""
        return diameters(self.neighbors_of)


def widest_neighborhood(agents: Iterable[Agent], links: Iterable[Link]) -> float:
    """The most states and inputs that an agent and its neighbours have together. By proximity, that has no bound."""
    sizes = {agent.name: len(agent.states) + len(agent.inputs) for agent in agents}
    members = {name: {name} for name in sizes}
    for link in links:
        if link.within is not None:
            return math.inf
        for end in members.keys() & link.ends:
            members[end].update(link.ends)
    return max((sum(sizes.get(name, 0) for name in names) for names in members.values()), default=0)


def control_period(sample_time: float, delay: float) -> float:
    """Seconds from one measurement to the next: a controller starts again at the first sample after it has finished."""
    return sample_time * (math.floor(delay / sample_time + 1e-9) + 1)
