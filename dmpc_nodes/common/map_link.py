"""Maps that come while the fleet runs, as `OccupancyGrid`s."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
from nav_msgs.msg import OccupancyGrid

from dmpc.agent.mpc_agent import MpcAgent
from dmpc.agent.wayfinding import Wayfinding
from dmpc.config.scenario import Scenario
from dmpc.problem.errors import InputError
from dmpc.problem.occupancy import MAX_CELLS, OccupancyMap
from dmpc_nodes.common.base import DmpcNode, latched
from dmpc_nodes.common.names import token

_LOOK_PERIOD = 0.5  # s
_builder = ThreadPoolExecutor(max_workers=1)  # for all agents of a process, so that the second finds the floor built


class MapLink:
    """Only the newest map is built, on a thread of its own. The agent drives on by the last until then."""

    def __init__(self, node: DmpcNode, scenario: Scenario, name: str, agent: Callable[[], MpcAgent | None]) -> None:
        self._node = node
        self._agent = agent
        self._frame = scenario.deployment.robots.frame
        self._newest: OccupancyMap | None = None
        self._offered: tuple[OccupancyMap, Wayfinding] | None = None
        self._building: Future[None] | None = None
        self._next_look = 0.0
        self._is_expected = bool(scenario.navigation and scenario.navigation.names_map_topic)
        if scenario.navigation:
            self._topic = scenario.navigation.map_topic.replace("{agent}", token(name))
            node.create_subscription(OccupancyGrid, self._topic, self._on_map, latched(1))

    def poll(self) -> None:
        """A map may come before the agent is there."""
        agent = self._agent()
        wayfinding = agent.wayfinding if agent else None
        if not wayfinding or (self._building and not self._building.done()):
            return
        self._finish_building()
        if not (wayfinding.walls or wayfinding.awaited_map) and (self._newest or self._has_publisher()):
            wayfinding.awaited_map = self._topic
        if self._newest and self._offered != (self._newest, wayfinding):
            self._offered = self._newest, wayfinding
            self._building = _builder.submit(wayfinding.take_map, self._newest)

    def warning(self) -> str:
        agent = self._agent()
        if not (self._is_expected and agent and agent.wayfinding) or agent.wayfinding.walls:
            return ""
        return f"no map has come on {self._topic}, so it knows no walls. Check the map server and navigation.map_topic."

    def _has_publisher(self) -> bool:
        if time.monotonic() < self._next_look:
            return False
        self._next_look = time.monotonic() + _LOOK_PERIOD
        return bool(self._node.count_publishers(self._topic))

    def _on_map(self, message: OccupancyGrid) -> None:
        try:
            self._newest = read_grid(message, self._frame)
        except InputError as error:
            self._refuse(error)

    def _finish_building(self) -> None:
        built, self._building = self._building, None
        try:
            if built:
                built.result()
        except InputError as error:
            self._refuse(error)

    def _refuse(self, error: InputError) -> None:
        self._node.say_once(f"a map on {self._topic} is refused: {error}")


def read_grid(message: OccupancyGrid, frame: str) -> OccupancyMap:
    info = message.info
    position, turn = info.origin.position, info.origin.orientation
    if message.header.frame_id.lstrip("/") not in ("", frame.lstrip("/")):
        raise InputError(f"it is in the frame '{message.header.frame_id[:60]}'. Publish it in robots.frame, '{frame}'.")
    if not 0 < info.width * info.height == len(message.data):
        raise InputError(f"it has {len(message.data)} cells for {info.width} by {info.height}. Correct its publisher.")
    if len(message.data) > MAX_CELLS:
        raise InputError(f"it has over {MAX_CELLS:,} cells. Crop it, or make it coarser.")
    angle = math.atan2(2 * (turn.w * turn.z + turn.x * turn.y), turn.w**2 + turn.x**2 - turn.y**2 - turn.z**2)
    if not (info.resolution > 0 and math.isfinite(info.resolution + position.x + position.y + angle)):
        raise InputError("its resolution or origin is not a usable number. Correct its publisher.")
    cells = np.frombuffer(message.data, np.int8).reshape(info.height, info.width)
    # The message has single precision, in which 0.05 is a little more than that.
    return OccupancyMap(cells, float(f"{info.resolution:.6g}"), (position.x, position.y, angle))
