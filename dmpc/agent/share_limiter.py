"""Cutting a command back until it fits the agent's shares of the resources."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from dmpc.config.resource_keys import ResourceKeys
from dmpc.config.scenario import Agent, Scenario
from dmpc.config.shared_resources import Resource, with_resource_values

ROUNDING = 1e-12  # of the sizes in a sum, which is kept free so that no order of adding exceeds the limit
UNKNOWN_USE = 1e100  # stands for one that is not finite; it leaves nothing for the others
_HALVINGS = 20


class ShareLimiter:
    """For one command. A share is how much more an agent may use than it would at its safe stop.

    Arrays have an entry for each resource that the agent uses.
    """

    def __init__(
        self, uses: Callable[[np.ndarray], np.ndarray], drawing: np.ndarray, wanted: np.ndarray, stop: np.ndarray
    ) -> None:
        """`uses` of some inputs has a column for each case in which they may act. `drawing` marks those that matter."""
        self._uses = uses
        self._wanted = wanted
        self._resting_inputs = np.where(drawing, stop, wanted)
        self.resting = finite_uses(uses(stop))
        self.is_unknown = (self.resting == UNKNOWN_USE).any(axis=1)  # then no share is large enough
        self.wanted_excess = self._excess(wanted)

    def within(self, shares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The inputs nearest to those wanted on the way from the stop, and what they use beyond it.

        Each result has been tried, so this holds for any form of use.
        """
        is_over = self.wanted_excess > shares
        if not is_over.any():
            return self._wanted, self.wanted_excess
        best = self._resting_inputs, np.zeros(len(shares))
        low, high = 0.0, 1.0
        fraction = (1 - 1e-10) * (shares[is_over] / self.wanted_excess[is_over]).min()  # right for a linear use
        for _ in range(_HALVINGS if fraction > 0 else 0):
            inputs = self._resting_inputs + fraction * (self._wanted - self._resting_inputs)
            excess = self._excess(inputs)
            if (excess <= shares).all():
                best, low = (inputs, excess), fraction
                if (excess >= (1 - 1e-6) * shares)[is_over].any():
                    break
            else:
                high = fraction
            fraction = (low + high) / 2
        return best

    def _excess(self, inputs: np.ndarray) -> np.ndarray:
        excess = (finite_uses(self._uses(inputs)) - self.resting).max(axis=1)
        return np.where(self.is_unknown, UNKNOWN_USE, excess)


def finite_uses(uses: np.ndarray) -> np.ndarray:
    return np.where(np.abs(uses) < UNKNOWN_USE, uses, UNKNOWN_USE)


def no_resting_use(agent: Agent, resource: Resource) -> str:
    return (
        f"{agent.model.key}: {agent.model.kind.__name__}.uses has no finite value for '{resource.use}' at the safe "
        f"stop of {agent.name}, so resources.{resource.name}.at_most leaves nothing for anyone. "
        "Guard its division or root, or let safe_stop return inputs at which it has a value."
    )


def upper_limits(resources: Sequence[Resource], times: np.ndarray, period: float) -> np.ndarray:
    """By resource, and by sample that starts at one of the `times`, the limits that commands must never break."""
    return np.array(
        [np.full(len(times), np.inf) if own.keys.at_most is None else own.upper(times, period) for own in resources]
    )


def timed_limits(scenario: Scenario) -> list[tuple[int, int, Resource]]:
    """The upper limits that timed events set: the step, the resource's number, and one that has only that limit."""
    return [
        (
            step,
            number,
            with_resource_values(Resource(own.name, ResourceKeys()), {"at_most": limit}, "", scenario.variables),
        )
        for step, change in scenario.events
        for number, own in enumerate(scenario.resources)
        if (limit := change.settings.get(own.name, {}).get("at_most")) is not None
    ]
