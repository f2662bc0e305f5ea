"""Wheeled robots for MuJoCo: what each is made of, and the base controller that turns a velocity into wheel speeds."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from dmpc.problem.robot import Velocity

_MASS = 3.0  # kg of a chassis 0.5 m long
_CRAWL = 1e-3  # m/s, below which a turn rate says nothing about the steering
_FLOOR = 'contype="1" conaffinity="2"'
_ROLLS = 'contype="2" conaffinity="0"'  # touches only the floor
_BUMPS = 'contype="4" conaffinity="4"'  # touches only other robots
_WORLD = f"""<mujoco>
<compiler angle="radian"/>
<option timestep="{{timestep}}" integrator="implicitfast" cone="elliptic"/>
<worldbody><geom name="floor" type="plane" size="0 0 1" {_FLOOR}/>{{bodies}}</worldbody>
<actuator>{{actuators}}</actuator>
</mujoco>"""


@dataclass(frozen=True)
class Build:
    """A car has its origin on the rear axle, and front wheels that steer. A rover has it between its two wheels."""

    length: float
    width: float
    wheelbase: float | None  # of a car
    max_steering: float
    max_steering_rate: float
    lag: float  # of the base's speed control
    max_acceleration: float
    max_braking: float

    @classmethod
    def of(cls, parameters: dict[str, Any], size: tuple[float, float, float]) -> Build:
        """From a model's parameters of these names, where it has them."""
        return cls(
            length=size[0],
            width=size[1],
            wheelbase=parameters.get("wheelbase"),
            max_steering=parameters.get("max_steering", 0.6),
            max_steering_rate=parameters.get("max_steering_rate", 4.0),
            lag=parameters.get("lag", 0.03),
            max_acceleration=parameters.get("max_acceleration", 6.0 if "wheelbase" in parameters else 2.5),
            max_braking=parameters.get("max_braking", 6.0 if "wheelbase" in parameters else 2.5),
        )

    @property
    def wheel_radius(self) -> float:
        return 0.1 * self.length

    @property
    def mass(self) -> float:
        return _MASS * (self.length / 0.5) ** 3


def world(builds: list[Build], timestep: float) -> str:
    """The robots are bodies named by their numbers. Each has its actuators in the order of `Base.controls`."""
    parts = [(_car if build.wheelbase else _rover)(str(number), build) for number, build in enumerate(builds)]
    bodies, actuators = ("".join(texts) for texts in zip(*parts, strict=True))
    return _WORLD.format(timestep=timestep, bodies=bodies, actuators=actuators)


class Base:
    """What a robot's own firmware does: it ramps to the commanded speed, and steers as fast as its servo can."""

    def __init__(self, build: Build) -> None:
        self.build = build
        self.speed = 0.0
        self.steering = 0.0

    def controls(self, command: Velocity, seconds: float) -> list[float]:
        """Move on by so many seconds. Return the wheels' speeds, and for a car then the angles of the front two."""
        build = self.build
        asked = (command.forward - self.speed) * -math.expm1(-seconds / build.lag)
        self.speed += min(max(asked, -build.max_braking * seconds), build.max_acceleration * seconds)
        half = build.width / 2
        if not build.wheelbase:
            return [(self.speed + side * command.turn * half) / build.wheel_radius for side in (-1, 1)]
        if abs(command.forward) > _CRAWL:
            wanted = math.atan(command.turn * build.wheelbase / command.forward)
            wanted = min(max(wanted, -build.max_steering), build.max_steering)
            most = build.max_steering_rate * seconds
            self.steering += min(max(wanted - self.steering, -most), most)
        curvature = math.tan(self.steering) / build.wheelbase
        along = [1 + side * curvature * half for side in (-1, 1)]
        across = curvature * build.wheelbase
        spins = [self.speed * share / build.wheel_radius for share in (*along, *(math.hypot(a, across) for a in along))]
        return spins + [math.atan2(across, share) for share in along]


def _chassis(name: str, build: Build, centre: float, parts: list[str]) -> str:
    """The box that bumps is where the agent is drawn. The mass is at `centre`, between the wheels."""
    radius = build.wheel_radius
    half = f"{build.length / 2} {build.width / 2} {radius / 2}"
    return (
        f'<body name="{name}"><freejoint/><geom type="box" size="{half}" mass="0" {_BUMPS}/>'
        f'<geom type="box" size="{half}" pos="{centre} 0 0" mass="{build.mass}" contype="0" conaffinity="0"/>'
        f"{''.join(parts)}</body>"
    )


def _wheel(name: str, build: Build, x: float, side: int, steers: bool = False) -> str:
    inertia = build.mass * build.wheel_radius**2 / 20  # of the motor and its gears
    pivot = f'<joint name="{name}_pivot" axis="0 0 1" armature="{inertia}"/>' * steers
    return (
        f'<body pos="{x} {side * build.width / 2} 0">{pivot}<joint name="{name}" axis="0 1 0" armature="{inertia}"/>'
        f'<geom type="sphere" size="{build.wheel_radius}" mass="{build.mass / 30}" {_ROLLS}/></body>'
    )


def _motor(name: str, build: Build) -> str:
    return f'<velocity joint="{name}" kv="{40 * build.mass * build.wheel_radius**2}"/>'


def _car(name: str, build: Build) -> tuple[str, str]:
    assert build.wheelbase
    places = {f"{name}_{axle}{side}": (axle * build.wheelbase, side) for axle in (0, 1) for side in (1, -1)}
    wheels = [_wheel(wheel, build, x, side, steers=x > 0) for wheel, (x, side) in places.items()]
    stiffness = 4000 * build.mass * build.wheel_radius**2
    servos = [
        f'<position joint="{wheel}_pivot" kp="{stiffness}" kv="{stiffness / 100}"/>' for wheel in list(places)[2:]
    ]
    motors = [_motor(wheel, build) for wheel in places]
    return _chassis(name, build, build.wheelbase / 2, wheels), "".join(motors + servos)


def _rover(name: str, build: Build) -> tuple[str, str]:
    names = {side: f"{name}_{side}" for side in (1, -1)}
    radius = build.wheel_radius
    casters = [  # a little short, so that the wheels carry the weight
        f'<geom type="sphere" size="{radius / 2}" pos="{end * 0.4 * build.length} 0 {-0.48 * radius}" mass="0" '
        f'condim="1" priority="1" {_ROLLS}/>'
        for end in (1, -1)
    ]
    wheels = [_wheel(wheel, build, 0.0, side) for side, wheel in names.items()]
    return _chassis(name, build, 0.0, wheels + casters), "".join(_motor(wheel, build) for wheel in names.values())
