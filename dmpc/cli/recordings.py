"""`dmpc plot` and `dmpc export`."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

from dmpc.cli import common
from dmpc.cli.progress import busy
from dmpc.problem.errors import InputError
from dmpc.recording.bag_reader import read_recording
from dmpc.report.canvas import ANIMATED_FORMAT
from dmpc.report.csv_table import save_csv
from dmpc.report.output_file import check_output_path


def add_plot(verbs: Any) -> None:
    parser = _add(verbs, "plot", "draw a recording", common.PICTURE_KINDS)
    parser.add_argument("--between", metavar=("START", "END"), nargs=2, type=float, help="animate only these seconds")
    parser.set_defaults(handler=_plot)


def add_export(verbs: Any) -> None:
    _add(verbs, "export", "write a recording as CSV", "a .csv file").set_defaults(handler=_export)


def _add(verbs: Any, name: str, purpose: str, output: str) -> argparse.ArgumentParser:
    parser = verbs.add_parser(name, help=purpose)
    parser.add_argument("recording", metavar="RECORDING", type=Path, help="what --record wrote")
    parser.add_argument("file", metavar="FILE", type=Path, help=output)
    return parser


def _plot(options: argparse.Namespace) -> int:
    check_output_path(options.file, common.PICTURE_FORMATS)
    if options.between and options.file.suffix.lower() != ANIMATED_FORMAT:
        raise InputError(f"--between: this is for animations. Leave it out, or name a {ANIMATED_FORMAT} file.")
    with busy("reading"):
        trace = read_recording(options.recording)
    common.draw(trace, options.file, options.between)
    common.announce("Picture", options.file, options)
    return common.DONE


def _export(options: argparse.Namespace) -> int:
    check_output_path(options.file, [".csv"])
    with busy("exporting"):
        save_csv(read_recording(options.recording), options.file)
    common.announce("Table", options.file, options)
    return common.DONE
