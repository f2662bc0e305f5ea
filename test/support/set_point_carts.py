"""Carts with set-points, for tests of a plant that differs from the model."""

import dmpc


class Cart(dmpc.Model):
    states = ("position", "speed")
    inputs = ("force",)

    mass: float = 1.0
    target: float = 0.0
    max_force: float = 5.0
    unit: float = 1.0  # of length, per metre

    def validate(self):
        if self.max_force <= 0:
            raise ValueError("max_force must be positive.")

    def ode(self, x, u, t):
        return {"position": x.speed, "speed": self.unit * u.force / self.mass}

    def stage_cost(self, x, u, t):
        return ((x.position - self.target) ** 2 + 0.1 * x.speed**2) / self.unit**2 + 0.1 * u.force**2

    def constraints(self, x, u, t):
        return [u.force >= -self.max_force, u.force <= self.max_force]


class Spring(dmpc.Coupling):
    stiffness: float = 0.5

    def ode(self, own, other, t):
        return {"speed": self.stiffness * (other.position - own.position)}


def carts(count=2, **keys):
    group = {"count": count, "model": Cart, "params": {"target": 1}, "initial": {"position": "=0.5 * index"}}
    group["couplings"] = [{"model": Spring, "mutual": True}]
    return {"horizon": {"steps": 20, "dt": 0.1}, "duration": 8, "groups": {"cart": group}, **keys}
