"""The entry point. Other packages add commands through the `dmpc.commands` entry points."""

from __future__ import annotations

import argparse
import errno
import logging
import os
import signal
import sys
from collections.abc import Sequence
from importlib.metadata import entry_points, version

from dmpc.cli import check, commands, compare, new, recordings, view
from dmpc.cli.common import BAD_INPUT, INTERRUPTED
from dmpc.problem.errors import InputError


def main(arguments: Sequence[str] | None = None) -> int:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # for IPOPT's BLAS, which is loaded later
    logging.basicConfig(format="dmpc: %(message)s")
    parser = argparse.ArgumentParser(
        prog="dmpc",
        description="Distributed model predictive control.",
        epilog="Exit status: 0 done, 1 not solved, 2 bad input, 130 interrupted.",
    )
    parser.add_argument("--version", action="version", version=f"dmpc {version('dmpc')}")
    verbs = parser.add_subparsers(required=True, metavar="COMMAND")
    for add in (
        commands.add_list,
        new.add_new,
        check.add_check,
        commands.add_solve,
        compare.add_compare,
        commands.add_run,
        view.add_view,
        recordings.add_plot,
        recordings.add_export,
    ):
        add(verbs)
    for entry in {entry.name: entry for entry in entry_points(group="dmpc.commands")}.values():
        entry.load()(verbs)
    options = parser.parse_args(arguments)
    try:
        status = int(options.handler(options))
        sys.stdout.flush()  # so that a failure shows here
        return status
    except InputError as error:
        print(f"dmpc: error: {error}", file=sys.stderr)
        return BAD_INPUT
    except KeyboardInterrupt:
        return INTERRUPTED
    except BrokenPipeError:
        _discard_output()
        return 128 + signal.SIGPIPE
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise
        _discard_output()
        what = error.filename or "the output"
        print(f"dmpc: error: cannot write {what}: {error.strerror}. Make room, or write elsewhere.", file=sys.stderr)
        return BAD_INPUT


def _discard_output() -> None:
    """Or the flush at exit fails as well."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
