"""Cutting a command back until it fits the agent's shares of the resources."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from dmpc.config.resource_keys import ResourceKeys
from dmpc.config.scenario import Scenario
from dmpc.config.shared_resources import Resource, with_resource_values
from dmpc.transcription.resource_use import ResourceUse

ROUNDING = 1e-12  # of the sizes in a sum, which is kept free so that no order of adding exceeds the limit
_UNKNOWN_USE = 1e100  # stands for one that is not finite; it leaves nothing for the others
_HALVINGS = 20


class ShareLimiter:
    """For one command. A share is how much more an agent may use than it would at its safe stop.

    Arrays have an entry for each resource that the agent uses.
    """

    def __init__(
        self, use: ResourceUse, state: np.ndarray, wanted: np.ndarray, stop: np.ndarray, data: np.ndarray
    ) -> None:
        """`data` has a row for each sample in which the command may act."""
        self._use = use
        self._state = state
        self._wanted = wanted
        self._data = data
        self._resting_inputs = np.where(use.drawing_inputs, stop, wanted)
        self.resting = resting_use(use, state, stop, data)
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
        return np.asarray((_finite(self._use.at(self._state, inputs, self._data)) - self.resting).max(axis=1))


def resting_use(use: ResourceUse, state: np.ndarray, stop: np.ndarray, data: np.ndarray) -> np.ndarray:
    """By resource and by row of `data`. Always finite."""
    return _finite(use.at(state, stop, data))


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


def _finite(uses: np.ndarray) -> np.ndarray:
    return np.where(np.abs(uses) < _UNKNOWN_USE, uses, _UNKNOWN_USE)
