"""Checking the `robots` keys against the agents that they are for."""

from __future__ import annotations

from collections.abc import Iterable

from dmpc.config.fleet_keys import RobotKeys
from dmpc.config.scenario import Agent
from dmpc.problem.errors import InputError
from dmpc.problem.robot import Robot


def check_robot_keys(keys: RobotKeys, agents: Iterable[Agent]) -> None:
    robots = {agent.name: agent for agent in agents if issubclass(agent.model.kind, Robot)}
    held = {name: agent for name, agent in robots.items() if not agent.model.is_absent}
    for name, agent in held.items() if keys.command.startswith("ackermann") else ():
        wheelbase = agent.model.parameters.get("wheelbase", getattr(agent.model.kind, "wheelbase", None))
        if not (isinstance(wheelbase, int | float) and wheelbase > 0):
            raise InputError(
                f"robots.command: the {agent.model.kind.__name__} {name} has no wheelbase to turn its velocity into a "
                "steering angle. Give its model that parameter, or use 'twist'."
            )
    if len(robots) > 1 and keys.state == "tf" and "{agent}" not in keys.tf_topic + (keys.base_frame or ""):
        raise InputError(
            "robots.base_frame: all robots would read the same transform. "
            "Write '{agent}/base_link' here, or '/{agent}/tf' as robots.tf_topic."
        )
