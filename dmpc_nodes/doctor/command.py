"""`dmpc doctor`. ROS is imported only once the scenario has been found sound."""

from __future__ import annotations

import argparse
import json
import logging
import os
import signal
from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from dmpc.cli import common
from dmpc.config.outlines import Holding
from dmpc.config.scenario import Scenario
from dmpc.doctor.findings import Finding, as_text
from dmpc.doctor.step_time import step_finding
from dmpc.fleet.absence import unheard_of
from dmpc.fleet.checking import checked_network
from dmpc.problem.errors import InputError, unknown
from dmpc_nodes.common.names import NAMESPACE, checked_namespace
from dmpc_nodes.launching.environment import enter_ros_environment
from dmpc_nodes.launching.processes import missing_roles
from dmpc_nodes.launching.reach import reach_of_nodes

if TYPE_CHECKING:
    from dmpc_nodes.common.base import DmpcNode
    from dmpc_nodes.doctor.examination import Examination

_LONGEST = 3600  # s


def add_doctor(verbs: Any) -> None:
    parser = verbs.add_parser("doctor", help="check robots, hosts and timing before a fleet moves; commands nothing")
    common.add_scenario_arguments(parser)
    parser.add_argument("--host", metavar="NAME", help="which host this is; run it on every host at the same time")
    parser.add_argument("--seconds", type=float, default=5.0, help="how long to measure (default: %(default)s)")
    parser.add_argument(
        "--wait", type=float, default=20.0, metavar="SECONDS", help="for robots and hosts (default: %(default)s)"
    )
    parser.add_argument("--namespace", default=NAMESPACE, help="of the fleet (default: %(default)s)")
    parser.add_argument("--use-sim-time", action="store_true", help="follow /clock")
    parser.add_argument("--json", action="store_true", help="print the findings as one JSON object")
    parser.add_argument("--ros-args", nargs=argparse.REMAINDER, default=[], help="passed on to ROS")
    parser.set_defaults(handler=_doctor)


def _doctor(options: argparse.Namespace) -> int:
    for flag in ("seconds", "wait"):
        if not 1 <= getattr(options, flag) <= _LONGEST:
            raise InputError(f"--{flag}: give between 1 and {_LONGEST} seconds, not {getattr(options, flag):g}.")
    enter_ros_environment()
    with common.stdout_reserved():
        scenario = common.scenario_from(options, Holding(host=options.host) if options.host else None)
        deployment = scenario.deployment
        if options.host and options.host not in deployment.hosts:
            raise InputError(f"{scenario.source}: hosts: {unknown('host', options.host, deployment.hosts)}")
        checked_network(scenario)
        agents = [name for name in scenario.everyone if options.host in (None, deployment.host_of(name))]
        examination = _examined(scenario, agents, options)
        if examination.findings is None:
            return common.INTERRUPTED
        findings = [*_role_findings(scenario), *_left_out(scenario, options.host), *examination.findings]
        findings += _step_findings(examination, agents, options.host)
    is_fit = all(finding.level != "error" for finding in findings)
    print(json.dumps({"fit": is_fit, "findings": [*map(asdict, findings)]}) if options.json else as_text(findings))
    return common.DONE if is_fit else common.NOT_SOLVED


def _examined(scenario: Scenario, agents: list[str], options: argparse.Namespace) -> Examination:
    arguments = ["-r", f"__ns:={checked_namespace(options.namespace)}", *options.ros_args]
    arguments += ["-p", "use_sim_time:=true"] * options.use_sim_time
    reach = reach_of_nodes(scenario)
    os.environ.update(reach.variables, ROS_SUPER_CLIENT="TRUE")  # or a discovery server would hide most topics
    for note in reach.notes:
        logging.getLogger("dmpc").warning("%s", note)

    from dmpc_nodes.common.base import spin
    from dmpc_nodes.doctor.examination import Examination

    made: list[Examination] = []

    def create() -> list[DmpcNode]:
        made.append(Examination(scenario, options.host, agents, options.wait, options.seconds))
        return [node for node in (made[0], made[0].exchange) if node]

    handlers = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}
    spin(create, arguments)
    for number, handler in handlers.items():  # timing the step may take a while yet
        signal.signal(number, handler)
    return made[0]


def _role_findings(scenario: Scenario) -> Iterator[Finding]:
    for role, mend in missing_roles(scenario).items() if scenario.deployment.hosts else ():
        yield Finding("scenario", "hosts", "error", f"none runs the {role}, so none can be launched.", mend)


def _left_out(scenario: Scenario, host: str | None) -> Iterator[Finding]:
    if not scenario.deployment.robots.hardware:
        yield Finding("topic", host or "this host", "ok", "robots.hardware is not set, so no robot is checked.")
    if host is None and len(scenario.deployment.hosts) > 1:
        text = "the network, and the other hosts' clocks and speed, are not checked."
        mend = "Run `dmpc doctor` on every host at the same time, each with --host and its name."
        yield Finding("host", "this host", "warning", text, mend)


def _step_findings(examination: Examination, agents: list[str], host: str | None) -> Iterator[Finding]:
    scenario = examination.scenario
    starting = [name for name in agents if name in scenario.agents]
    if unheard_of(scenario):
        return
    subject = host or "this host"
    latency = examination.probes.latency if examination.probes else 0.0
    processes = scenario.deployment.hosts[host].processes if host else None
    check, mend = "scenario", "Correct that, or the nodes of this host will not start."
    try:
        checked_network(scenario, to_solve=bool(agents))  # more shows now that the outlines are here
        check, mend = "step time", "Correct that, and run `dmpc doctor` again to time the step."
        if starting:
            yield step_finding(scenario, subject, starting, processes or len(starting), latency)
    except InputError as error:  # what has been measured is still worth telling
        yield Finding(check, subject, "error", str(error), mend)
