version: 1
horizon: {steps: 20, dt: 0.1}
sample_time: 0.05
duration: 3
mode: lockstep
algorithm: {name: admm, tolerance: 1e-4, max_iterations: 500}
agents:
  left:  {model: carts.py:Cart, params: {mass: 2}, initial: {position: -1}}
  right: {model: carts.py:Cart, initial: {position: 1}}
couplings:
  - {model: carts.py:Spring, agent: left, neighbor: right, params: {stiffness: 0.3}}
  - {model: carts.py:Spring, agent: right, neighbor: left, params: {stiffness: 0.3}}
