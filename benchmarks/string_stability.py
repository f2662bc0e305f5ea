"""How a change of the leader's speed travels down a platoon of 20, with shared plans and without.

The cars that do not communicate have the same model, weights and limits. Each sees only where the car ahead is and how
fast it goes, as by radar, and takes it to keep that speed.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

import dmpc
from dmpc.models.inertial_vehicles import InertialCar, InertialLeadCar, KeepHeadway

CHANGE_AT = 12.0  # s, when all have reached 2 m/s
NEW_SPEED = 1.0
_radar = {}  # by place in the line: x and speed, as the car behind sees them


class SeenLeadCar(InertialLeadCar):
    place: float = 0.0

    def preview(self, x, t):
        if len(t) > 2:  # for a plan, and not for the simulator's score
            _radar[self.place] = x.x[0], x.velocity[0]
        return super().preview(x, t)


class RadarCar(InertialCar):
    place: float = 0.0
    x_ahead: dmpc.Reference
    speed_ahead: dmpc.Reference

    def _with_the_car_ahead(self, method, x, t):
        return method(x, dmpc.Signals({"x": self.x_ahead, "y": 0, "velocity": self.speed_ahead}), t)

    def stage_cost(self, x, u, t):
        return super().stage_cost(x, u, t) + self._with_the_car_ahead(KeepHeadway().stage_cost, x, t)

    def constraints(self, x, u, t):
        return super().constraints(x, u, t) + self._with_the_car_ahead(KeepHeadway().constraints, x, t)

    def preview(self, x, t):
        if len(t) > 2:
            _radar[self.place] = x.x[0], x.velocity[0]
        position, speed = _radar.get(self.place - 1, (x.x[0] + KeepHeadway.gap, 0.0))
        return {**super().preview(x, t), "x_ahead": position + speed * (t - t[0]), "speed_ahead": speed}


def drive(cars=20, communicate=True, noise=False, seconds=10.0):
    """Return the time, and for each follower its spacing error, and for each car its acceleration, after the change."""
    _radar.clear()
    overrides = {
        "duration": CHANGE_AT + seconds,
        "events": [{"at": CHANGE_AT, "set": {"car0": {"cruise_speed": NEW_SPEED}}}],
        "groups.car.first.params.brake_at": np.inf,
    }
    if not noise:
        overrides["plant.noise"] = {"*": dict.fromkeys(("x", "y", "heading", "steering"), 0)}
    if not communicate:
        overrides |= {"groups.car.model": RadarCar, "groups.car.first.model": SeenLeadCar}
        overrides |= {"groups.car.params.place": "=index", "groups.car.couplings": []}
    with tempfile.TemporaryDirectory() as folder:
        (route := Path(folder, "straight.csv")).write_text("0,0\n200,0\n")
        result = dmpc.run("platoon", agents=cars, overrides={**overrides, "route": route})
    assert result.status == "completed", result.reason
    after = result.time >= CHANGE_AT - 1e-9
    x, speed = (np.array([car[state][after] for car in result.agents.values()]) for state in ("x", "velocity"))
    wanted = np.array([[float(KeepHeadway().wanted_gap(value)) for value in row] for row in speed[1:]])
    time = result.time[after] - CHANGE_AT
    return time, -np.diff(x, axis=0) - wanted, np.gradient(speed, time, axis=1)


def peaks(rows):
    return np.abs(rows).max(axis=1)


def plot(runs, path):
    import matplotlib.pyplot as plt
    from matplotlib.cm import ScalarMappable

    figure, axes = plt.subplots(2, 3, figsize=(12, 5.5), layout="constrained", sharey=False)
    colors = ScalarMappable(plt.Normalize(0, 19), "viridis")
    for row, (label, first) in enumerate((("spacing error (m)", 1), ("acceleration (m/s²)", 0))):
        for column, name in enumerate(("shared plans", "no communication")):
            time, *signals = runs[name]
            for car, values in enumerate(signals[row], start=first):
                axes[row, column].plot(time, values, color=colors.to_rgba(car), linewidth=0.9)
            axes[row, column].set(title=name * (not row), xlabel="seconds after the change" * row)
        axes[row, 1].sharey(axes[row, 0])
        axes[row, 1].autoscale()
        axes[row, 0].set_ylabel(label)
        for name, (_, *signals) in runs.items():
            axes[row, 2].plot(np.arange(first, 20), peaks(signals[row]), ".-", label=name)
        axes[row, 2].set(ylabel=f"peak {label}", xlabel="car" * row, ylim=0, xticks=range(0, 20, 4))
    axes[1, 2].legend()
    for one in axes.flat:
        one.grid(alpha=0.3)
    figure.colorbar(colors, ax=axes[:, 1], label="car", ticks=range(0, 20, 4), aspect=40)
    figure.savefig(path, dpi=90)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", default="string_stability.png")
    options = parser.parse_args()
    runs = {
        "shared plans": drive(),
        "no communication": drive(communicate=False),
        "shared plans, 2 cm of noise": drive(noise=True),
    }
    for name, (_, errors, accelerations) in runs.items():
        print(f"{name}\n  spacing error: {peaks(errors).round(3)}\n  acceleration: {peaks(accelerations).round(2)}")
    plot(runs, options.plot)


if __name__ == "__main__":
    main()
