"""The map that the visualizer shows: the scenario's, until another arrives on `navigation.map_topic`."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable

import numpy as np
from nav_msgs.msg import OccupancyGrid

from dmpc.config.scenario import Scenario
from dmpc.problem.occupancy import MAX_CELLS, OccupancyMap
from dmpc.robots.transforms import Refused, body_at, pose_matrix
from dmpc_nodes.common import names
from dmpc_nodes.common.base import DmpcNode, latched


class ShownMap:
    def __init__(self, node: DmpcNode, scenario: Scenario, on_change: Callable[[OccupancyMap], None]) -> None:
        self._node = node
        self._frame = scenario.deployment.robots.frame
        self._on_change = on_change
        self._digest = scenario.map.digest if scenario.map else ""
        self._publisher = node.create_publisher(OccupancyGrid, names.SHOWN_MAP, latched(1))
        if scenario.map:
            self._publisher.publish(_message_of(scenario.map, self._frame))
        if scenario.navigation and scenario.navigation.map_topic:
            node.create_subscription(OccupancyGrid, scenario.navigation.map_topic, self._on_map, latched(1))

    def _on_map(self, message: OccupancyGrid) -> None:
        try:
            floor = _map_in(message, self._frame)
        except Refused as reason:
            self._node.say_once(f"a map is not shown: {reason}.")
            return
        if floor.digest != self._digest:
            self._digest = floor.digest
            self._publisher.publish(_message_of(floor, self._frame))
            self._on_change(floor)


def _message_of(floor: OccupancyMap, frame: str) -> OccupancyGrid:
    message = OccupancyGrid(data=array("b", floor.cells.tobytes()))
    message.header.frame_id = frame
    info = message.info
    info.height, info.width = floor.cells.shape
    info.resolution = floor.resolution
    info.origin.position.x, info.origin.position.y, angle = floor.origin
    info.origin.orientation.z, info.origin.orientation.w = math.sin(angle / 2), math.cos(angle / 2)
    return message


def _map_in(message: OccupancyGrid, frame: str) -> OccupancyMap:
    info = message.info
    if message.header.frame_id.lstrip("/") not in ("", frame.lstrip("/")):
        raise Refused(f"its frame is '{message.header.frame_id}', and robots.frame is '{frame}'")
    if not 0 < info.width * info.height == len(message.data) <= MAX_CELLS:
        raise Refused(f"it must have width times height cells, and from 1 to {MAX_CELLS:,}")
    if not 0 < info.resolution < math.inf:
        raise Refused("its resolution must be above 0")
    place, turn = info.origin.position, info.origin.orientation
    origin = body_at(pose_matrix([place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w]))
    cells = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    return OccupancyMap(cells, info.resolution, (*origin.position[:2], origin.heading))
