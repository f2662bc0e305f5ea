version: 1
description: cars with inertia and noisy sensors in a chain along a route; the leader brakes hard, without warning
constants:
  speed: 2.0          # m/s
  gap: 1.05           # m, centre to centre at rest; it grows with speed
  min_distance: 0.7   # m, centre to centre
route: circuit        # or your own CSV file of waypoints
horizon: {steps: 20, dt: 0.1}
sample_time: 0.05
duration: =ceil(route_length / speed) + 7   # one lap, and the stop
algorithm: {name: admm, tolerance: 1e-3, max_iterations: 200}
realtime: {min_distance: =min_distance}
estimation:
  measured: {x: 0.02, y: 0.02, heading: 0.02, steering: 0.02}
  delay: 0.05
  process_noise: {x: 0.0005, y: 0.0005, heading: 0.003, steering: 0.005, velocity: 0.03}
  initial_error: {velocity: 0.1}
groups:
  car:
    count: 5
    model: inertial_car
    params:
      cruise_speed: =speed
      start: =(count - 1 - index) * gap
    first: {model: inertial_lead_car}
    layout: chain
    couplings:
      - model: keep_headway
        params: {gap: =gap, min_distance: =min_distance}
