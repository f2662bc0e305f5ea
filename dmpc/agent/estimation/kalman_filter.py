"""One agent's extended Kalman filter, on the memory of its compiled kernel."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from dmpc.agent.estimation.filter_design import FilterDesign, design_filter
from dmpc.agent.estimation.kalman_kernel import kalman_kernel
from dmpc.agent.motion import without_cost
from dmpc.codegen.sweeps import Cell
from dmpc.transcription.integration.interval import coefficients
from dmpc.transcription.integration.rule import EXPONENTIAL
from dmpc.transcription.network import Network

_ABSURD = 1e6  # standard deviations
_RETREATS = 0.5 ** np.arange(10, -1, -1)  # shares of the way back to the initial state


class KalmanFilter:
    """`hold` says what acts on the agent over a span of time. `predict` or `extrapolate` then goes through that."""

    def __init__(self, network: Network, name: str) -> None:
        design: FilterDesign = design_filter(network, name)
        self.design = design
        problem = design.problem
        rule = network.problem(name).kind.rule
        rule = rule.finer if rule.method in ("euler", "heun") else rule  # those are chosen for the plans' speed
        compile = network.scenario.algorithm_options.get("local_solver") != "interpreted"
        kernel = kalman_kernel(problem.kind.traced, rule, design.measured, design.disturbed, design.angles, compile)
        program = kernel.program
        memory = self._memory = program.allocate(0)

        def view(cell: Cell) -> np.ndarray:
            return program.view(memory, cell, 0)

        self.estimate = view(kernel.estimate)
        self.covariance = view(kernel.covariance).reshape(len(self.estimate), -1)
        self.ahead = view(kernel.ahead)
        self._inflation = view(kernel.inflation)
        self._recent_noise = view(kernel.recent_noise)
        self._bias = view(kernel.bias)
        self._largest_innovation = view(kernel.largest_innovation)
        self._readings = view(kernel.readings)
        self._is_read = view(kernel.is_read)
        self._input = view(kernel.input)
        self._copies = view(kernel.copies)
        self._data = view(kernel.data)
        self._span = view(kernel.span)
        self._coefficients = view(kernel.coefficients)
        view(kernel.process_variances)[:] = design.process_variances
        view(kernel.sensor_variances)[:] = design.sensor_variances
        view(kernel.period)[:] = network.scenario.period
        view(kernel.adapts)[:] = design.adaptive
        view(kernel.parameters)[:] = problem.traced_parameters[1:]
        self.predict = kernel.runner.bind([memory], 0, program.label("predict"))
        self.extrapolate = kernel.runner.bind([memory], 0, program.label("extrapolate"))
        self._correct = kernel.runner.bind([memory], 0, program.label("correct"))
        self._point = network.operating_point(problem).point
        self._coefficients_for = lru_cache(maxsize=32)(self._exact_coefficients)
        self.restart()

    def restart(self, state: np.ndarray | None = None) -> None:
        """Know no more than at the start. Each sensor's first reading is taken as it is."""
        state = np.array(self.design.problem.agent.initial) if state is None else state
        self.estimate[:] = 0
        self.estimate[: len(state)] = state
        self._largest_innovation[:] = 0
        self.covariance[:] = np.diag(self.design.initial_variances)
        self._inflation[:] = 1
        self._recent_noise[:] = 0
        self._bias[:] = 0
        self._unread = set(range(len(self._readings)))

    def take_over(self, previous: KalmanFilter) -> None:
        """Go on from the same agent's last filter, which may have had other disturbances."""
        count = len(self.design.problem.agent.states)
        places = [[*range(count), *(count + at for at in own.design.disturbed)] for own in (self, previous)]
        ours, theirs = ([own.index(place) for place in places[0] if place in places[1]] for own in places)
        self.estimate[ours] = previous.estimate[theirs]
        self.covariance[np.ix_(ours, ours)] = previous.covariance[np.ix_(theirs, theirs)]
        self._inflation[:] = previous._inflation
        self._bias[:] = previous._bias
        self._unread = previous._unread

    def hold(self, inputs: np.ndarray, copies: np.ndarray | None, data: np.ndarray, since: float, span: float) -> None:
        """`copies` are as `NeighborPlans.during` has them. The span begins `since` seconds after the time in `data`."""
        self._input[:] = inputs
        if copies is not None:
            self._copies[:] = copies
        self._data[:] = data[: len(self._data)]
        self._span[0] = since
        self._span[1] = span
        if len(self._coefficients):
            self._coefficients[:] = self._coefficients_for(float(f"{span:.9g}"))

    def correct(self, readings: np.ndarray) -> None:
        """There is one for each sensor. One that is not finite is left out."""
        if self._unread or not math.isfinite(sum(readings.tolist())):
            is_read = np.isfinite(readings)
            for sensor in [sensor for sensor in self._unread if is_read[sensor]]:
                self._take_first(sensor, readings[sensor])
                is_read[sensor] = False
            self._readings[:] = np.where(is_read, readings, 0.0)
            self._is_read[:] = is_read
        else:
            self._readings[:] = readings
            self._is_read.fill(1.0)
        self._correct()

    def has_broken_down(self) -> bool:
        """Whether the model had no value, or the last readings and the estimate have nothing to do with each other."""
        is_finite = math.isfinite(sum(self.estimate.tolist(), self.covariance.trace()))
        return not (is_finite and self._largest_innovation[0] < _ABSURD)

    def stay_where_the_model_holds(self) -> None:
        """Noise can carry a state that has no sensor to where the model has no value, as a level below zero."""
        if self._has_a_value():
            return
        initial = self.design.problem.agent.initial
        hidden = [at for at in range(len(initial)) if at not in self.design.measured]
        strayed = self.estimate[hidden]
        for share in _RETREATS:
            self.estimate[hidden] = strayed + share * (np.take(initial, hidden) - strayed)
            if self._has_a_value():
                return
        self.estimate[hidden] = strayed  # they are not to blame

    def _has_a_value(self) -> bool:
        self.ahead[:] = self.estimate
        self.extrapolate()
        return math.isfinite(sum(self.ahead.tolist()))

    def variances_after(self, spans: int) -> np.ndarray:
        """Those of the estimate, if no reading came for so many times the span that is held."""
        kept = self._memory.copy()
        for _ in range(spans):
            self.predict()
        variances = self.covariance.diagonal().copy()
        self._memory[:] = kept
        return variances

    def _take_first(self, sensor: int, reading: float) -> None:
        state = self.design.measured[sensor]
        self._unread.remove(sensor)
        self.estimate[state] = reading
        self.covariance[state] = 0
        self.covariance[:, state] = 0
        self.covariance[state, state] = self.design.sensor_variances[sensor]

    def _exact_coefficients(self, span: float) -> np.ndarray:
        equations = without_cost(self.design.problem.kind.traced)
        point = self._point.copy()
        point[-1 - equations.parameters.numel()] = span
        return coefficients(equations, EXPONENTIAL, point)
