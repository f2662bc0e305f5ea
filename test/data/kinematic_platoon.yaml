version: 1
description: cars in a chain along a route, with a hard distance limit; the leader brakes hard once
constants:
  speed: 2.0          # m/s
  gap: 1.0            # m, centre to centre
  min_distance: 0.7   # m, centre to centre
route: circuit        # or your own CSV file of waypoints
horizon: {steps: 20, dt: 0.1, integrator: heun}
sample_time: 0.05
duration: =ceil(route_length / speed) + 5   # one lap, and the stop
algorithm: {name: admm, tolerance: 1e-3, max_iterations: 200}
realtime: {min_distance: =min_distance}
groups:
  car:
    count: 5
    model: car
    params:
      cruise_speed: =speed
      start: =(count - 1 - index) * gap
    first: {model: lead_car}
    layout: chain
    couplings:
      - model: follow
        params: {gap: =gap, min_distance: =min_distance}
