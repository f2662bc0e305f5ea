"""Starting a list of processes and ending them all, for `dmpc launch`."""

from __future__ import annotations

import signal
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence

from dmpc.cli.common import BAD_INPUT, INTERRUPTED, NOT_SOLVED, deferred_interrupt
from dmpc_nodes.processes import SIMULATOR, Process

_GRACE = 10.0  # s to stop before being killed; the simulator may be drawing its picture


def supervise(processes: Sequence[Process], environment: Mapping[str, str]) -> int:
    """Run until the simulator ends, an essential node fails, or Ctrl-C. Return the exit status."""
    children: dict[str, subprocess.Popen[bytes]] = {}
    with deferred_interrupt() as interrupted:
        try:
            for process in processes:
                children[process.name] = subprocess.Popen(
                    process.command,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=None if process.name == SIMULATOR else sys.stderr,
                    start_new_session=True,  # so that Ctrl-C reaches each node once, from here
                )
            return _watch(list(processes), children, interrupted)
        finally:
            stop(list(children.values()))


def _watch(running: list[Process], children: Mapping[str, subprocess.Popen[bytes]], interrupted: list[int]) -> int:
    while not interrupted:
        time.sleep(0.05)
        for process in [process for process in running if children[process.name].poll() is not None]:
            running.remove(process)
            status = children[process.name].returncode
            if process.name == SIMULATOR and 0 <= status <= BAD_INPUT:
                return status
            if status != 0:
                how = f"was ended by {signal.strsignal(-status)}" if status < 0 else f"exited with status {status}"
                print(
                    f"dmpc: {process.name} {how}; {'stopping' if process.essential else 'running on'}.", file=sys.stderr
                )
                if process.essential:
                    return BAD_INPUT if status == BAD_INPUT else NOT_SOLVED
    return INTERRUPTED


def stop(children: Sequence[subprocess.Popen[bytes]]) -> None:
    try:
        for child in children:
            child.send_signal(signal.SIGINT)
        deadline = time.monotonic() + _GRACE
        while time.monotonic() < deadline and any(child.poll() is None for child in children):
            time.sleep(0.02)
    finally:
        for child in children:
            child.kill()
            child.wait()
