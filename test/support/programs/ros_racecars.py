"""Two stand-in 1:10 cars under the scenario file that is given. One steers at once, and the other lags."""

import sys

from ros_user import User, running
from stand_in_robot import Racecar

import dmpc

scenario = sys.argv[1]
route = dmpc.load(scenario).route
user = User()
cars = []
for name, start, lag in (("car0", 1.5, 0.0), ("car1", 0.0, 0.2)):
    x, y, heading, _ = route.at(start)
    cars.append(Racecar(user.node, name, complex(x, y), float(heading), lag))
places = []
user.node.create_timer(0.05, lambda: places.append([car.place for car in cars]))

with running("launch", scenario, "--no-rviz", "--processes=1"):
    user.calls("start")
    user.until("drives along the route", lambda: abs(cars[1].heading - heading) > 1.5)

strays = [abs(complex(*route.at(route.locate(at.real, at.imag))[:2]) - at) for pair in places for at in pair]
closest = min(abs(one - other) for one, other in places)
print(f"{max(strays):.3f} m off the route, {closest:.3f} m apart")
assert max(strays) < 0.2
assert closest >= 0.7
