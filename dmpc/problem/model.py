"""The classes that users derive from."""

from __future__ import annotations

import typing
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

import casadi as ca
import numpy as np

from dmpc.problem.component import Component
from dmpc.problem.errors import unknown


class Signals:
    """States or inputs by name, as a model's methods get them.

    Read one as `x.speed`, `x["speed"]` or `x[0]`. A slice such as `x[:]` is a CasADi column. Iterating goes in the
    declared order.

    Args:
        values: The signals by name. Make one yourself to call a model's method in a test.
        kind: What to call a signal in the error about an unknown name.
    """

    def __init__(self, values: Mapping[str, Any], kind: str = "signal") -> None:
        self.__dict__.update(values)
        self._values = dict(values)
        self._kind = kind

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        raise AttributeError(unknown(self._kind, name, self._values))

    def __getitem__(self, name: str | int | slice) -> Any:
        if isinstance(name, str):
            return getattr(self, name)
        values = list(self._values.values())
        return ca.vertcat(*values[name]) if isinstance(name, slice) else values[name]

    def __iter__(self) -> typing.Iterator[Any]:
        return iter(self._values.values())

    def __len__(self) -> int:
        return len(self._values)


@dataclass(frozen=True)
class Body:
    """How an agent is drawn, and the pose that a `Robot` is measured by.

    Attributes:
        position: Metres in the fixed frame.
        heading: Radians about z.
        size: Metres along its own axes.
        shape: What it is drawn as.
        rotation: A 3 x 3 matrix from the body's axes to the fixed frame, in place of the heading.
    """

    position: tuple[float, float, float]
    heading: float = 0.0
    size: tuple[float, float, float] = (0.3, 0.3, 0.3)
    shape: Literal["sphere", "box", "cylinder"] = "sphere"
    rotation: Any = None


class Model(Component):
    """One agent's dynamics, cost and constraints. Only `ode` or `step` is required, and only if it has states.

    Typed class fields are parameters, which a scenario may set.

    Attributes:
        states: The names of the states.
        inputs: The names of the inputs.
    """

    states: ClassVar[tuple[str, ...]] = ()
    inputs: ClassVar[tuple[str, ...]] = ()

    def ode(self, x: Signals, u: Signals, t: Any) -> Any:
        """The dynamics in continuous time.

        Args:
            x: The states, as symbols.
            u: The inputs, as symbols.
            t: The time in seconds, as a symbol.

        Returns:
            The derivative of every state, by name or as a column.
        """
        raise NotImplementedError

    def step(self, x: Signals, u: Signals, t: Any, dt: Any) -> Any:
        """The dynamics in discrete time.

        Args:
            x: The states, as symbols.
            u: The inputs, as symbols.
            t: The time in seconds, as a symbol.
            dt: The seconds to advance by, as a symbol.

        Returns:
            The next value of every state, by name or as a column.
        """
        raise NotImplementedError

    def stage_cost(self, x: Signals, u: Signals, t: Any) -> Any:
        """The running cost. It is integrated with `ode`, and summed over k = 0..N-1 with `step`.

        Args:
            x: The states, as symbols.
            u: The inputs, as symbols.
            t: The time in seconds, as a symbol.

        Returns:
            One expression.
        """
        return 0.0

    def terminal_cost(self, x: Signals, t: Any) -> Any:
        """The cost at the end of the horizon.

        Args:
            x: The states, as symbols.
            t: The time in seconds, as a symbol.

        Returns:
            One expression.
        """
        return 0.0

    def constraints(self, x: Signals, u: Signals, t: Any) -> Any:
        """Constraints along the horizon. Those on states alone hold at k = 1..N, the others at k = 0..N-1.

        Args:
            x: The states, as symbols.
            u: The inputs, as symbols.
            t: The time in seconds, as a symbol.

        Returns:
            A list of comparisons with `<=`, `>=` or `==`, which `soft` and `tighten` may mark.
        """
        return []

    def terminal_constraints(self, x: Signals, t: Any) -> Any:
        """Constraints at the end of the horizon.

        Args:
            x: The states, as symbols.
            t: The time in seconds, as a symbol.

        Returns:
            A list of comparisons with `<=`, `>=` or `==`, which `soft` and `tighten` may mark.
        """
        return []

    def uses(self, x: Signals, u: Signals, t: Any) -> Mapping[str, Any]:
        """What the agent draws from the scenario's `resources`. It is called only if there are any.

        Args:
            x: The states, as symbols.
            u: The inputs, as symbols.
            t: The time in seconds, as a symbol.

        Returns:
            One expression for each resource, by name. A supply is negative.
        """
        return {}

    def first_guess(self, x: Signals, t: np.ndarray) -> Mapping[str, Any]:
        """Where the solver starts when there is no earlier plan. Of several local optima, this picks one.

        Args:
            x: The present states, as numbers.
            t: The times of the horizon's nodes, in seconds.

        Returns:
            For any state or input, by name, a value for each time or one for all.
        """
        return {}

    def safe_stop(self, x: Signals) -> Mapping[str, Any]:
        """The last fallback, for when there is no plan to follow.

        Args:
            x: The states, as symbols.

        Returns:
            The inputs that bring the agent to rest, by name. Those left out are 0, and all keep their bounds.
        """
        return {}

    def typical_sizes(self) -> Mapping[str, float]:
        """Return, by name, how much a state or input typically changes along a plan, in its own unit.

        Tolerances are shares of these sizes. Those left out are estimated, so no model has to define this.
        """
        return {}

    def initial_state(self) -> Mapping[str, float]:
        """Return start values for states that the scenario leaves out."""
        return {}

    def state_near(self, other: Signals) -> Mapping[str, float]:
        """Where to start when joining `near` another agent.

        Args:
            other: That agent's states at that moment, as numbers.

        Returns:
            Start values by state. By default, the states of the same name are copied.
        """
        return {name: other[name] for name in self.states if hasattr(other, name)}

    def preview(self, x: Signals, t: np.ndarray) -> Mapping[str, Any]:
        """Give the `Reference` fields their values, before each step is solved.

        Args:
            x: The expected states at the times `t`, as arrays. The first is the measured one.
            t: The times in seconds.

        Returns:
            For every reference, by name, a value for each time or one for all.
        """
        return {}

    def body(self, x: Signals) -> Body | None:
        """Say how to draw the agent.

        Args:
            x: The states, as numbers.

        Returns:
            Its body, or None for a plain ball. By default, a ball at the states `x`, `y` and `z`.
        """
        if not {"x", "y"} <= set(self.states):
            return None
        return Body((x.x, x.y, x.z if "z" in self.states else 0.0))

    def scenery(self) -> list[Body]:
        """Return fixed things to draw, such as obstacles."""
        return []


class Coupling(Component):
    """What a neighbour adds to one agent's problem. Define at least one method.

    Typed class fields are parameters, which a scenario may set.
    """

    def ode(self, own: Signals, other: Signals, t: Any) -> Any:
        """The neighbour's effect on the dynamics, in continuous time.

        Args:
            own: The states and inputs of the agent that holds the coupling, as symbols.
            other: Those of its neighbour.
            t: The time in seconds, as a symbol.

        Returns:
            Terms to add to the derivatives of own states, by name.
        """
        return {}

    def step(self, own: Signals, other: Signals, t: Any, dt: Any) -> Any:
        """The neighbour's effect on the dynamics, in discrete time.

        Args:
            own: The states and inputs of the agent that holds the coupling, as symbols.
            other: Those of its neighbour.
            t: The time in seconds, as a symbol.
            dt: The seconds to advance by, as a symbol.

        Returns:
            Terms to add to the next values of own states, by name.
        """
        return {}

    def stage_cost(self, own: Signals, other: Signals, t: Any) -> Any:
        """A running cost on both agents.

        Args:
            own: The states and inputs of the agent that holds the coupling, as symbols.
            other: Those of its neighbour.
            t: The time in seconds, as a symbol.

        Returns:
            One expression.
        """
        return 0.0

    def terminal_cost(self, own: Signals, other: Signals, t: Any) -> Any:
        """A cost on both agents at the end of the horizon.

        Args:
            own: The states of the agent that holds the coupling, as symbols.
            other: Those of its neighbour.
            t: The time in seconds, as a symbol.

        Returns:
            One expression.
        """
        return 0.0

    def constraints(self, own: Signals, other: Signals, t: Any) -> Any:
        """Constraints between the two, along the horizon.

        Args:
            own: The states and inputs of the agent that holds the coupling, as symbols.
            other: Those of its neighbour.
            t: The time in seconds, as a symbol.

        Returns:
            A list of comparisons with `<=`, `>=` or `==`, which `soft` and `tighten` may mark.
        """
        return []

    def terminal_constraints(self, own: Signals, other: Signals, t: Any) -> Any:
        """Constraints between the two, at the end of the horizon.

        Args:
            own: The states of the agent that holds the coupling, as symbols.
            other: Those of its neighbour.
            t: The time in seconds, as a symbol.

        Returns:
            A list of comparisons with `<=`, `>=` or `==`, which `soft` and `tighten` may mark.
        """
        return []
