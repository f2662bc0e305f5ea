"""Heated rooms and a boiler that share resources, with the same problem written out by hand."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

import dmpc

STEPS = 8
DT = 0.5


class Room(dmpc.Model):
    """`kilowatt` and `euro` are those two in the model's own units."""

    states = ("heat",)
    inputs = ("power", "steam")

    target: float = 5.0
    weight: float = 1.0
    leak: float = 0.2
    losses: float = 0.0  # which make its use of the grid nonlinear
    kilowatt: float = 1.0
    euro: float = 1.0

    def step(self, x, u, t, dt):
        return {"heat": x.heat + dt * (u.power + u.steam - self.leak * x.heat)}

    def stage_cost(self, x, u, t):
        heat, power, steam = (signal / self.kilowatt for signal in (x.heat, u.power, u.steam))
        return self.euro * (self.weight * (heat - self.target) ** 2 + 0.1 * power**2 + 0.3 * steam**2)

    def constraints(self, x, u, t):
        return [u.power >= 0, u.power <= 3 * self.kilowatt, u.steam >= 0, u.steam <= 2 * self.kilowatt]

    def uses(self, x, u, t):
        return {"grid": u.power + self.losses * u.power**2 / self.kilowatt, "steam": u.steam, "stored": x.heat}


class Boiler(dmpc.Model):
    """It has no states."""

    inputs = ("output",)

    kilowatt: float = 1.0
    euro: float = 1.0

    def stage_cost(self, x, u, t):
        return self.euro * (u.output / self.kilowatt + 0.4 * (u.output / self.kilowatt) ** 2)

    def constraints(self, x, u, t):
        return [u.output >= 0, u.output <= 3 * self.kilowatt]

    def uses(self, x, u, t):
        return {"steam": -u.output, "grid": 0.1 * u.output}


class Wall(dmpc.Coupling):
    """Heat flows in from the neighbour, which may not be much colder."""

    kilowatt: float = dmpc.parameter_of("own")
    conductance: float = dmpc.parameter_of("other", "leak")

    def step(self, own, other, t, dt):
        return {"heat": dt * self.conductance * (other.heat - own.heat)}

    def constraints(self, own, other, t):
        return [own.heat - other.heat <= 0.3 * self.kilowatt]


@dataclass(frozen=True)
class Case:
    """Five rooms, three of them behind a feeder. Odd seeds have nonlinear uses, and a charge on the peak."""

    seed: int
    walls: bool = False

    @property
    def draws(self) -> dict[str, np.ndarray]:
        random = np.random.default_rng(self.seed)
        return {
            "target": random.uniform(3, 7, 5),
            "weight": random.uniform(0.3, 2, 5),
            "leak": random.uniform(0.1, 0.3, 5),
            "losses": random.uniform(0, 0.1, 5) * (self.seed % 2),
        }

    @property
    def peak_price(self) -> float:
        return 20.0 * (self.seed % 2)

    def scenario(self, kilowatt: float = 1.0, euro: float = 1.0, **keys: Any) -> dict[str, Any]:
        units = {"kilowatt": kilowatt, "euro": euro}
        rooms = {
            f"room{at}": {"model": Room, "params": {**units, **{name: row[at] for name, row in self.draws.items()}}}
            for at in range(5)
        }
        grid = {
            "at_most": [[0, 7 * kilowatt], [1, 4 * kilowatt], [2.5, 6 * kilowatt]],
            "price": [[0, 0.5 * euro / kilowatt], [2, 1.5 * euro / kilowatt]],
            "quadratic_price": 0.05 * euro / kilowatt**2,
            "peak_price": self.peak_price * euro / kilowatt,
            "peak_above": 5 * kilowatt,
        }
        walls = [{"model": Wall, "agent": f"room{at}", "neighbor": f"room{at + 1}"} for at in (0, 2, 3)]
        return {
            "horizon": {"steps": STEPS, "dt": DT},
            "duration": 6,
            "agents": {**rooms, "boiler": {"model": Boiler, "params": units}},
            "couplings": walls if self.walls else [],
            "resources": {
                "grid": grid,
                "feeder": {"at_most": 2.8 * kilowatt, "counts": "grid", "agents": ["room[012]"]},
                "steam": {"equal": 0},
                "stored": {"at_most": 15 * kilowatt},
            },
            **keys,
        }

    def by_hand(self, prices: dict[str, np.ndarray] | None = None) -> tuple[float, np.ndarray, dict[str, np.ndarray]]:
        """The optimal cost, the rooms' powers, and the resources' prices, in kilowatts and euros.

        With `prices`, the sums are paid for in place of being kept. The least cost is then the value of the dual
        function, which reaches the optimal cost only if the prices are optimal.
        """
        draws = self.draws
        opti = ca.Opti()
        heat, power, steam = opti.variable(5, STEPS + 1), opti.variable(5, STEPS), opti.variable(5, STEPS)
        output, peak = opti.variable(1, STEPS), opti.variable()
        opti.subject_to(heat[:, 0] == 0)
        cost = DT * ca.sum2(output + 0.4 * output**2) + self.peak_price * (peak - 5)
        for at in range(5):
            flow = power[at, :] + steam[at, :] - draws["leak"][at] * heat[at, :-1]
            if self.walls and at in (0, 2, 3):
                flow += draws["leak"][at + 1] * (heat[at + 1, :-1] - heat[at, :-1])
                opti.subject_to(heat[at, 1:] - heat[at + 1, 1:] <= 0.3)
            opti.subject_to(heat[at, 1:] == heat[at, :-1] + DT * flow)
            cost += draws["weight"][at] * ca.sumsqr(heat[at, :-1] - draws["target"][at])
        cost += 0.1 * ca.sumsqr(power) + 0.3 * ca.sumsqr(steam)
        for signal, most in ((power, 3), (steam, 2), (output, 3)):
            opti.subject_to(opti.bounded(0, ca.vec(signal), most))
        drawn = power + ca.diag(draws["losses"]) @ power**2
        sums = {
            "grid": ca.sum1(drawn) + 0.1 * output,
            "feeder": ca.sum1(drawn[:3, :]),
            "steam": ca.sum1(steam) - output,
            "stored": ca.sum1(heat[:, 1:]),
        }
        total = {name: opti.variable(1, STEPS) for name in sums}
        ties = {name: sums[name] - total[name] == 0 for name in sums}
        for name, tie in ties.items():
            opti.subject_to(opti.bounded(-20, total[name], 20))
            if prices:
                cost += DT * (sums[name] - total[name]) @ prices[name]
            else:
                opti.subject_to(tie)
        opti.subject_to([total["feeder"] <= 2.8, total["steam"] == 0, total["stored"] <= 15])
        opti.subject_to(
            [total["grid"] <= ca.DM([7, 7, 4, 4, 4, 6, 6, 6]).T, total["grid"] <= peak, peak >= 5, peak <= 9]
        )
        cost += DT * (total["grid"] @ ca.DM([0.5] * 4 + [1.5] * 4) + 0.05 * ca.sumsqr(total["grid"]))
        opti.minimize(cost)
        opti.solver("ipopt", {"print_time": False}, {"print_level": 0, "sb": "yes", "tol": 1e-11})
        found = opti.solve()
        if prices:
            return found.value(cost), found.value(power), prices
        multipliers = found.value(opti.lam_g)
        rows = {name: opti.advanced.get_meta_con(tie) for name, tie in ties.items()}
        return (
            found.value(cost),
            found.value(power),
            {name: multipliers[at.start : at.stop] / DT for name, at in rows.items()},
        )


def faulty(seed: int, names: list[str], duration: float) -> dict[str, Any]:
    """Keys for a realtime run with 20 % loss, a partition, killed agents, and now and then a killed coordinator."""
    random = np.random.default_rng(seed)

    def outage(kind: str, **victims: Any) -> dict[str, Any]:
        return {
            "at": random.uniform(0.1, 0.8) * duration,
            "seconds": random.uniform(0.05, 0.3) * duration,
            "kind": kind,
            **victims,
        }

    def some() -> list[str]:
        return random.choice(names, random.integers(1, len(names) // 2 + 1), replace=False).tolist()

    outages = [outage("cut", agents=some()), outage("kill", agents=some()), outage("kill", agents=some())]
    outages += [outage("kill", coordinator=True)] * (seed % 3 == 0)
    network = {"loss": 0.2, "repeat": 0.05, "jitter": [0.002, 0.05, 0.4][seed // 3 % 3], "outages": outages}
    return {"mode": "realtime", "seed": seed, "network": network}


class Heater(dmpc.Model):
    """In continuous time, so that the plant sees each command from the moment it is given. It has a load of its own."""

    states = ("heat",)
    inputs = ("power",)

    target: float = 5.0
    phase: float = 0.0

    def ode(self, x, u, t):
        return {"heat": u.power - 0.5 * x.heat}

    def stage_cost(self, x, u, t):
        return (x.heat - self.target * (1 + 0.5 * ca.sin(t + self.phase))) ** 2 + 0.1 * u.power**2

    def constraints(self, x, u, t):
        return [u.power >= 0, u.power <= 3]

    def uses(self, x, u, t):
        return {"grid": u.power + 0.05 * u.power**2 + 0.2 * ca.sin(0.5 * t + self.phase)}


def heaters(**keys: Any) -> dict[str, Any]:
    """Four that take turns in wanting much more than there is. An event lowers the limit."""
    return {
        "horizon": {"steps": 6, "dt": 0.25},
        "duration": 6,
        "groups": {
            "heater": {"count": 4, "model": Heater, "params": {"phase": "=1.6 * index", "target": "=uniform(3, 6)"}}
        },
        "resources": {
            "grid": {"at_most": [[0, 6], [2, 4.5], [3, 6]]},
            "feeder": {"at_most": 3.5, "counts": "grid", "agents": ["heater0", "heater1"]},
        },
        "events": [{"at": 4, "set": {"feeder": {"at_most": 2.5}}}],
        **keys,
    }


def worst_excess(scenario: dict[str, Any] | str, **overrides: Any) -> tuple[float, float]:
    """Run it. Return the most by which an upper limit on inputs was ever exceeded, and the mean load of the first.

    The plant's inputs are read at every change, and the sums are made here, not by dmpc.
    """
    loop = dmpc.ClosedLoop(scenario, overrides=overrides)
    simulation = loop._loop.simulation
    advance = simulation._advance_plant
    excesses = []

    def watched(time, inputs, length, *more):
        now = simulation.scenario.period * np.floor(time / simulation.scenario.period + 1e-6)
        for resource in simulation.scenario.resources:
            if resource.keys.at_most is not None and resource.name != "stored":
                agents = [agent for agent in simulation.scenario.agents.values() if resource.covers(agent.name)]
                total = sum(_drawn(agent, resource.use, inputs[agent.name], now) for agent in agents)
                excesses.append(total - resource.upper(np.array([now]))[0])
        return advance(time, inputs, length, *more)

    simulation._advance_plant = watched
    while not loop.finished:
        loop.step()
    first = next(iter(loop.result().resources.values()))
    return max(excesses), float(np.mean(first["total"] / first["at_most"]))


def _drawn(agent: Any, use: str, inputs: np.ndarray, time: float) -> float:
    model = agent.model.create()
    state = dmpc.Signals(dict.fromkeys(agent.states, 0.0))
    vars(model).update({name: np.ravel(own)[0] for name, own in model.preview(state, np.array([time])).items()})
    return float(model.uses(state, dmpc.Signals(dict(zip(agent.inputs, inputs, strict=True))), time)[use])
