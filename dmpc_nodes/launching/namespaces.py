"""Choosing the namespace of a launch."""

from __future__ import annotations

import argparse
import fcntl
import itertools
import os
from functools import partial
from pathlib import Path
from typing import IO

from dmpc.codegen.cache import CacheError, in_cache
from dmpc.config.scenario import Scenario
from dmpc_nodes.common import names

_claims: list[IO[str]] = []  # held until this process ends


def fleet_namespace(options: argparse.Namespace, scenario: Scenario, notes: list[str]) -> str:
    """As for any node, it lies under that of an including launch file, unless it is given with a leading slash."""
    outer: str = options.outer_namespace
    if options.namespace is not None:
        return outer * (not options.namespace.startswith("/")) + names.checked_namespace(options.namespace)
    usual = names.checked_namespace(outer + names.NAMESPACE)
    if options.host or scenario.deployment.robots.hardware:  # others must know where to find it
        return usual
    try:
        namespace = in_cache("running", partial(_claim, usual))
    except CacheError as error:
        namespace = f"{usual}_{os.getpid()}"
        notes.append(f"This simulation is in {namespace}, as it cannot claim {usual}: {error}")
        return namespace
    if namespace != usual:
        notes.append(f"Another simulation uses {usual}, so this one is in {namespace}.")
    return namespace


def _claim(usual: str, folder: Path) -> str:
    """The first that is free. Two simulations on the same topics would read each other's messages."""
    folder.mkdir(parents=True, exist_ok=True)
    for number in itertools.count(1):
        namespace = usual if number == 1 else f"{usual}_{number}"
        claim = (folder / f"{os.environ.get('ROS_DOMAIN_ID') or 0}{namespace.replace('/', '-')}").open("w")
        try:
            fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            claim.close()
        else:
            _claims.append(claim)
            break
    return namespace
