"""Models that speak ROS 2's standard robot topics."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

from dmpc.problem.model import Body, Model, Signals


@dataclass(frozen=True)
class Velocity:
    """A velocity in the robot's own frame.

    Attributes:
        forward: Metres per second along x.
        sideways: Metres per second along y, to the left.
        upward: Metres per second along z.
        turn: Radians per second about z.
        steering: Radians of a front wheel on the centre line, to the left, for Ackermann commands. Left out, it follows
            from `turn` and the model's `wheelbase`, and is 0 at rest.
    """

    forward: float = 0.0
    sideways: float = 0.0
    upward: float = 0.0
    turn: float = 0.0
    steering: float | None = None


class Robot(Model):
    """A model that is measured by its pose and commanded by its velocity. These methods run on numbers.

    Attributes:
        keeps_to_route: Whether it finds its own place on a path, as a car does. It then gets each path whole, laps a
            closed one for ever, has arrived at the end of an open one whatever its heading, and never gives up.
    """

    keeps_to_route: ClassVar[bool] = False

    def typical_sizes(self) -> Mapping[str, float]:
        """One metre and one radian for the pose, so that tolerances mean the same wherever the robot drives."""
        return {name: 1.0 for name in ("x", "y", "z", "heading") if name in self.states}

    def velocity(self, x: Signals, u: Signals, dt: float) -> Velocity:
        """Turn inputs into a command for the base.

        Args:
            x: The states, as numbers.
            u: The inputs, as numbers.
            dt: The seconds for which they are held. With 0, the present velocity is wanted.

        Returns:
            The velocity that stands for them.
        """
        raise NotImplementedError

    def inputs_for(self, x: Signals, velocity: Velocity, dt: float) -> Mapping[str, float]:
        """The reverse of `velocity`, for the simulator.

        Args:
            x: The states, as numbers.
            velocity: The command.
            dt: The seconds for which it is held.

        Returns:
            The inputs, by name.
        """
        raise NotImplementedError

    def measured(self, pose: Body, velocity: Velocity | None, expected: Signals) -> Mapping[str, float]:
        """Turn a measurement into states.

        Args:
            pose: The measured pose.
            velocity: The measured velocity, or None if the message has none.
            expected: The states that the model predicts.

        Returns:
            The states that it shows, by name. The others stay as expected.
        """
        seen = dict(zip("xyz", pose.position, strict=True))
        if "heading" in self.states:  # plans turn on through +-pi
            seen["heading"] = expected.heading + math.remainder(pose.heading - expected.heading, math.tau)
        return {name: value for name, value in seen.items() if name in self.states}

    def head_for(self, waypoints: Sequence[Body]) -> None:
        """Take up a goal or a path, for `preview` to follow.

        Args:
            waypoints: The poses in turn. A goal is one alone. The last one's heading counts.

        Raises:
            ValueError: To refuse it, as the default does.
        """
        raise ValueError(f"{type(self).__name__} takes no goals. Define head_for.")
