"""The visualizer node. It only listens, and without reliability, so it cannot hold up control."""

from __future__ import annotations

from functools import partial

import numpy as np
from dmpc_msgs.msg import Plan, Signals, Step
from geometry_msgs.msg import TransformStamped
from visualization_msgs.msg import MarkerArray

from dmpc.problem.model import Body
from dmpc.problem.scenario import Scenario
from dmpc.report.bodies import Figurine
from dmpc_nodes import names
from dmpc_nodes.base import LATEST, DmpcNode, kept
from dmpc_nodes.markers import fleet_markers, orientation, route_markers

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_FRAME_PERIOD = 0.05


class VisualizerNode(DmpcNode):
    def __init__(self, scenario: Scenario) -> None:
        super().__init__("visualizer")
        self._scenario = scenario
        self._figurines = {
            name: Figurine(agent, number) for number, (name, agent) in enumerate(scenario.agents.items())
        }
        self._states = {name: list(agent.initial) for name, agent in scenario.agents.items()}
        self._plans: dict[str, Plan] = {}
        for name in scenario.agents:
            self.create_subscription(Signals, names.agent_topic(name, "state"), partial(self._on_state, name), LATEST)
            self.create_subscription(
                Plan, names.agent_topic(name, "plan"), partial(self._plans.__setitem__, name), LATEST
            )
        self.create_subscription(Step, names.STEP, self._on_step, LATEST)
        self._markers = self.create_publisher(MarkerArray, names.MARKERS, 1)
        self._transforms = self.create_publisher(TFMessage, "/tf", 10) if TFMessage else None
        if scenario.route:
            self.create_publisher(MarkerArray, names.ROUTE, kept(1)).publish(route_markers(scenario.route))
        self.create_timer(_FRAME_PERIOD, self._draw)

    def _on_state(self, name: str, message: Signals) -> None:
        self._states[name] = message.values

    def _on_step(self, message: Step) -> None:
        if message.phase == Step.FINISHED:
            self.finish()

    def _draw(self) -> None:
        watched = self._markers.get_subscription_count() > 0
        if not (watched or self._transforms):
            return
        bodies = {name: figurine.body(self._states[name]) for name, figurine in self._figurines.items()}
        if self._transforms:
            self._transforms.publish(TFMessage(transforms=[self._transform(*entry) for entry in bodies.items()]))
        if watched:
            paths = {
                name: [
                    self._figurines[name].body(row).position
                    for row in np.reshape(plan.states, (-1, len(plan.state_names)))
                ]
                for name, plan in self._plans.items()
            }
            links = {(min(pair), max(pair)) for pair in ((link.agent, link.neighbor) for link in self._scenario.links)}
            self._markers.publish(fleet_markers(bodies, paths, sorted(links)))

    def _transform(self, name: str, body: Body) -> TransformStamped:
        message = TransformStamped(child_frame_id=f"{names.token(name)}/body")
        message.header.stamp, message.header.frame_id = self.stamp(), names.FIXED_FRAME
        place = message.transform.translation
        place.x, place.y, place.z = map(float, body.position)
        message.transform.rotation = orientation(body)
        return message
