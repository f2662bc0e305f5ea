"""Johansson's quadruple tank, in cm, s and volts. Each pump fills a lower tank and the other upper one."""

import casadi as ca
from published_plants import CrossFeed

import dmpc

GRAVITY = 981.0
SETTINGS = {  # the two valves, the pumps' gains, the four levels and the voltage at each of its operating points
    "minimum phase": ((0.7, 0.6), (3.33, 3.35), (12.4, 12.7, 1.8, 1.4), 3.0),
    "non-minimum phase": ((0.43, 0.34), (3.14, 3.29), (12.6, 13.0, 4.8, 4.9), 3.15),
}
AREAS = (28.0, 32.0)
OUTLETS = (0.071, 0.057)


def outflow(outlet, level):
    return outlet * ca.sqrt(2 * GRAVITY * level)


class TwoTanks(dmpc.Model):
    states = ("lower", "upper")
    inputs = ("voltage",)

    area: float
    outlet: float
    valve: float  # the share of the pump's flow that goes to the lower tank
    gain: float
    usual: float
    target: float

    def ode(self, x, u, t):
        drained = outflow(self.outlet, x.upper)
        lower = self.valve * self.gain * u.voltage + drained - outflow(self.outlet, x.lower)
        return {"lower": lower / self.area, "upper": -drained / self.area}

    def stage_cost(self, x, u, t):
        return (x.lower - self.target) ** 2 + 0.05 * (u.voltage - self.usual) ** 2

    def constraints(self, x, u, t):
        return [u.voltage >= 0.5, u.voltage <= 10, x.lower >= 0.1, x.upper >= 0.01]


def scenario(setting, valve_factors, targets, hold, **keys):
    """The true valves are the model's times the factors. Each pair of `targets` holds for so many seconds."""
    valves, gains, levels, voltage = SETTINGS[setting]
    names = ("left", "right")
    agents, couplings, true = {}, [], {}
    for own, other in ((0, 1), (1, 0)):
        params = {"area": AREAS[own], "outlet": OUTLETS[own], "valve": valves[own], "gain": gains[own]}
        agents[names[own]] = {
            "model": TwoTanks,
            "params": {**params, "usual": voltage, "target": targets[0][own]},
            "initial": {"lower": levels[own], "upper": levels[2 + own]},
        }
        bypass = {"area": AREAS[own], "split": valves[other], "gain": gains[other]}
        couplings.append({"model": CrossFeed, "agent": names[own], "neighbor": names[other], "params": bypass})
        true[names[own]] = {
            "valve": valves[own] * valve_factors[own],
            "split": valves[other] * valve_factors[other],
        }
    events = [
        {"at": number * hold, "set": {name: {"target": level} for name, level in zip(names, pair, strict=True)}}
        for number, pair in enumerate(targets[1:], start=1)
    ]
    return {
        "horizon": {"steps": 30, "dt": 10},
        "sample_time": 5,
        "duration": hold * len(targets),
        "agents": agents,
        "couplings": couplings,
        "events": events,
        "plant": {"params": true},
        "estimation": {"measured": {"lower": 0.05}, "offset_free": True},
        **keys,
    }
