"""Robots of a user's, which know nothing of navigation but `head_for` and the parameter `goal`."""

import casadi as ca

import dmpc


class Seeker(dmpc.Robot):
    goal: tuple[float, float] = (0.0, 0.0)
    aim_x: dmpc.Reference
    aim_y: dmpc.Reference
    _aim = None

    def head_for(self, waypoints):
        self._aim = waypoints[-1].position

    def preview(self, x, t):
        aim = self._aim or self.goal
        return {"aim_x": aim[0], "aim_y": aim[1]}


class Pallet(Seeker):
    """Large and fast, moves any way, and has its cost in cents."""

    states = ("x", "y")
    inputs = ("east", "north")

    def ode(self, x, u, t):
        return {"x": u.east, "y": u.north}

    def stage_cost(self, x, u, t):
        return 1e5 * ((x.x - self.aim_x) ** 2 + (x.y - self.aim_y) ** 2 + 0.1 * (u.east**2 + u.north**2))

    def constraints(self, x, u, t):
        return [ca.fabs(u.east) <= 1.5, ca.fabs(u.north) <= 1.5]

    def velocity(self, x, u, dt):
        return dmpc.Velocity(u.east, u.north)

    def inputs_for(self, x, velocity, dt):
        return {"east": velocity.forward, "north": velocity.sideways}

    def body(self, x):
        return dmpc.Body((x.x, x.y, 0.2), size=(1.1, 1.1, 0.4), shape="cylinder")


class Hovercraft(Seeker):
    """It is pushed, and takes over half a second to stop."""

    states = ("x", "y", "east", "north")
    inputs = ("push_east", "push_north")

    def ode(self, x, u, t):
        return {"x": x.east, "y": x.north, "east": u.push_east, "north": u.push_north}

    def stage_cost(self, x, u, t):
        distance = (x.x - self.aim_x) ** 2 + (x.y - self.aim_y) ** 2
        return distance + 0.2 * (x.east**2 + x.north**2) + 0.02 * (u.push_east**2 + u.push_north**2)

    def constraints(self, x, u, t):
        pushes = [ca.fabs(u.push_east) <= 1, ca.fabs(u.push_north) <= 1]
        return [*pushes, ca.fabs(x.east) <= 0.6, ca.fabs(x.north) <= 0.6]

    def safe_stop(self, x):
        return {"push_east": -6 * x.east, "push_north": -6 * x.north}

    def velocity(self, x, u, dt):
        return dmpc.Velocity(x.east + dt * u.push_east, x.north + dt * u.push_north)

    def inputs_for(self, x, velocity, dt):
        return {"push_east": (velocity.forward - x.east) / dt, "push_north": (velocity.sideways - x.north) / dt}
