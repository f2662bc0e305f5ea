"""How far cars stray from the route on bases that steer at once or late, which their models know nothing of."""

import argparse
import cmath
import math
from collections import deque
from dataclasses import dataclass

import casadi as ca
import numpy as np

import dmpc
from dmpc.fleet.checking import checked_network
from dmpc.protocols.realtime.controller import RealtimeController
from dmpc.protocols.realtime.setups import at_once
from dmpc.robots.adapter import RobotAdapter

PIECES = 10  # of a sample


@dataclass(frozen=True)
class Servo:
    lag: float = 0.0  # s, its time constant
    delay: float = 0.0  # s
    rate: float = math.inf  # rad/s at most
    age: float = 0.015  # s, at least, of a measurement when it arrives
    reports: str = "turn"  # the true turn rate; "command", as a VESC does; or "nothing"


class Cart(dmpc.Robot):
    """A user's model, which knows a curvature and no steering angle. It is larger and faster than the others."""

    states = ("x", "y", "heading", "curvature")
    inputs = ("speed", "bending")

    route: dmpc.Route
    wheelbase: float = 1.3
    aim_x: dmpc.Reference
    aim_y: dmpc.Reference

    def ode(self, x, u, t):
        along = {"x": u.speed * ca.cos(x.heading), "y": u.speed * ca.sin(x.heading)}
        return along | {"heading": u.speed * x.curvature, "curvature": u.bending}

    def stage_cost(self, x, u, t):
        return 30 * ((x.x - self.aim_x) ** 2 + (x.y - self.aim_y) ** 2) + (u.speed - 2.5) ** 2 + 0.1 * u.bending**2

    def constraints(self, x, u, t):
        return [u.speed >= 0, u.speed <= 3, ca.fabs(u.bending) <= 3]

    def initial_state(self):
        return dict(zip(self.states, map(float, self.route.at(0.0)), strict=True))

    def preview(self, x, t):
        aim_x, aim_y, _, _ = self.route.at(self.route.locate(x.x[0], x.y[0]) + 2.5 * (t - t[0]))
        return {"aim_x": aim_x, "aim_y": aim_y}

    def velocity(self, x, u, dt):
        return dmpc.Velocity(u.speed, turn=u.speed * (x.curvature + dt * u.bending))

    def inputs_for(self, x, velocity, dt):
        wanted = velocity.turn / velocity.forward if velocity.forward else x.curvature
        return {"speed": velocity.forward, "bending": (wanted - x.curvature) / dt}

    def measured(self, pose, velocity, expected):
        is_rolling = velocity and velocity.forward > 0.3
        seen = {"curvature": velocity.turn / velocity.forward} if is_rolling else {}
        return super().measured(pose, velocity, expected) | seen


class Base:
    """A kinematic bicycle with the agent on board, on a simulated clock."""

    def __init__(self, scenario, servo):
        [(name, agent)] = scenario.agents.items()
        start = dict(zip(agent.states, agent.initial, strict=True))
        self.place, self.heading = complex(start["x"], start["y"]), start["heading"]
        self.now = self.speed = self.steering = 0.0
        self.servo, self.wheelbase = servo, agent.model.parameters["wheelbase"]
        self.lock = agent.model.parameters.get("max_steering", 0.8)
        self.adapter = RobotAdapter(scenario, name)
        self.controller = RealtimeController(checked_network(scenario), name, self, at_once, lambda: self.now)
        self.commands = deque([(0.0, dmpc.Velocity())])
        self.readings = deque()
        self.random = np.random.default_rng(0)

    def command(self, values, state):
        self.commands.append((self.now + self.servo.delay, self.adapter.command_for(state, values)))
        return self.now

    def beat(self, heartbeat):
        """Nobody listens."""

    def send(self, receiver, letter):
        """It has no neighbours."""

    def advance(self, seconds):
        while len(self.commands) > 1 and self.commands[1][0] <= self.now + 1e-9:
            self.commands.popleft()
        command, servo = self.commands[0][1], self.servo
        wanted = np.clip(command.steering or 0.0, -self.lock, self.lock)
        change = (wanted - self.steering) * (-math.expm1(-seconds / servo.lag) if servo.lag else 1)
        self.steering += np.clip(change, -servo.rate * seconds, servo.rate * seconds)
        self.speed += np.clip((command.forward - self.speed) / 0.15, -6, 3) * seconds
        turned = seconds * self.speed * math.tan(self.steering) / self.wheelbase
        self.place += seconds * self.speed * cmath.exp(1j * (self.heading + turned / 2))
        self.heading += turned
        self.now += seconds
        return wanted

    def measure(self, wanted, noise):
        x, y, heading, turn = noise * self.random.standard_normal(4)
        angle = wanted if self.servo.reports == "command" else self.steering
        velocity = dmpc.Velocity(self.speed, turn=self.speed * math.tan(angle) / self.wheelbase + turn)
        pose = dmpc.Body((self.place.real + x, self.place.imag + y, 0.0), self.heading + heading)
        self.readings.append((self.now, pose, None if self.servo.reports == "nothing" else velocity))
        while self.readings[0][0] <= self.now - self.servo.age:
            stamp, pose, velocity = self.readings.popleft()
            state = self.adapter.state_from(pose, velocity, self.controller.expected(stamp))
            self.controller.measure(stamp, state, self.now)


def drive(scenario, servo, seconds=15.0, noise=0.002):
    """The largest distance from the route, the steering's mean rate, and the metres driven."""
    base = Base(scenario, servo)
    piece = scenario.period / PIECES
    places, angles = [], []
    for number in range(1, round(seconds / piece)):
        wanted = base.advance(piece)
        if number % 4 == 0:  # so that measurements fall at different times in the sample
            base.measure(wanted, noise)
        if base.controller.advance(base.now):
            base.controller.planner.work(base.now)
            places.append(base.place)
            angles.append(base.steering)
    route = scenario.route
    strays = [abs(complex(*route.at(route.locate(place.real, place.imag))[:2]) - place) for place in places]
    return max(strays), np.abs(np.diff(angles)).sum() / seconds, np.abs(np.diff(places)).sum()


def one_car(model, **keys):
    tree = {"route": "circuit", "horizon": {"steps": 20, "dt": 0.1}, "sample_time": 0.05, "duration": 100}
    tree |= {"mode": "realtime", "coordinator": False, "robots": {"hardware": True}}
    return dmpc.load(tree | {"agents": {"car": {"model": model}}} | keys)


FILTER = {
    "measured": {"x": 0.02, "y": 0.02, "heading": 0.02, "steering": 0.02},
    "process_noise": {"x": 0.0005, "y": 0.0005, "heading": 0.003, "steering": 0.005, "velocity": 0.03},
    "initial_error": {"velocity": 0.1},
}
SERVOS = {
    "at once": Servo(),
    "at once, measured 0.04 s late": Servo(age=0.04),
    "at once, pose only": Servo(reports="nothing"),
    "3.2 rad/s": Servo(rate=3.2),
    "lag 0.15 s": Servo(lag=0.15),
    "lag 0.3 s": Servo(lag=0.3),
    "lag 0.4 s": Servo(lag=0.4),
    "lag 0.15 s, pose only": Servo(lag=0.15, reports="nothing"),
    "lag 0.15 s, reports the command": Servo(lag=0.15, reports="command"),
    "delay 0.05 s, lag 0.1 s": Servo(lag=0.1, delay=0.05),
    "delay 0.1 s": Servo(delay=0.1),
}


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    cars = {"car": ("car", {}), "inertial_car, filtered": ("inertial_car", FILTER), "a user's cart": (Cart, {})}
    print(f"{'metres off the route, rad/s of steering':40}", *(f"{name:>24}" for name in cars))
    cases = [(name, servo, {}) for name, servo in SERVOS.items()]
    cases += [(f"lag {lag} s, steering_lag: {lag}", Servo(lag=lag), {"steering_lag": lag}) for lag in (0, 0.4)]
    for name, servo, keys in cases:
        robots = {"hardware": True} | keys
        rows = [drive(one_car(model, estimation=own, robots=robots), servo) for model, own in cars.values()]
        print(f"{name:40}", *(f"{stray:17.3f} {rate:6.2f}" for stray, rate, _ in rows), flush=True)


if __name__ == "__main__":
    main()
