"""`dmpc view`, and `--view` for the commands that run a fleet."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from typing import Any

from dmpc.cli import common
from dmpc.cli.progress import busy
from dmpc.recording.bag_reader import read_recording
from dmpc.recording.observer import setting_of
from dmpc.recording.plans import Loop, planned_states
from dmpc.view.address import FIRST_PORT, THIS_MACHINE, Address, announce_view, checked_address
from dmpc.view.fleet_frames import StepFollower
from dmpc.view.frame import Ground
from dmpc.view.live import LiveView
from dmpc.view.recorded_frames import RecordedFrames


def add_view(verbs: Any) -> None:
    parser = verbs.add_parser("view", help="play a recording in the browser")
    parser.add_argument("recording", metavar="RECORDING", type=Path, help="what --record wrote")
    _add_address(parser)
    parser.set_defaults(handler=_view)


def add_view_arguments(parser: argparse.ArgumentParser, meaning: str = "watch in the browser") -> None:
    parser.add_argument("--view", action="store_true", help=meaning)
    _add_address(parser)


def _add_address(parser: argparse.ArgumentParser) -> None:
    meaning = f"where the view listens (default: {THIS_MACHINE}, on the first free port from {FIRST_PORT})"
    parser.add_argument("--view-address", metavar="HOST:PORT", help=meaning)


def view_address(options: argparse.Namespace) -> Address | None:
    """None if no view is asked for."""
    return checked_address(options.view_address) if options.view or options.view_address else None


class RunView:
    """The view of `dmpc run`. The run is usually over long before it has been watched, so the view outlasts it."""

    def __init__(self, address: Address) -> None:
        self._view = LiveView(address, keeps_up=False)
        self._follower: StepFollower | None = None

    def follow(self, loop: Loop) -> None:
        scenario = loop.simulation.scenario
        self._view.show(Ground.of(setting_of(scenario, scenario.period), scenario.map))
        self._view.show("The run goes on.")
        self._follower = StepFollower(scenario, partial(planned_states, loop), self._view.show)
        loop.simulation.watchers.append(self._follower)
        self._view.announce()

    def linger(self, status: str, reason: str) -> None:
        if not (self._follower and self._view.is_served):
            return
        with common.stdout_reserved():
            self._follower.finish()
        self._view.show(_ending({"status": status, "reason": reason}))
        with suppress(KeyboardInterrupt):
            print("dmpc: the view stays open until Ctrl-C.", file=sys.stderr, flush=True)
            self._view.wait()

    def close(self) -> None:
        self._view.close()


def _view(options: argparse.Namespace) -> int:
    address = checked_address(options.view_address)
    with busy("reading"):
        trace = read_recording(options.recording)
        from dmpc.view.viewer import Viewer

        viewer = Viewer(address, RecordedFrames(trace), keeps_up=False)
    with closing(viewer), suppress(KeyboardInterrupt):  # which is how it is meant to end
        viewer.show_ground(Ground.of(trace.setting, trace.map))
        viewer.status = _ending(trace.outcome)
        announce_view(viewer.address)
        print("dmpc: the view stays open until Ctrl-C.", file=sys.stderr, flush=True)
        while True:
            viewer.tick()
    return common.DONE


def _ending(outcome: Mapping[str, Any]) -> str:
    reason = outcome.get("reason")
    return f"The run has {outcome.get('status', 'been cut short')}{f': {reason}' if reason else '.'}"
