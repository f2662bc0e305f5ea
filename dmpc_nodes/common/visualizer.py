"""The visualizer node. It only listens, and without reliability, so it cannot hold up control."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from functools import partial

import numpy as np
from dmpc_msgs.msg import Heartbeat, Members, Plan, Signals, Step, StepReport
from geometry_msgs.msg import TransformStamped
from visualization_msgs.msg import MarkerArray

from dmpc.config.scenario import Scenario
from dmpc.fleet.roster import Roster
from dmpc.problem.errors import InputError
from dmpc.problem.model import Body
from dmpc.problem.occupancy import OccupancyMap
from dmpc.problem.user_code import user_code
from dmpc.recording.appearance import body_numbers
from dmpc.recording.links import Links
from dmpc.report.bodies import Appearance, all_scenery, quaternion
from dmpc.view.address import Address
from dmpc_nodes.common import names
from dmpc_nodes.common.base import FROM_EVERYONE, LATEST, DmpcNode, latched, unreliable
from dmpc_nodes.common.browser_view import BrowserView
from dmpc_nodes.common.endpoints import Endpoints
from dmpc_nodes.common.fleet_tag import fleet_tag
from dmpc_nodes.common.markers import fleet_markers, orientation, scenery_markers
from dmpc_nodes.common.shown_map import ShownMap
from dmpc_nodes.common.specs import read_members

try:
    from tf2_msgs.msg import TFMessage
except ImportError:
    TFMessage = None

_FRAME_PERIOD = 0.05


class VisualizerNode(DmpcNode):
    def __init__(self, scenario: Scenario, view: Address | None = None) -> None:
        """With `view`, it also serves the view in the browser there."""
        super().__init__("visualizer")
        os.nice(10)  # where cores are short, control comes first
        self._browser = BrowserView(scenario, view) if view else None
        self._scenario = scenario
        self._roster = Roster(scenario)
        self.fleet = fleet_tag(scenario)
        self._frame = scenario.deployment.robots.frame
        self._proposals: dict[int, Members] = {}
        self._appearances: dict[str, Appearance] = {}
        self._undrawn: set[str] = set()  # those that the log has told of
        self._states: dict[str, Sequence[float]] = {}
        self._plans: dict[str, Plan] = {}
        self._time = 0.0  # of the newest state
        self._first_stamp: float | None = None
        self._topics = [Endpoints(self, Plan, partial(names.agent_topic, kind="plan"), LATEST, self._plans.__setitem__)]
        self._beats = Endpoints(self, Heartbeat, str, unreliable(), lambda _, message: self._on_beat(message))
        if not scenario.deployment.realtime:
            states = partial(names.agent_topic, kind="state")
            self._topics.append(Endpoints(self, Signals, states, LATEST, self._on_state))
        self._show(scenario)
        self.create_subscription(Members, names.MEMBERS, self._on_members, latched(2))
        self.create_subscription(Step, names.STEP, self._on_step, LATEST)
        self._markers = self.create_publisher(MarkerArray, names.MARKERS, 1)
        self._transforms = self.create_publisher(TFMessage, "/tf", 10) if TFMessage else None
        scenery = scenery_markers(scenario.route, all_scenery(scenario.agents.values()), self._frame)
        self.create_publisher(MarkerArray, names.SCENERY, latched(1)).publish(scenery)
        if scenario.map or scenario.navigation:
            ShownMap(self, scenario, self._on_map)
        if self._browser:
            self.create_subscription(StepReport, names.REPORTS, self._browser.note, unreliable(FROM_EVERYONE))
        self.create_timer(_FRAME_PERIOD, self._draw)

    def close(self) -> None:
        if self._browser:
            self._browser.close()

    def _on_map(self, floor: OccupancyMap) -> None:
        if self._browser:
            self._browser.show_map(floor)

    def _show(self, scenario: Scenario) -> None:
        staying = {name for name, agent in self._scenario.agents.items() if agent.is_in(scenario)}
        for store in (self._states, self._plans):
            for name in [name for name in store if name not in staying]:
                del store[name]
        self._scenario = scenario
        self._links = Links(scenario)
        self._appearances = {
            name: Appearance(agent, number) for number, (name, agent) in enumerate(scenario.agents.items())
        }

    def _on_step(self, message: Step) -> None:
        if message.phase == Step.FINISHED:
            self.finish()
        elif message.revision in self._proposals:
            self._take(message.revision)

    def _on_members(self, message: Members) -> None:
        if message.fleet == self.fleet:
            self._proposals[message.revision] = message
            if self._scenario.deployment.realtime:
                self._take(message.revision)

    def _take(self, revision: int) -> None:
        self._show(self._roster.scenario(read_members(self._proposals[revision])))
        self._roster.keep_only(self._scenario)
        self._proposals = {number: entry for number, entry in self._proposals.items() if number > revision}

    def _on_state(self, name: str, message: Signals) -> None:
        self._time = max(self._time, message.step * self._scenario.period)
        self._note_state(name, message.values)

    def _on_beat(self, message: Heartbeat) -> None:
        for place in message.whereabouts if message.fleet == self.fleet else ():
            if message.sender == place.agent or place.dropped:
                self._note_state(place.agent, place.state)

    def _note_state(self, name: str, state: Sequence[float]) -> None:
        """What was not measured is drawn as the agent has estimated it."""
        agent = self._scenario.agents.get(name)
        if agent and len(state) == len(agent.states):
            plan = self._plans.get(name)
            is_planned = plan and len(plan.states) >= len(state)
            known = plan.states[: len(state)] if plan and is_planned else self._states.get(name, agent.initial)
            values = [value if math.isfinite(value) else other for value, other in zip(state, known, strict=True)]
            if math.isfinite(sum(values)):
                self._states[name] = values

    def _draw(self) -> None:
        watched = self._markers.get_subscription_count() > 0
        wanted = bool(watched or self._transforms or self._browser)
        # Listening is most of this node's work, and costs every sender too.
        self._beats.keep([names.HEARTBEATS] * (wanted and self._scenario.deployment.realtime))
        for topics in self._topics:
            topics.keep(self._scenario.agents if wanted else ())
        if self._browser and self._states:
            self._browser.show(self._scenario, self._time_shown(), self._states, self._plans)
        if not (watched or self._transforms):
            return
        bodies = {
            name: body
            for name in self._appearances
            if name in self._states and (body := self._body(name, self._states[name]))
        }
        if self._transforms:
            self._transforms.publish(TFMessage(transforms=[self._transform(*entry) for entry in bodies.items()]))
        if watched:
            paths = {name: self._path(name, plan) for name, plan in self._plans.items() if name in bodies}
            self._markers.publish(fleet_markers(bodies, paths, self._links.holding(self._states), self._frame))

    def _body(self, name: str, state: Sequence[float]) -> Body | None:
        """None if its model cannot say, since a picture is no reason to end a run."""
        try:
            body = self._appearances[name].body(state)
            with user_code(f"{self._scenario.agents[name].model.kind.__name__}.body"):  # it may be of the wrong shape
                body_numbers(body)
                if body.rotation is not None:
                    quaternion(body)
        except InputError as error:
            if name not in self._undrawn:
                self._undrawn.add(name)
                self.get_logger().warning(f"{name} is not drawn while this lasts: {error}")
            return None
        return body

    def _path(self, name: str, plan: Plan) -> list[Sequence[float]]:
        rows = np.reshape(plan.states, (-1, len(plan.state_names))) if plan.state_names else ()
        return [body.position for row in rows if (body := self._body(name, row))]

    def _time_shown(self) -> float:
        """In realtime mode it counts from the first state, since robots may be moved while the run stands still."""
        if not self._scenario.deployment.realtime:
            return self._time
        now = 1e-9 * self.get_clock().now().nanoseconds
        self._first_stamp = now if self._first_stamp is None else min(self._first_stamp, now)
        return round(float(now - self._first_stamp), 2)

    def _transform(self, name: str, body: Body) -> TransformStamped:
        message = TransformStamped(child_frame_id=f"{names.token(name)}/body")
        message.header.stamp = self.stamp()
        message.header.frame_id = self._frame
        place = message.transform.translation
        place.x, place.y, place.z = map(float, body.position)
        message.transform.rotation = orientation(body)
        return message
