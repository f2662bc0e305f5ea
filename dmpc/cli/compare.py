"""`dmpc compare`."""

from __future__ import annotations

import argparse
import json
import math
import sys
from typing import Any

from dmpc.algorithms import ALGORITHMS
from dmpc.api.comparison import REFERENCE, Trial, neutral_network, refusals, try_algorithm
from dmpc.cli import common
from dmpc.cli.progress import busy
from dmpc.problem.errors import InputError
from dmpc.report.canvas import STILL_FORMATS, load_matplotlib
from dmpc.report.comparison import comparison_rows, comparison_text, save_comparison
from dmpc.report.output_file import check_output_path
from dmpc.report.text import counted


def add_compare(verbs: Any) -> None:
    parser = verbs.add_parser("compare", help="solve the first problem with every algorithm that fits")
    common.add_scenario_arguments(parser, with_algorithm=False)
    common.add_output_arguments(parser, "save a picture (.png, .pdf or .svg)")
    parser.add_argument(
        "--latency",
        type=float,
        default=0.0,
        metavar="SECONDS",
        help="add this to the times for each hop, such as 0.005",
    )
    parser.set_defaults(handler=_compare)


def _compare(options: argparse.Namespace) -> int:
    if not 0 <= options.latency < math.inf:
        raise InputError(f"--latency: {options.latency:g} is not a time. Give seconds, such as 0.005.")
    if options.plot:
        check_output_path(options.plot, STILL_FORMATS)
    trials: dict[str, Trial] = {}
    interrupted = False
    with common.stdout_reserved():
        scenario = common.scenario_from(options)
        with busy("finding the algorithms that fit"):
            network = neutral_network(scenario)
            refused = {name: reason for name, reason in refusals(network).items() if name != REFERENCE and reason}
        fitting = [name for name in ALGORITHMS if name not in refused]
        try:
            for number, name in enumerate(fitting, start=1):
                label = f"{name} ({number} of {len(fitting)})"
                if not (options.json or sys.stderr.isatty()):  # where `busy` shows nothing
                    print(label, file=sys.stderr, flush=True)
                with busy(label):
                    try:
                        trials[name] = try_algorithm(network, name)
                    except InputError as error:  # some obstacles show only when the method is set up
                        refused[name] = str(error)
        except KeyboardInterrupt:
            interrupted = True
    rows = comparison_rows(trials, options.latency)
    title = f"{scenario.name}: the first problem, {counted(len(scenario.agents), 'agent')}"
    title += f", at {1e3 * options.latency:g} ms a hop" * bool(options.latency)
    if options.json:
        print(json.dumps({"scenario": scenario.name, "algorithms": rows, "refused": refused}), flush=True)
    else:
        print(f"{title}\n{comparison_text(rows, refused)}", flush=True)
    if options.plot and rows:
        load_matplotlib(options.plot)
        save_comparison(rows, title, options.plot)
        common.announce("Picture", options.plot, options)
    judges = [rows[REFERENCE]] if REFERENCE in rows else rows.values()  # it is missing without IPOPT
    solved = any(row["status"] == "converged" for row in judges)
    return common.INTERRUPTED if interrupted else common.DONE if solved else common.NOT_SOLVED
