version: 1
description: cars come and go over a day, behind two feeders and a transformer; a second stands for an hour
horizon: {steps: 24, dt: 0.5}
duration: 24
resources:
  transformer:
    at_most: [[0, 20], [17, 8], [20, 20]]  # the homes on it need more in the evening
    at_least: -12
    price: [[0, 0.12], [6, 0.28], [10, 0.16], [16, 0.34], [21, 0.2], [24, 0.12], [30, 0.28]]
  north: {at_most: 18, counts: transformer, agents: ["north*"]}
  south: {at_most: 18, counts: transformer, agents: ["south*"]}
groups:
  north:
    count: 4
    model: charger
    params: {departure: =5.5 + index % 2, target: "=uniform(35, 45)", place: =index % 40}
    initial: {energy: "=uniform(8, 16)"}
agents:
  solar: {model: solar_panel}
events:
  - {at: 7, leave: [north0, north1, north2, north3]}
  - at: 8
    join:
      south_a: {model: charger, params: {departure: 15.5, target: 60, place: 5}, initial: {energy: 10}}
      south_b: {model: charger, params: {departure: 15.5, target: 55, place: 6}, initial: {energy: 12}}
      south_c: {model: charger, params: {departure: 12.5, target: 45, place: 7}, initial: {energy: 15}}
  - at: 9
    join:
      north_a: {model: charger, params: {departure: 15.5, target: 60, place: 0}, initial: {energy: 10}}
      north_b: {model: charger, params: {departure: 14.5, target: 50, place: 1}, initial: {energy: 8}}
  - {at: 13, leave: [south_c]}
  - {at: 16, leave: [south_a, south_b, north_a, north_b]}
  - at: 17
    join:
      north_c: {model: charger, params: {departure: 20.5, target: 28, place: 2}, initial: {energy: 10}}
      south_d: {model: charger, params: {departure: 22.5, target: 46, place: 5}, initial: {energy: 10}}
      south_e: {model: charger, params: {departure: 22.5, target: 42, place: 6}, initial: {energy: 14}}
  - {at: 21, leave: [north_c]}
