"""The keys `map` and `navigation`: whether robots find their own ways, and how far they keep apart."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeVar

from dmpc.config.formulas import Variables
from dmpc.config.keys import GroupCouplingKeys, NavigationKeys, ScenarioKeys
from dmpc.config.map_file import read_map
from dmpc.config.resources import built_in_maps
from dmpc.config.schema import Positive, convert
from dmpc.problem.errors import InputError, located
from dmpc.problem.occupancy import OccupancyMap

_GIVE_WAY = "give_way"
_ROVERS = "rover", "inertial_rover"
_GIVE_WAY_DISTANCE = 0.4  # m, that coupling's default
_DEFAULT_DISTANCE = 0.5
_CROWD = 8  # robots that give way, above which agreement alone does not get them all home

Keys = TypeVar("Keys", bound=GroupCouplingKeys)


@dataclass(frozen=True, kw_only=True)
class Navigation:
    min_distance: float
    is_distance_stated: bool
    margin: float | None
    stations: tuple[tuple[float, float], ...]
    map_topic: str

    @property
    def names_map_topic(self) -> bool:
        """Only a topic that the scenario names says that a map is to come."""
        return self.map_topic != NavigationKeys.map_topic


def read_scenario_map(name: str | None, folder: Path) -> OccupancyMap | None:
    if name is None:
        return None
    path = folder / Path(name).expanduser()
    if not os.path.isfile(path):
        path = built_in_maps().get(name, path)
    with located(f"map: {path}"):
        return read_map(path)


def build_navigation(keys: ScenarioKeys, variables: Variables) -> tuple[Navigation | None, ScenarioKeys]:
    """Also return the keys as they then stand: the guard is on, and `give_way` couplings have done their part."""
    own = keys.navigation
    is_wanted = keys.map is not None or own != type(own)() or _is_a_crowd(keys, variables)
    if not (is_wanted if own.enabled is None else own.enabled):
        return None, keys
    distances = [keys.realtime.min_distance] if keys.realtime.min_distance else []

    def others(couplings: Sequence[Keys], path: str) -> list[Keys]:
        distances.extend(_distance_of(own, f"{path}.{number}", variables) for number, own in enumerate(couplings))
        return [coupling for coupling in couplings if coupling.model != _GIVE_WAY]

    groups = {
        name: replace(group, couplings=others(group.couplings, f"groups.{name}.couplings"))
        for name, group in keys.groups.items()
    }
    events = [
        replace(event, couple=others(event.couple, f"events.{number}.couple"))
        for number, event in enumerate(keys.events)
    ]
    couplings = others(keys.couplings, "couplings")
    distance = max([own.min_distance or 0.0, *distances])
    guarded = replace(keys.realtime, min_distance=distance or _DEFAULT_DISTANCE)
    navigation = Navigation(
        min_distance=distance or _DEFAULT_DISTANCE,
        is_distance_stated=bool(distance),
        margin=own.margin,
        stations=tuple(own.stations),
        map_topic=own.map_topic,
    )
    return navigation, replace(keys, groups=groups, couplings=couplings, events=events, realtime=guarded)


def _distance_of(coupling: GroupCouplingKeys, path: str, variables: Variables) -> float:
    if coupling.model != _GIVE_WAY:
        return 0.0
    stated = coupling.params.get("min_distance", _GIVE_WAY_DISTANCE)
    return float(convert(Positive, stated, f"{path}.params.min_distance", variables))


def _is_a_crowd(keys: ScenarioKeys, variables: Variables) -> bool:
    """Of built-in rovers alone, that all keep one distance, in a file that does not refer to their couplings again."""
    groups = keys.groups.values()
    layers = [*keys.agents.values(), *(layer for group in groups for layer in (group, group.first, group.last))]
    layers += [newcomer for event in keys.events for newcomer in event.join.values()]
    couplings = [*keys.couplings, *(own for group in groups for own in group.couplings)]
    try:
        for coupling in [*couplings, *(own for event in keys.events for own in event.couple)]:
            _distance_of(coupling, "", variables)
    except InputError:  # a formula that differs from member to member
        return False
    if any(layer.model not in (None, *_ROVERS) for layer in layers) or any(event.decouple for event in keys.events):
        return False
    return any(
        group.count > _CROWD and coupling.model == _GIVE_WAY and coupling.within is not None
        for group in groups
        for coupling in group.couplings
    )
