version: 1
description: rovers fetch and carry between one-lane aisles and docks, and get a new goal as they arrive
horizon: {steps: 12, dt: 0.2, integrator: heun}
sample_time: 0.1
duration: 120
algorithm: {name: admm, tolerance: 3e-3}
realtime: {braking: 2.5}
map: warehouse        # or the YAML file that your map_saver wrote
navigation:
  min_distance: 0.5   # m, centre to centre
  stations: [
    [4, 3.3], [6, 5.1], [4, 6.9], [6, 8.7], [11, 3.3], [13, 5.1], [11, 6.9], [13, 8.7],   # in the aisles
    [0.6, 2], [0.6, 6], [0.6, 10], [16.4, 2], [16.4, 6], [16.4, 10],                      # docks at the sides
    [3, 0.6], [7, 0.6], [10, 0.6], [14, 0.6], [3, 11.4], [7, 11.4], [10, 11.4], [14, 11.4],
  ]
groups:
  rover:
    count: 20
    model: rover
    initial:
      x: =1.3 + 1.6 * floor(index / 2)
      y: =1 + 10 * (index % 2)
    params:
      goal: [=1.3 + 1.6 * floor(index / 2), =1 + 10 * (index % 2)]
