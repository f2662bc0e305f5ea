"""`dmpc solve`, `dmpc run` and `dmpc list`."""

from __future__ import annotations

import argparse
from functools import partial
from typing import Any

from dmpc.algorithms import ALGORITHMS
from dmpc.api.closed_loop import loop_for
from dmpc.api.functions import solve
from dmpc.cli import common
from dmpc.cli.progress import busy
from dmpc.config.resources import built_in_routes, built_in_scenarios
from dmpc.config.text_file import read_text
from dmpc.config.yaml_file import parse_yaml
from dmpc.fleet.checking import checked_network
from dmpc.recording.plans import planned_states
from dmpc.report.reference import keys_page, model_summaries
from dmpc.report.text import listing


def add_solve(verbs: Any) -> None:
    parser = verbs.add_parser("solve", help="solve the first optimal control problem")
    common.add_scenario_arguments(parser)
    common.add_output_arguments(parser)
    parser.set_defaults(handler=_solve)


def add_run(verbs: Any) -> None:
    parser = verbs.add_parser("run", help="run the closed loop in one process")
    common.add_scenario_arguments(parser)
    common.add_output_arguments(parser)
    common.add_record_argument(parser)
    parser.set_defaults(handler=_run)


def add_list(verbs: Any) -> None:
    parser = verbs.add_parser("list", help="list the built-in scenarios, the algorithms and the installed models")
    parser.add_argument("--keys", action="store_true", help="list every key of a scenario file instead")
    parser.set_defaults(handler=_list)


def _solve(options: argparse.Namespace) -> int:
    with common.stdout_reserved(), busy("solving"):
        scenario = common.scenario_from(options)
        solution = solve(scenario)
    return common.present(solution, scenario, options)


def _run(options: argparse.Namespace) -> int:
    with common.stdout_reserved():
        with busy("preparing the solvers"):
            scenario = common.scenario_from(options)
            loop = loop_for(checked_network(scenario))
        simulation = loop.simulation
        recorder = common.recorder_for(simulation, options, partial(planned_states, loop))
        with common.deferred_interrupt() as interrupted, common.progress_bar(scenario) as show:
            while not (simulation.finished or interrupted):
                loop.step()
                show(simulation.step, scenario.steps)
    status = common.present(simulation.result(), scenario, options, recorder)
    return common.INTERRUPTED if interrupted else status


def _list(options: argparse.Namespace) -> int:
    if options.keys:
        print(keys_page())
        return common.DONE
    sections = {
        "Scenarios": {name: parse_yaml(read_text(path))["description"] for name, path in built_in_scenarios().items()},
        "Algorithms": {name: ALGORITHMS.summary(name) for name in ALGORITHMS},
        "Routes": {name: str(path) for name, path in built_in_routes().items()},
        "Models": model_summaries(),
    }
    for title, entries in sections.items():
        print(listing(title, entries))
    return common.DONE
