import casadi as ca

import dmpc


class Cart(dmpc.Model):
    states = ("position", "speed")
    inputs = ("force",)
    mass: float = 1.0

    def ode(self, x, u, t):
        return {"position": x.speed, "speed": u.force / self.mass}

    def stage_cost(self, x, u, t):
        return x.position**2 + 0.1 * u.force**2

    def terminal_cost(self, x, t):
        return x.position**2

    def constraints(self, x, u, t):
        return [u.force >= -1, u.force <= 1]


class Spring(dmpc.Coupling):
    stiffness: float = 3.0

    def ode(self, own, other, t):
        return {"speed": self.stiffness * (other.position - own.position)}

    def constraints(self, own, other, t):
        return [ca.sumsqr(own.position - other.position) >= 0.25]
