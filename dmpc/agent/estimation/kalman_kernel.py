"""The arithmetic of an extended Kalman filter, as a program that is compiled like the local solver."""

from __future__ import annotations

from functools import lru_cache

import casadi as ca

from dmpc.agent.motion import without_cost
from dmpc.codegen.compiled import runner_for
from dmpc.codegen.sweeps import ONCE, STOP, Cell, Cursor, Program
from dmpc.codegen.symbolic import column
from dmpc.transcription.integration.interval import integrated
from dmpc.transcription.integration.rule import Rule
from dmpc.transcription.tracing import Equations

_MEMORY = 0.5  # of the running mean of each sensor's innovations
_SIGNIFICANCE = 3  # standard deviations of the sum of their squares
_RECENT = 0.4  # the share of the process noise that still counts as recent a sample later
_RECOVERY = 0.8  # of the inflation, for each measurement
_MOST_INFLATION = 1e8


class KalmanKernel:
    """It has three blocks. `predict` and `correct` are the filter's, and `extrapolate` moves a state on without it."""

    def __init__(
        self,
        equations: Equations,
        rule: Rule,
        measured: tuple[int, ...],
        disturbed: tuple[int, ...],
        angles: tuple[int, ...],
        compile: bool,
    ) -> None:
        self._equations = equations = without_cost(equations)
        self._measured = measured
        self._disturbed = disturbed
        self._angles = angles
        self._arrived_copies = ca.SX.sym("arrived", equations.copied_state.numel())
        self._following = equations.total.dynamics
        self._coefficients = ca.SX(0, 1)
        if not equations.discrete:
            arrived = column([equations.time + equations.dt, self._arrived_copies, equations.references])
            self._following, _, self._coefficients = integrated(equations, rule, arrived)

        program = self.program = Program()
        size = equations.state.numel() + len(disturbed)
        self.estimate = program.register(size)
        self.covariance = program.register(size * size)
        self.recent_noise = program.register(size * size)  # its share that is from the last samples, uninflated
        self.period = program.register()
        self.ahead = program.register(size)  # what `extrapolate` moves
        self.process_variances = program.register(size)
        self.inflation = program.register()  # of those
        self.adapts = program.register()
        self.readings = program.register(len(measured))
        self.is_read = program.register(len(measured))
        self.sensor_variances = program.register(len(measured))
        self.bias = program.register(len(measured))
        self.largest_innovation = program.register()  # of the last readings, in standard deviations
        self.input = program.register(equations.input.numel())
        self.copies = program.register(2 * equations.copied_state.numel() + equations.copied_input.numel())
        self.data = program.register(1 + equations.references.numel())
        self.span = program.register(2)  # seconds since the time in the data, and the seconds to advance by
        self.parameters = program.register(equations.parameters.numel())
        self.coefficients = program.register(self._coefficients.numel())
        program.block("predict", program.sweep(ONCE, self._predict), STOP)
        program.block("extrapolate", program.sweep(ONCE, self._extrapolate), STOP)
        program.block("correct", program.sweep(ONCE, self._correct), STOP)
        self.runner = runner_for(program, compile)

    def _advanced(self, at: Cursor, estimate: ca.SX) -> ca.SX:
        equations = self._equations
        count = equations.state.numel()
        data = at[self.data]
        references = ca.SX(data[1:, 0])
        first_offset = references.numel() - count - equations.input.numel()
        for number, state in enumerate(self._disturbed):
            references[first_offset + state] = estimate[count + number]
        pairs = [
            (equations.state, estimate[:count, 0]),
            (equations.input, at[self.input]),
            (column([equations.copied_state, equations.copied_input, self._arrived_copies]), at[self.copies]),
            (equations.time, data[0] + at[self.span][0]),
            (equations.references, references),
            (equations.dt, at[self.span][1]),
            (equations.parameters, at[self.parameters]),
            (self._coefficients, at[self.coefficients]),
        ]
        symbols, values = (column(part) for part in zip(*pairs, strict=True))
        return column([ca.substitute(self._following, symbols, values), estimate[count:, 0]])

    def _extrapolate(self, at: Cursor) -> None:
        at[self.ahead] = self._advanced(at, at[self.ahead])

    def _predict(self, at: Cursor) -> None:
        estimate = at[self.estimate]
        advanced = self._advanced(at, estimate)
        transition = ca.jacobian(advanced, estimate)
        samples = at[self.span][1] / at[self.period]
        noise = ca.diag(samples * at[self.process_variances])
        at[self.estimate] = advanced
        for cell, kept, added in ((self.covariance, 1, at[self.inflation]), (self.recent_noise, _RECENT**samples, 1)):
            self._store(at, cell, kept * transition @ self._matrix(at, cell) @ transition.T + added * noise)

    def _correct(self, at: Cursor) -> None:
        """The sensors' noises are independent, so they are taken in turn, and no matrix is inverted."""
        estimate = at[self.estimate]
        covariance = self._matrix(at, self.covariance) + self._inflate(at) * self._matrix(at, self.recent_noise)
        for sensor, state in enumerate(self._measured):
            innovation, weight = self._innovation(at, sensor, estimate, covariance)
            gain = weight * covariance[:, state]
            estimate = estimate + gain * innovation
            covariance = _symmetric(covariance - gain @ covariance[state, :])
        at[self.estimate] = estimate
        self._store(at, self.covariance, covariance)

    def _innovation(self, at: Cursor, sensor: int, estimate: ca.SX, covariance: ca.SX) -> tuple[ca.SX, ca.SX]:
        """How far a reading is from the estimate, and one over the variance of that. Without a reading, that is 0."""
        state = self._measured[sensor]
        innovation = at[self.readings][sensor] - estimate[state]
        if state in self._angles:
            innovation = ca.atan2(ca.sin(innovation), ca.cos(innovation))
        variance = covariance[state, state] + at[self.sensor_variances][sensor]
        return innovation, ca.if_else(variance > 0, at[self.is_read][sensor] / variance, 0)

    def _inflate(self, at: Cursor) -> ca.SX:
        """Return by how many times the process noise must just have been larger, to explain the innovations.

        That is 0 unless they keep to one side by more than chance would, as when a car is stopped from outside.
        """
        covariance = self._matrix(at, self.covariance)
        recent = self._matrix(at, self.recent_noise)
        bias = at[self.bias]
        unexplained = explainable = largest = ca.SX(0)
        for sensor, state in enumerate(self._measured):
            innovation, weight = self._innovation(at, sensor, at[self.estimate], covariance)
            normalized = innovation * ca.sqrt(weight)
            bias[sensor] += (1 - _MEMORY) * (normalized - bias[sensor])
            largest = ca.fmax(largest, ca.fabs(normalized))
            unexplained += normalized**2 * (normalized**2 - 1)
            explainable += normalized**2 * weight * recent[state, state]
        at[self.largest_innovation] = largest
        count = len(self._measured)
        threshold = (count + _SIGNIFICANCE * (2 * count) ** 0.5) * (1 - _MEMORY) / (1 + _MEMORY)
        is_contradicted = at[self.adapts] * (ca.sumsqr(bias) > threshold) * (explainable > 0)
        certainty = 1 - threshold / ca.sumsqr(bias)  # so that a false alarm moves little
        needed = ca.fmin(ca.fmax(certainty * unexplained / explainable, 0), _MOST_INFLATION)
        added = ca.if_else(is_contradicted, needed, 0)
        at[self.bias] = ca.if_else(is_contradicted, bias * ca.sqrt(threshold / ca.sumsqr(bias)), bias)
        at[self.inflation] = ca.fmax(ca.fmax(_RECOVERY * at[self.inflation], added), 1)
        return added

    def _matrix(self, at: Cursor, cell: Cell) -> ca.SX:
        return _symmetric(ca.reshape(at[cell], self.estimate.size, self.estimate.size))

    def _store(self, at: Cursor, cell: Cell, matrix: ca.SX) -> None:
        at[cell] = ca.vec(ca.densify(_symmetric(matrix)))


def _symmetric(matrix: ca.SX) -> ca.SX:
    return ca.triu2symm(ca.triu(matrix))


kalman_kernel = lru_cache(maxsize=64)(KalmanKernel)
