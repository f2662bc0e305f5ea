"""The map that the visualizer shows: the scenario's, until another arrives on `navigation.map_topic`."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable

from nav_msgs.msg import OccupancyGrid

from dmpc.config.scenario import Scenario
from dmpc.problem.errors import InputError
from dmpc.problem.occupancy import OccupancyMap
from dmpc_nodes.common import names
from dmpc_nodes.common.base import DmpcNode, latched
from dmpc_nodes.common.map_link import read_grid


class ShownMap:
    def __init__(self, node: DmpcNode, scenario: Scenario, on_change: Callable[[OccupancyMap], None]) -> None:
        self._node = node
        self._frame = scenario.deployment.robots.frame
        self._on_change = on_change
        self._digest = scenario.map.digest if scenario.map else ""
        self._publisher = node.create_publisher(OccupancyGrid, names.SHOWN_MAP, latched(1))
        if scenario.map:
            self._publisher.publish(_message_of(scenario.map, self._frame))
        if scenario.navigation:
            first = names.token(next(iter(scenario.agents)))  # where each robot has a map of its own
            topic = scenario.navigation.map_topic.replace("{agent}", first)
            node.create_subscription(OccupancyGrid, topic, self._on_map, latched(1))

    def _on_map(self, message: OccupancyGrid) -> None:
        try:
            floor = read_grid(message, self._frame)
        except InputError as error:
            self._node.say_once(f"a map is not shown: {error}")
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
