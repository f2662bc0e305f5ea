"""Arguments and output that the commands share."""

from __future__ import annotations

import argparse
import json
import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import TextIO

from dmpc.algorithms import ALGORITHMS
from dmpc.cli.progress import busy, progress
from dmpc.config.loading import parse_override, read_scenario
from dmpc.config.outlines import Holding
from dmpc.config.scenario import Scenario
from dmpc.problem.errors import InputError
from dmpc.recording.bag_path import check_new_recording
from dmpc.recording.observer import trace_of
from dmpc.recording.recorder import Recorder
from dmpc.recording.trace import Trace
from dmpc.report.animation import save_animation
from dmpc.report.canvas import ANIMATED_FORMAT, STILL_FORMATS, load_matplotlib
from dmpc.report.output_file import check_output_path
from dmpc.report.picture import save_picture
from dmpc.report.summary import summarize
from dmpc.simulation.results import RunResult, Solution
from dmpc.simulation.simulation import Simulation, Vectors

DONE = 0
NOT_SOLVED = 1
BAD_INPUT = 2
INTERRUPTED = 130
PICTURE_FORMATS = (*STILL_FORMATS, ANIMATED_FORMAT)
PICTURE_KINDS = "a picture (.png, .pdf or .svg) or an animation (.gif)"


def add_scenario_arguments(parser: argparse.ArgumentParser, required: bool = True, with_algorithm: bool = True) -> None:
    meaning = "a name from `dmpc list`, or a scenario file"
    parser.add_argument("scenario", metavar="SCENARIO", nargs=None if required else "?", help=meaning)
    if with_algorithm:
        parser.add_argument("--algorithm", metavar="NAME", help=f"one of: {', '.join(ALGORITHMS)}")
    else:
        parser.set_defaults(algorithm=None)
    parser.add_argument("--agents", metavar="N", type=int, help="the total number of agents")
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a key, such as horizon.steps=30; `dmpc list --keys` shows them all",
    )


def add_output_arguments(parser: argparse.ArgumentParser, plot: str = f"save {PICTURE_KINDS}") -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("--plot", metavar="FILE", type=Path, help=plot)


def add_record_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--record", metavar="PATH", type=Path, help="record to a new rosbag2: a folder, or one file ending in .mcap"
    )


def scenario_from(options: argparse.Namespace, holding: Holding | None = None) -> Scenario:
    """Also refuses outputs that could not be written."""
    if getattr(options, "plot", None):
        check_output_path(options.plot, PICTURE_FORMATS)
    if getattr(options, "record", None):
        check_new_recording(options.record)
    overrides = dict(map(parse_override, options.set))
    return read_scenario(options.scenario, options.algorithm, options.agents, overrides, holding)


def recorder_for(
    simulation: Simulation, options: argparse.Namespace, plans: Callable[[], Vectors] = dict
) -> Recorder | None:
    """Follow a simulation that has not started, as `--record` and `--plot` need. Hand the recorder to `present`."""
    return Recorder(simulation, options.record, bool(options.plot), plans) if options.record or options.plot else None


def present(
    result: Solution | RunResult, scenario: Scenario, options: argparse.Namespace, recorder: Recorder | None = None
) -> int:
    """End the recording, print the result, save its picture, and return the exit status."""
    if recorder and isinstance(result, RunResult):
        recorder.close(result)
    print(json.dumps(result.to_dict()) if options.json else summarize(result), flush=True)
    if recorder and recorder.path:
        announce("Recording", recorder.path, options)
    if options.plot and len(result.time) == 1:
        print("dmpc: there is no picture, because the run ended before its first step.", file=sys.stderr)
    elif options.plot:
        with stdout_reserved():
            draw(recorder.trace if recorder else trace_of(result, scenario), options.plot)
        announce("Picture", options.plot, options)
    if recorder and recorder.failure:
        raise InputError(recorder.failure)
    return DONE if result.status in ("converged", "completed") else NOT_SOLVED


def draw(trace: Trace, path: Path, between: Sequence[float] | None = None) -> None:
    load_matplotlib(path)
    if path.suffix.lower() == ANIMATED_FORMAT:
        with progress(path.name, "frames") as show:
            save_animation(trace, path, show, between)
    else:
        with busy("drawing"):
            save_picture(trace, path)


def announce(kind: str, path: Path, options: argparse.Namespace) -> None:
    print(f"{kind}: {path.absolute()}", file=sys.stderr if getattr(options, "json", False) else sys.stdout, flush=True)


@contextmanager
def stdout_reserved() -> Iterator[TextIO]:
    """Send whatever is printed to standard error, a model's `print` and a C library's log alike.

    Yields the real standard output, which is for the result alone.
    """
    sys.stdout.flush()
    with open(os.dup(1), "w", encoding=sys.stdout.encoding, errors="replace") as real:
        os.dup2(2, 1)
        try:
            yield real
        finally:
            sys.stdout.flush()
            os.dup2(real.fileno(), 1)


def progress_bar(scenario: Scenario) -> AbstractContextManager[Callable[[int, int], None]]:
    return progress(scenario.name, "steps", scenario.steps)


@contextmanager
def deferred_interrupt() -> Iterator[list[int]]:
    """Collect Ctrl-C and SIGTERM in a list, so that work can stop at a clean point. A second one stops it at once."""
    received: list[int] = []

    def note(number: int, frame: object) -> None:
        received.append(number)
        if len(received) > 1:
            raise KeyboardInterrupt

    before = {number: signal.signal(number, note) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield received
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
