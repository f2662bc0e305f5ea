"""Commands to a running loop: `dmpc join`, `leave`, `couple`, `decouple`, `set` and `fleet`."""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from dmpc.config.loading import parse_override, read_scenario
from dmpc.config.outlines import Holding
from dmpc.config.schema import convert
from dmpc.fleet.roster import Keys
from dmpc.problem.errors import InputError
from dmpc_nodes.common.names import NAMESPACE, checked_namespace
from dmpc_nodes.launching.environment import enter_ros_environment
from dmpc_nodes.launching.reach import reach_settings

_MODEL_HELP = "an installed model, or the name of a class that the scenario uses"


def add_change_commands(verbs: Any) -> None:
    def verb(name: str, summary: str, read: Callable[[argparse.Namespace], Keys | str]) -> argparse.ArgumentParser:
        parser: argparse.ArgumentParser = verbs.add_parser(name, help=summary)
        parser.add_argument("--namespace", default=NAMESPACE, help="of the running loop (default: %(default)s)")
        parser.add_argument("--timeout", type=float, default=30.0, metavar="SECONDS", help="default: %(default)s")
        parser.add_argument("--scenario", metavar="FILE", help="look as far as its nodes do (default: this machine)")
        parser.set_defaults(handler=lambda options: _send(read(options), options))
        return parser

    fleet = verb("fleet", "start, pause or stop a fleet in realtime mode", lambda options: str(options.order))
    fleet.add_argument("order", choices=("start", "pause", "emergency_stop"))
    join = verb("join", "add an agent to a running loop", _join)
    join.add_argument("name")
    join.add_argument("model", help=_MODEL_HELP)
    join.add_argument("--initial", action="append", default=[], metavar="STATE=VALUE")
    join.add_argument("--near", metavar="AGENT", help="start beside this agent")
    join.add_argument(
        "--couple",
        action="append",
        nargs="+",
        default=[],
        metavar=("NEIGHBOR MODEL", "NAME=VALUE"),
        help="add a coupling too",
    )
    leave = verb("leave", "remove agents from a running loop", _leave)
    leave.add_argument("names", nargs="+", metavar="name")
    leave.add_argument(
        "--couple",
        action="append",
        nargs="+",
        default=[],
        metavar=("AGENT NEIGHBOR MODEL", "NAME=VALUE"),
        help="close the gap in the same step",
    )
    couple = verb("couple", "add a coupling to a running loop", _couple)
    decouple = verb("decouple", "remove all couplings between two agents", _decouple)
    setting = verb("set", "change parameters, such as a set-point, in a running loop", _set)
    setting.add_argument("agent", help="a name, a wildcard such as 'car*', or a resource")
    setting.add_argument("values", nargs="+", metavar="NAME=VALUE", help="of its model, or of a coupling that it holds")
    for parser in (couple, decouple):
        parser.add_argument("agent")
        parser.add_argument("neighbor")
    couple.add_argument("model", help=_MODEL_HELP)
    for parser in (join, couple):
        parser.add_argument("--param", action="append", default=[], metavar="NAME=VALUE")
    for parser in (join, leave, couple):
        parser.add_argument("--mutual", action="store_true", help="couple in both directions")


def _join(options: argparse.Namespace) -> Keys:
    agent = {"model": options.model, "params": _numbers(options.param), "initial": _numbers(options.initial)}
    return {
        "join": {options.name: {**agent, "near": options.near}},
        "couple": [_coupling([options.name, *words], options.mutual) for words in options.couple],
    }


def _leave(options: argparse.Namespace) -> Keys:
    return {"leave": options.names, "couple": [_coupling(words, options.mutual) for words in options.couple]}


def _couple(options: argparse.Namespace) -> Keys:
    return {"couple": [_coupling([options.agent, options.neighbor, options.model, *options.param], options.mutual)]}


def _coupling(words: list[str], mutual: bool) -> Keys:
    if len(words) < 3 or not all("=" in word for word in words[3:]):
        raise InputError(
            "--couple takes NEIGHBOR MODEL for join and AGENT NEIGHBOR MODEL for leave, then any NAME=VALUE."
        )
    agent, neighbor, model, *params = words
    return {"agent": agent, "neighbor": neighbor, "model": model, "params": _numbers(params), "mutual": mutual}


def _decouple(options: argparse.Namespace) -> Keys:
    return {"decouple": [{"agent": options.agent, "neighbor": options.neighbor}]}


def _set(options: argparse.Namespace) -> Keys:
    return {"set": {options.agent: dict(parse_override(assignment, flag="") for assignment in options.values)}}


def _numbers(assignments: Iterable[str]) -> Keys:
    pairs = [parse_override(assignment, flag="") for assignment in assignments]
    return {
        name: convert(np.ndarray if isinstance(value, list) else float | bool, value, name, {}) for name, value in pairs
    }


def _send(request: Keys | str, options: argparse.Namespace) -> int:
    namespace = checked_namespace(options.namespace)
    enter_ros_environment()
    os.environ.update(reach_settings(read_scenario(options.scenario, holding=Holding()) if options.scenario else None))

    from dmpc_nodes.common.base import DmpcNode, spin
    from dmpc_nodes.common.change_client import ChangeClient
    from dmpc_nodes.common.order_client import OrderClient

    def client() -> list[DmpcNode]:
        timeout = options.timeout
        return [OrderClient(request, timeout) if isinstance(request, str) else ChangeClient(request, timeout)]

    return spin(client, ["-r", f"__ns:={namespace}"])
