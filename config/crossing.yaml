version: 1
description: differential-drive robots swap places through the centre, with neighbours by proximity
constants:
  radius: 2.0         # m, of the circle that they start on
  min_distance: 0.4   # m, centre to centre
horizon: {steps: 12, dt: 0.2, integrator: heun}
sample_time: 0.1
duration: 20
algorithm: {name: admm, tolerance: 3e-3, max_iterations: 200}
realtime: {min_distance: =min_distance, braking: 2.5}
navigation: true      # false has them agree on give_way as on any coupling, which serves up to 8
groups:
  rover:
    count: 4
    model: rover
    initial:
      x: =radius * cos(2 * pi * index / count)
      y: =radius * sin(2 * pi * index / count)
      heading: =2 * pi * index / count - pi
    params:
      goal: [=-radius * cos(2 * pi * index / count), =-radius * sin(2 * pi * index / count)]
    couplings:
      - {model: give_way, params: {min_distance: =min_distance}, mutual: true, within: 2.5}
