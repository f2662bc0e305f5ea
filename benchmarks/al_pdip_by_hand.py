"""The AL-PDIP paper's problems (16) and (17), written out without dmpc's models or transcription."""

import casadi as ca
import numpy as np


def platoon_optimum(count, squeeze=0.0):
    """IPOPT's cost and iterations, and how many distance constraints are active."""
    opti, steps, index = ca.Opti(), 5, np.arange(count)
    x, y, heading, steering = states = [opti.variable(count, steps + 1) for _ in range(4)]
    speed, rate = opti.variable(count, steps), opti.variable(count, steps)
    changes = [speed * f(angle[:, :-1]) for f, angle in ((ca.cos, heading), (ca.sin, heading), (ca.tan, steering))]
    changes = [changes[0], changes[1], changes[2] / 0.1, rate]
    starts = index + 0.5, index + 0.5, np.full(count, np.pi / 4), np.zeros(count)
    for state, change, start, limit in zip(states, changes, starts, (100, 100, np.pi, np.pi / 2), strict=True):
        opti.subject_to([state[:, 0] == start, ca.vec(state[:, 1:] - state[:, :-1] - change) == 0])
        opti.subject_to(opti.bounded(-limit, ca.vec(state[:, 1:]), limit))
        opti.set_initial(state, np.tile(start[:, None], steps + 1))
    opti.subject_to([opti.bounded(-0.5, ca.vec(speed), 0.5), opti.bounded(-0.005, ca.vec(rate), 0.005)])
    apart = ca.vec((x[1:, 1:] - x[:-1, 1:]) ** 2 + (y[1:, 1:] - y[:-1, 1:]) ** 2) >= 1
    opti.subject_to(apart)
    goal = np.tile((index + 1 + squeeze * (-1.0) ** index)[:, None], steps)
    opti.minimize(ca.sumsqr(x[:, :-1] - goal) + ca.sumsqr(y[:, :-1] - goal) + ca.sumsqr(speed) + ca.sumsqr(rate))
    exact = {"print_level": 0, "sb": "yes", "tol": 1e-10, "bound_relax_factor": 0}
    opti.solver("ipopt", {"print_time": False}, exact)
    solution = opti.solve()
    active = int((np.abs(solution.value(opti.dual(apart))) > 1e-3).sum())
    return solution.value(opti.f), solution.stats()["iter_count"], active


def network_kkt_residual(scenario, plans, multipliers):
    """The largest error in the optimality conditions of (16), counting the whole duality gap as one.

    Each agent's multipliers are those of its dynamics, then of its input rows, then of its state rows, stage by stage.
    """
    names, steps = list(scenario.agents), scenario.horizon.steps

    def parameter(key):
        return np.array([[scenario.agents[name].model.parameters[key]] for name in names])

    x, u = (np.array([getattr(plans[name], part)[:, 0] for name in names]) for part in ("states", "inputs"))
    adjacency = np.array([[other in scenario.neighbors_of[name] for other in names] for name in names], dtype=float)
    alpha, beta, now, later = parameter("growth"), parameter("gain"), x[:, :-1], x[:, 1:]
    reach = (alpha + adjacency.sum(axis=1, keepdims=True)) / beta
    costate, of_inputs, of_states = np.split(np.array([multipliers[name] for name in names]), [steps, 4 * steps], 1)
    disc, low_u, high_u = (of_inputs[:, row::3] for row in range(3))
    low_x, high_x = (of_states[:, row::2] for row in range(2))
    rows = [now**2 + u**2 - 1 - reach**2, -reach - u, u - reach]
    rows = np.array([*rows, -parameter("max_below") - later, later - parameter("max_above")])
    duals = np.array([disc, low_u, high_u, low_x, high_x])
    by_u = 4 * parameter("input_weight") * u**3 + beta * costate + 2 * u * disc - low_u + high_u
    by_x = 4 * parameter("state_weight") * later**3 - costate - low_x + high_x
    by_x[:, :-1] += (3 * alpha * now**2 * costate + adjacency @ costate + 2 * now * disc)[:, 1:]
    defects = alpha * now**3 + beta * u + adjacency @ now - later
    return max(np.abs([by_u, by_x, defects]).max(), rows.max(), -duals.min(), np.abs(rows * duals).sum())
