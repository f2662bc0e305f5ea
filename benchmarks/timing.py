"""Timing a closed loop in one process, in processor time."""

import time
from dataclasses import dataclass

import numpy as np

import dmpc


@dataclass
class Timed:
    result: dmpc.RunResult
    start_seconds: float
    computing: np.ndarray  # for each step, milliseconds per agent in the agents' programs, as `step_ms` counts them
    whole: np.ndarray  # the same, with passing the messages and the coordinator's work


def timed_run(name, algorithm=None, agents=None, overrides=None, before_step=lambda step: None):
    started = time.process_time()
    loop = dmpc.ClosedLoop(name, algorithm=algorithm, agents=agents, overrides=overrides)
    start_seconds, computing, whole = time.process_time() - started, [], []
    step = loop._loop.fleet.step

    def timed_step(*arguments):
        started = time.thread_time()
        decisions = step(*arguments)
        whole.append(1e3 * (time.thread_time() - started) / len(decisions))
        computing.append(1e3 * np.mean([decision.report.seconds for decision in decisions.values()]))
        return decisions

    loop._loop.fleet.step = timed_step
    while not loop.finished:
        before_step(len(whole))
        loop.step()
    return Timed(loop.result(), start_seconds, np.array(computing), np.array(whole))


def spread(values, digits=1):
    """The median and the range."""
    return f"{np.median(values):.{digits}f} ({min(values):.{digits}f} to {max(values):.{digits}f})"


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(*cells):
    print_row(*cells)
    print_row(*["---"] * len(cells))
