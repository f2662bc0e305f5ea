"""The resources in the whole network's problem."""

from __future__ import annotations

from collections.abc import Sequence

import casadi as ca
import numpy as np

from dmpc.codegen.symbolic import column
from dmpc.transcription.network import AgentProblem, Network
from dmpc.transcription.nlp import Nlp
from dmpc.transcription.resource_use import resources_used
from dmpc.transcription.scaling.scales import common_scales
from dmpc.transcription.scaling.start import start_of
from dmpc.transcription.scaling.uses import use_sizes

_CHEAPEST = 10.0  # times its users' sizes: IPOPT then breaks a limit that cannot be met, and not their own bounds
_BROKEN = 1e-7  # of that


class ResourceTerms:
    """Each total is a variable, tied to the sum of the uses. The multiplier of that tie is the price."""

    def __init__(self, network: Network, problems: Sequence[AgentProblem]) -> None:
        scenario = network.scenario
        self.resources = scenario.resources
        self.used = [resources_used(scenario, problem) for problem in problems]
        sizes = np.zeros(len(self.resources))
        for problem, used in zip(problems, self.used, strict=True):
            own = common_scales(network)[problem.agent.name]
            sizes[list(used)] += use_sizes(problem, own, start_of(network, problem.agent.name).data)[
                list(used.values())
            ]
        self._sizes = self._estimates = np.where(sizes > 0, _CHEAPEST * sizes, 1.0)
        self._dt = scenario.horizon.dt
        self._intervals = scenario.horizon.steps
        self._ties: list[slice] = []  # among the constraints
        self._rows: list[slice] = []  # with the limits

    def add_to(
        self,
        nlp: Nlp,
        uses: Sequence[ca.SX],
    ) -> ca.SX:
        """`uses` are by agent, with a column for each interval. Return the symbols of what is to be `given`."""
        given = []
        for number, resource in enumerate(self.resources):
            keys = resource.keys
            users = [(at, used[number]) for at, used in enumerate(self.used) if number in used]
            lower, upper, price = (ca.SX.sym(name, self._intervals) for name in ("lower", "upper", "price"))
            size = ca.SX.sym("size")
            nlp.slacks.append(ca.SX.sym("total", self._intervals))
            total = size * nlp.slacks[-1]
            first = len(nlp.equality)
            nlp.require((sum(uses[at][row, :].T for at, row in users) - total) / size, equality=True)
            if keys.at_most is not None or keys.equal is not None:
                nlp.require((total - upper) / size, equality=keys.equal is not None)
            if keys.at_least is not None:
                nlp.require((lower - total) / size, equality=False)
            self._ties.append(slice(first, first + self._intervals))
            self._rows.append(slice(first, len(nlp.equality)))
            nlp.cost += self._dt * (ca.dot(price, total) + keys.quadratic_price * ca.sumsqr(total))
            if keys.peak_price:
                nlp.slacks.append(ca.SX.sym("peak"))
                nlp.require(column([(total - keys.peak_above) / size, 0]) - nlp.slacks[-1], equality=False)
                nlp.cost += keys.peak_price * size * nlp.slacks[-1]
            given += [lower, upper, price, size]
        self._equality = np.array(nlp.equality)
        return column(given)

    def given(self, time: float, amplitude: float) -> np.ndarray:
        """`amplitude` is the factor on the estimated sizes."""
        self._sizes = amplitude * self._estimates
        times = time + self._dt * np.arange(self._intervals)
        values = [
            np.concatenate([*own.planned_limits(times, self._dt), own.price(times), [size]])
            for own, size in zip(self.resources, self._sizes, strict=True)
        ]
        return np.nan_to_num(np.ravel(values), posinf=0, neginf=0)

    def prices(self, multipliers: np.ndarray, cost: float) -> list[np.ndarray]:
        """For each agent, those of its resources, per unit and second. `cost` is the size that the solve had."""
        prices = np.array([multipliers[tie] for tie in self._ties]) * cost / (self._sizes[:, None] * self._dt)
        return [prices[list(used)] for used in self.used]

    def broken(self, constraints: np.ndarray) -> np.ndarray:
        """For each resource, whether these values of the constraints break it."""
        excess = np.where(self._equality, np.abs(constraints), constraints)
        return np.array([excess[rows].max() > _BROKEN for rows in self._rows])
