"""Following a simulation, into a file or into memory."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from dmpc.problem.errors import InputError
from dmpc.recording.bag_path import check_new_recording
from dmpc.recording.observer import Observer, outcome_of, setting_of
from dmpc.recording.trace import Trace
from dmpc.simulation.results import RunResult
from dmpc.simulation.simulation import CompletedStep, Simulation, Vectors

if TYPE_CHECKING:
    from dmpc.recording.bag_writer import BagWriter


class Recorder:
    """Attaches itself to a simulation that has not started. It records to `path`, and with `keep` also to `trace`.

    `plans` gives the agents' planned states, where they run in this process.
    A disk that fails ends the recording with a warning and a `failure`. The run goes on.
    """

    def __init__(
        self, simulation: Simulation, path: Path | None, keep: bool = False, plans: Callable[[], Vectors] = dict
    ) -> None:
        scenario = simulation.scenario
        self.path = path
        self.failure = ""
        self._observer = Observer(scenario, scenario.period, plans if path else dict)
        setting = setting_of(scenario, scenario.period)
        self.trace = Trace(setting, scenario.map)
        self._bag: BagWriter | None = None
        if keep:
            self._observer.sinks.append(self.trace.add)
        if path:
            check_new_recording(path)
            from dmpc.recording import bag_writer

            try:
                self._bag = bag_writer.BagWriter(path, scenario, setting)
            except OSError as error:
                raise InputError(f"{path}: cannot record there: {error.strerror}. Choose another place.") from None
            self._observer.sinks.append(self._bag.add)
        simulation.watchers.append(self._watch)

    def flush(self) -> None:
        if self._bag:
            with self._surviving():
                self._bag.flush()

    def close(self, result: RunResult | None = None) -> None:
        """Add the result and the file's index. Only the first call counts for the file."""
        if result:
            self.trace.outcome = outcome_of(result)
        if self._bag:
            with self._surviving():
                self._bag.close(self.trace.outcome)
                self._detach()

    def _watch(self, step: CompletedStep) -> None:
        self._observer(step)
        if self._bag:
            with self._surviving():
                self._bag.end_step()

    def _detach(self) -> None:
        if self._bag:
            self._observer.sinks.remove(self._bag.add)
        self._bag = None

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._detach()
            self.failure = (
                f"{self.path}: the recording stopped early: {error.strerror}. Make room, or record elsewhere."
            )
            logging.getLogger("dmpc").warning("%s", self.failure)
