"""Running a built GRAMPC-D on its own examples, with the settings that it ships, through its Python module."""

import ctypes
import fcntl
import importlib.util
import os
import signal
import sys
import time
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np


@dataclass
class Example:
    options: dict
    agent_model: str
    coupling_model: str
    coupling: list
    agents: list  # each: model parameters, cost parameters (terminal, state and input weights), start, goal, inputs
    pairs: list
    duration: float
    newcomers: int = 0  # the last agents join after `duration`, and the run goes on for as long again


def _options(nodes, horizon, sample, gradient_steps, multiplier_steps, iterations, tolerance):
    names = ["COMMON_Nhor_", "COMMON_Thor_", "COMMON_dt_", "GRAMPC_MaxGradIter_", "GRAMPC_MaxMultIter_"]
    names += ["ADMM_maxIterations_", "ADMM_ConvergenceTolerance_"]
    values = nodes, horizon, sample, gradient_steps, multiplier_steps, iterations, tolerance
    return dict(zip(names, values, strict=True))


def example(name, agents=None):
    if name == "oscillators":
        oscillator = [1, 1, 1], [1, 1, 1, 1, 0.1], [0.5, 0], [0, 0], 1
        options = _options(21, 1, 0.1, 10, 1, 5, 0)
        return Example(options, "vdp_agentModel", "vdp_linear_couplingModel", [1], [oscillator] * 3, _chain(3), 5)
    if name == "tank_diamond":
        kinds = [([0.1, 1, 0], [0, 0, 0.1]), *[([0.1, 0, 0], [0, 0, 0])] * 2, ([0.1, 0, 0.01], [1, 1, 0])]
        tanks = [(*kind, [0.5], [2], 1) for kind in kinds]
        models = "water_tank_agentModel", "water_tank_couplingModel"
        # Its example also turns neighbour approximation on, which takes as long and raises the cost to 11.14.
        options = _options(21, 5, 0.1, 10, 2, 10, 0.02)
        return Example(options, *models, [0.1, 0.005], tanks, _grid(2), 25)
    if name == "smart_grid":
        machines = [
            ([1, 1, 1e-3, source, controlled], [0, 0.1, 0, 1, 0.01], [0, 0], [0, 0], 1)
            for source, controlled in ((0, 1), (-0.01, 0), (-0.01, 0))
        ]
        options = _options(30, 12, 0.1, 40, 1, 20, 0.0005) | {"ADMM_innerIterations_": 2}
        line = [1, 1, -0.1]  # a negative capacity corrects the sign
        return Example(options, "smartGrid_agentModel", "smartGrid_couplingModel", line, machines, _chain(3), 20, 1)
    side, weights = round((agents or 16) ** 0.5), [1, 1, 1, 1, 5, 2, 5, 2, 0.01, 0.01]
    masses = [
        ([7.5, 1], weights, [i + 0.4 * (-1) ** i, 0, j + 0.3 * (-1) ** j, 0], [i, 0, j, 0], 2)
        for i in range(side)
        for j in range(side)
    ]
    options = _options(21, 2, 0.02, 15, 1, 10, 0.001)
    return Example(options, "ssms2d_agentModel", "ssms2d_couplingModel", [7.5, 0.5], masses, _grid(side), 4)


def _chain(count):
    return [(number, number + 1) for number in range(count - 1)]


def _grid(side):
    across = [(row * side + a, row * side + b) for row in range(side) for a, b in _chain(side)]
    return across + [(number, number + side) for number in range(side * (side - 1))]


def load(path):
    specification = importlib.util.spec_from_file_location("grampcd_interface", path)
    module = importlib.util.module_from_spec(specification)
    specification.loader.exec_module(module)
    return module


def run(module, problem, solver):
    """Return the milliseconds per agent of each step, and the closed-loop cost. `solver` is ADMM or Sensi.

    Its plant's time is left out by taking off that of a run without iterations, which errs in its favour.
    """
    milliseconds, interface = _timed_run(module, problem, solver, {})
    idle, _ = _timed_run(module, problem, solver, {"ADMM_maxIterations_": 0, "SENSI_maxIterations_": 0})
    cost = 0.0
    for number, (_, weights, start, goal, inputs) in enumerate(problem.agents):
        record, size = interface.get_solution(number).agentState_, len(start)
        # It records each input with the state that it led to.
        states = np.reshape([*start, *record.x_[:-size]], (-1, size))
        signals = np.hstack([states - goal, np.reshape(record.u_, (-1, inputs))])
        cost += problem.options["COMMON_dt_"] * (signals**2 @ weights[size:]).sum()
    return milliseconds - np.median(idle), cost


def _timed_run(module, problem, solver, changes):
    interface, options = module.interface(), module.optimization_info()
    interface.initialize_central_communicationInterface(0)
    settings = problem.options | {"COMMON_Solver_": solver} | changes
    for name, value in settings.items():
        setattr(options, name, value)
    interface.set_optimizationInfo(options)
    interface.set_print_base(True)
    interface.set_print_progressbar(True)
    milliseconds, present = [], 0
    for phase, count in enumerate(dict.fromkeys([len(problem.agents) - problem.newcomers, len(problem.agents)])):
        _register(module, interface, problem, range(present, count))
        present = count
        with _timestamped_output() as writes:
            interface.run_DMPC(phase * problem.duration, problem.duration)
        marks = [when for when, text in writes if b"running" in text or b"completed" in text]
        milliseconds += list(1e3 * np.diff(marks) / count)
    return np.array(milliseconds), interface


def _register(module, interface, problem, numbers):
    for number in numbers:
        agent = module.agent_info()
        agent.id_, agent.model_name_ = number, problem.agent_model
        agent.model_parameters_, agent.cost_parameters_, start, goal, inputs = problem.agents[number]
        interface.register_agent(agent, start, [0] * inputs, goal, [0] * inputs)
    for ends in sorted(ends for pair in problem.pairs if max(pair) in numbers for ends in (pair, pair[::-1])):
        coupling = module.coupling_info()
        coupling.model_name_, coupling.model_parameters_ = problem.coupling_model, problem.coupling
        coupling.agent_id_, coupling.neighbor_id_ = ends
        interface.register_coupling(coupling)


@contextmanager
def _timestamped_output():
    """Collect each write to standard output with the processor time at which it was made.

    GRAMPC-D reports only a mean and a maximum in whole milliseconds, but it flushes a progress bar after every step.
    A pipe that raises SIGIO interrupts it right there. The handler is set through libc, as Python's own would wait.
    """
    writes, (reader, writer) = [], os.pipe()

    @ctypes.CFUNCTYPE(None, ctypes.c_int)
    def note(_):
        writes.append((time.thread_time(), os.read(reader, 4096)))

    sys.stdout.flush()
    kept, previous = os.dup(1), signal.getsignal(signal.SIGIO)
    ctypes.CDLL(None).signal(signal.SIGIO, note)
    fcntl.fcntl(reader, fcntl.F_SETOWN, os.getpid())
    fcntl.fcntl(reader, fcntl.F_SETFL, os.O_ASYNC | os.O_NONBLOCK)
    os.dup2(writer, 1)
    try:
        yield writes
    finally:
        fcntl.fcntl(reader, fcntl.F_SETFL, 0)
        os.dup2(kept, 1)
        for descriptor in (reader, writer, kept):
            os.close(descriptor)
        signal.signal(signal.SIGIO, previous)
