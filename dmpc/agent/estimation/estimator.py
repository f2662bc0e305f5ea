"""An agent's state: filtered from its measurements, and carried from the last through the commands given since."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from dmpc.agent.estimation.kalman_filter import KalmanFilter
from dmpc.agent.estimation.neighbor_plans import NeighborPlans, predicting_problem
from dmpc.agent.estimation.steady_inputs import SteadyInputs
from dmpc.agent.motion import Motion
from dmpc.transcription.network import Network

_Piece = tuple[np.ndarray, np.ndarray | None, np.ndarray, float, float]  # the arguments of `KalmanFilter.hold`


@dataclass(frozen=True, slots=True)
class _Command:
    time: float
    inputs: np.ndarray
    data: np.ndarray  # the row that belongs to it


class Predictor:
    """What an estimator needs of the agent's model. It is slow to build, so that may be done on another thread."""

    def __init__(self, network: Network, name: str) -> None:
        self.scenario = network.scenario
        estimation = self.scenario.agents[name].estimation
        self.problem = predicting_problem(network, name)
        self.motion = Motion(self.problem)
        self.filter = KalmanFilter(network, name) if estimation and estimation.is_filtered else None
        is_disturbed = self.filter and self.filter.design.disturbed
        self.steady_inputs = SteadyInputs(network, self.filter.design) if self.filter and is_disturbed else None


class Estimator:
    """Without a filter, a measurement is taken as it is."""

    def __init__(self, network: Network, name: str) -> None:
        scenario = network.scenario
        agent = scenario.agents[name]
        self._names = agent.states
        self._timing = scenario.deployment.timing
        self._longest = min(scenario.period, scenario.horizon.dt)
        self.delay = agent.estimation.delay if agent.estimation else 0.0  # of a measurement that has no stamp
        self.state = np.array(agent.initial)
        self.time = -math.inf  # of that state
        sensors = agent.estimation.measured if agent.estimation else agent.states
        self._sensors = np.array([agent.states.index(state) for state in sensors], dtype=np.intp)
        self._read_at = [-math.inf] * len(sensors)
        samples = math.ceil((self._timing.state_timeout + self.delay) / scenario.period) + 3
        self._commands: deque[_Command] = deque(maxlen=2 * samples)  # a sample may have two
        self.neighbors = NeighborPlans(scenario.period, samples)
        self._filter: KalmanFilter | None = None
        self.follow(Predictor(network, name))

    def follow(self, predictor: Predictor) -> None:
        """Go on with other parameters or couplings."""
        if predictor.filter and self._filter:
            predictor.filter.take_over(self._filter)
        self.predictor = predictor
        self._filter = predictor.filter
        self._has_copies = bool(predictor.problem.copied_states or predictor.problem.copied_inputs)
        self.neighbors.follow(predictor.problem, predictor.scenario)

    def measure(self, stamp: float, values: np.ndarray, now: float) -> str:
        """`values` has an entry for every state, and NaN where there is no reading. Return why it is refused, if so."""
        if len(values) != len(self.state):
            return "measurement of the wrong size"
        readings = values.take(self._sensors)
        is_read = list(map(math.isfinite, readings.tolist()))
        if not (math.isfinite(stamp) and (all(is_read) or (self._filter and any(is_read)))):
            return "measurement not finite"
        if stamp > now + self._timing.period:
            return "measurement stamped ahead of the clock"
        if not self._filter and stamp >= self.time:
            self.state = values
        elif self._filter and stamp > self.time + 1e-6 * self._longest:  # the same reading must not count twice
            self._filter_until(self._filter, stamp, readings)
        else:
            return ""
        self.time = stamp
        self._read_at = [stamp if read else last for read, last in zip(is_read, self._read_at, strict=True)]
        return ""

    def coast(self, time: float) -> None:
        """Carry the state on to that time by the model alone."""
        if -math.inf < self.time < time:
            if self._filter:
                self._filter_until(self._filter, time, None)
            else:
                self.state = self.at(time)
            self.time = time

    def relocate(self) -> None:
        """Take the next readings as they are, however far they are from the estimate."""
        if self._filter:
            self._filter.restart(self.state)

    @property
    def measured_at(self) -> float:
        """When the sensor that has been silent for longest was last read."""
        return min(self._read_at, default=self.time)

    def is_fresh(self, now: float) -> bool:
        return now - self.measured_at <= self._timing.state_timeout

    def why_stale(self) -> str:
        """Names a sensor, if it alone is to blame."""
        silent = [self._names[at] for at, read in zip(self._sensors, self._read_at, strict=True) if read < self.time]
        which = f" of {silent[0]}" if silent and len(silent) < len(self._sensors) else ""
        return f"no usable measurement{which} for over {self._timing.state_timeout:g} s."

    def error(self, states: list[int], time: float) -> float:
        """The root of the sum of these states' variances at about that time, or 0 without a filter."""
        if not (self._filter and self._commands and self.time > -math.inf):
            return 0.0
        last = self._commands[-1]
        copies = self.neighbors.during(time, time) if self._has_copies else None
        self._filter.hold(last.inputs, copies, last.data, 0.0, self._longest)
        spans = round(min(time - self.time, self._timing.max_age) / self._longest)
        variance = sum(self._filter.variances_after(spans).take(states).tolist())
        return math.sqrt(variance) if 0 < variance < math.inf else 0.0

    def forget_time(self) -> None:
        self.time = -math.inf
        self._read_at = [-math.inf] * len(self._read_at)
        self._commands.clear()
        self.neighbors.clear()
        if self._filter:
            self._filter.restart(self.state)

    def commanded(self, now: float, inputs: np.ndarray, data: np.ndarray) -> None:
        commands = self._commands
        if self._filter and len(commands) == commands.maxlen and -math.inf < self.time < commands[1].time:
            self._filter_until(self._filter, commands[1].time, None)  # before the oldest command is forgotten
            self.time = commands[1].time
        commands.append(_Command(now, inputs, data))

    def amend(self, inputs: np.ndarray) -> None:
        """Take the last command to have had these inputs."""
        last = self._commands[-1]
        self._commands[-1] = _Command(last.time, inputs, last.data)

    def at(self, time: float) -> np.ndarray:
        """Always finite."""
        state = self.state
        if kalman := self._filter:
            kalman.ahead[:] = kalman.estimate
            for piece in self._pieces(time):
                kalman.hold(*piece)
                kalman.extrapolate()
            state = kalman.ahead[: len(state)].copy()
        elif time - self.time <= self._timing.state_timeout + 2 * self._timing.period:
            for inputs, copies, data, _, span in self._pieces(time):
                state = self.predictor.motion.after(state, inputs, copies, data, span)
        return state if math.isfinite(sum(state.tolist())) else self.state

    def offsets(self, time: float, state: np.ndarray) -> np.ndarray | None:
        """The references that `tracing.offset_count` describes, for a plan from this state. None if there are none."""
        kalman = self._filter
        if not (kalman and self.predictor.steady_inputs and self._commands):
            return None
        disturbances = np.zeros(len(state))
        disturbances[list(kalman.design.disturbed)] = kalman.estimate[len(state) :]
        copies = self.neighbors.during(time, time)
        shifts = self.predictor.steady_inputs.shifts(state, self._commands[-1].inputs, copies, disturbances)
        return np.concatenate([disturbances, shifts])

    def _filter_until(self, kalman: KalmanFilter, time: float, readings: np.ndarray | None) -> None:
        piece = None
        for piece in self._pieces(time):
            kalman.hold(*piece)
            kalman.predict()
        if readings is not None:
            kalman.correct(readings)
        if kalman.has_broken_down():
            kalman.restart()
            if readings is not None:
                kalman.correct(readings)
        if piece:
            kalman.stay_where_the_model_holds()
        self.state = kalman.estimate[: len(self.state)].copy()

    def _pieces(self, until: float) -> Iterator[_Piece]:
        """From the state's time on, cut where a command changes, and short enough for one step of the integrator."""
        since = self.time
        spans = []
        for command in reversed(self._commands) if since > -math.inf else ():
            begin = max(command.time, since)
            if until > begin:
                spans.append((command, begin, until))
                until = begin
            if command.time <= since:
                break
        for command, begin, end in reversed(spans):
            count = (end - begin) / self._longest
            count = round(count) if self.predictor.motion.whole_steps else math.ceil(count - 1e-3)
            for number in range(count):
                span = (end - begin) / count
                start = begin + number * span
                copies = self.neighbors.during(start, start + span) if self._has_copies else None
                yield command.inputs, copies, command.data, start - command.time, span
