"""An agent's parameters as ROS parameters of its node. Setting one asks the coordinator for the change."""

from __future__ import annotations

from typing import Any

import numpy as np
from dmpc_msgs.srv import Change
from rcl_interfaces.msg import ParameterDescriptor, SetParametersResult
from rclpy.parameter import Parameter

from dmpc.config.scenario import Agent, Link
from dmpc.config.settings import part_of, settable, with_settings
from dmpc.fleet.checking import check_agent
from dmpc.fleet.roster import Keys, plain
from dmpc.problem.errors import InputError
from dmpc.transcription.network import Network
from dmpc_nodes.common import names
from dmpc_nodes.common.base import DmpcNode
from dmpc_nodes.common.specs import change_request


class RosParameters:
    """The model's have their own names, and a coupling's are `Class.name`. A matrix is left out, as ROS has none."""

    def __init__(self, node: DmpcNode, name: str, coordinated: bool) -> None:
        self._node = node
        self._name = name
        self._coordinated = coordinated
        self._network: Network | None = None
        self._in_effect: Keys = {}
        self._wanted: Keys = {}  # and not asked for yet
        self._asked: Keys = {}
        self._client: Any = None  # made when it is first needed
        self._call: Any = None
        self._is_showing = False
        node.add_on_set_parameters_callback(self._on_set)

    def follow(self, network: Network) -> None:
        """Show the values that are in effect. One that the node was started with is asked for."""
        before = self._in_effect
        self._network = network
        self._in_effect = _parameters_of(network, self._name)
        self._show({name: value for name, value in self._in_effect.items() if before.get(name) != value})

    def poll(self) -> None:
        if self._call is not None and self._call.done():
            response = self._call.result()
            self._call = None
            if response.busy:
                self._wanted = self._asked | self._wanted
            elif not response.accepted:
                self._node.get_logger().error(f"the new parameters are refused: {response.reason}")
                self._show({name: self._in_effect[name] for name in self._asked if name in self._in_effect})
        if self._wanted and self._call is None:
            self._client = self._client or self._node.create_client(Change, names.CHANGE)
            if self._client.service_is_ready():
                self._asked = self._wanted
                self._wanted = {}
                self._call = self._client.call_async(change_request({"set": {self._name: self._asked}}))

    def _show(self, values: Keys) -> None:
        node = self._node
        given: Keys = {}
        self._is_showing = True
        try:
            for name, value in values.items():
                if not node.has_parameter(name):  # dynamic, so that `target 2` will do for 2.0
                    declared = node.declare_parameter(name, value, ParameterDescriptor(dynamic_typing=True)).value
                    given |= {name: plain(declared)} if plain(declared) != value else {}
                node.set_parameters([Parameter(name, value=value)])
        finally:
            self._is_showing = False
        if given and (refusal := self._take(given)):
            node.get_logger().error(f"the parameters that this node was started with are refused: {refusal}")

    def _on_set(self, parameters: list[Parameter]) -> SetParametersResult:
        values = {own.name: plain(own.value) for own in parameters if own.name in self._in_effect}
        refusal = self._take(values) if values and not self._is_showing else ""
        return SetParametersResult(successful=not refusal, reason=refusal)

    def _take(self, values: Keys) -> str:
        """Return why they are refused, if they are."""
        assert self._network
        if not self._coordinated:
            return "a change takes a coordinator. Start all nodes with --set coordinator=true."
        try:
            settings = {self._name: self._pending() | values}
            check_agent(self._network.changed(with_settings(self._network.scenario, settings, "")), self._name)
        except InputError as error:
            return str(error)
        self._wanted |= values
        return ""

    def _pending(self) -> Keys:
        return (self._asked if self._call is not None else {}) | self._wanted


def _parameters_of(network: Network, name: str) -> Keys:
    scenario = network.scenario
    values = {}
    members: list[Agent | Link] = [*reversed(scenario.links_of[name]), scenario.agents[name]]
    for member in members:
        part = part_of(member)
        prefix = "" if member is scenario.agents[name] else f"{part.kind.__name__}."
        for field in settable(part.kind).keys() & part.parameters.keys() - {"use_sim_time"}:
            if _fits_ros(value := plain(part.parameters[field])):
                values[prefix + field] = value
    return values


def _fits_ros(value: Any) -> bool:
    entries = value if isinstance(value, list) else [value]
    kinds = {type(entry) for entry in entries}
    is_whole = kinds == {int} and np.abs(np.array(entries, dtype=float)).max() < 2**63
    return is_whole or kinds in ({float}, {bool}, {str})
