"""Arguments and output that the commands share."""

from __future__ import annotations

import argparse
import json
import os
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

from tqdm import tqdm

from dmpc.algorithms import ALGORITHMS
from dmpc.problem.loading import parse_override, read_scenario
from dmpc.problem.scenario import Scenario
from dmpc.report.picture import check_picture_path, save_picture
from dmpc.report.summary import summarize
from dmpc.runtime.results import RunResult, Solution

DONE, NOT_SOLVED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def add_scenario_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scenario", metavar="SCENARIO", help="a name from `dmpc list`, or a scenario file")
    parser.add_argument("--algorithm", metavar="NAME", help=f"one of: {', '.join(ALGORITHMS)}")
    parser.add_argument("--agents", metavar="N", type=int, help="the total number of agents")
    parser.add_argument(
        "--set",
        metavar="KEY=VALUE",
        action="append",
        default=[],
        help="change a key, such as horizon.steps=30; `dmpc list --keys` shows them all",
    )


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")
    parser.add_argument("--plot", metavar="FILE", type=Path, help="save a picture (.png, .pdf or .svg)")


def scenario_from(options: argparse.Namespace) -> Scenario:
    if getattr(options, "plot", None):
        check_picture_path(options.plot)
    return read_scenario(options.scenario, options.algorithm, options.agents, dict(map(parse_override, options.set)))


def present(result: Solution | RunResult, scenario: Scenario, options: argparse.Namespace) -> int:
    """Print the result, save its picture, and return the exit status."""
    print(json.dumps(result.to_dict()) if options.json else summarize(result), flush=True)
    if options.plot:
        save_picture(result, scenario, options.plot)
        print(f"Picture: {options.plot.absolute()}", file=sys.stderr if options.json else sys.stdout, flush=True)
    return DONE if result.status in ("converged", "completed") else NOT_SOLVED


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


@contextmanager
def progress_bar(scenario: Scenario) -> Iterator[Callable[[int, int], None]]:
    """A bar on standard error, if that is a terminal."""
    with tqdm(total=scenario.steps, desc=scenario.name, unit=" steps", leave=False, disable=None) as bar:

        def show(done: int, total: int) -> None:
            bar.update(done - bar.n)

        yield show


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
