"""An agent's messages and processor time in realtime mode, as the fleet grows at the same density.

All sizes run in one process and take their steps by turns, so that a change in the machine's speed hits them alike.
"""

import argparse
import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import math
import time
from collections import Counter

from timing import print_header, print_row

import dmpc
from dmpc.protocols.realtime.messages import COORDINATOR


def ring(agents):
    return dmpc.load("oscillators", agents=agents, overrides={"mode": "realtime", "groups.oscillator.layout": "ring"})


def crossings(agents, columns, spacing=7.0, **overrides):
    """Groups of four rovers swap places, each on a circle of its own. At their starts, the groups are 3 m apart."""
    x = f"{spacing} * (index // 4 % {columns})"
    y = f"{spacing} * (index // 4 // {columns})"
    dx, dy = (f"radius * {function}(pi * index / 2)" for function in ("cos", "sin"))
    rovers = {
        "initial": {"x": f"={x} + {dx}", "y": f"={y} + {dy}", "heading": "=pi * (index % 4) / 2 - pi"},
        "params.goal": [f"={x} - {dx}", f"={y} - {dy}"],
    }
    overrides |= {f"groups.rover.{key}": value for key, value in rovers.items()}
    overrides = {"mode": "realtime", "duration": 10, "navigation": False, **overrides}
    return dmpc.load("crossing", agents=agents, overrides=overrides)


FLEETS = {
    "a ring of oscillators": ring,
    "crossings in a row": lambda agents: crossings(agents, agents),
    "crossings on a square": lambda agents: crossings(agents, math.ceil(math.sqrt(agents / 4))),
}


class Metered:
    """A closed loop that adds up, once the fleet has started, what its agents and its coordinator receive and take."""

    def __init__(self, scenario):
        self.loop = dmpc.ClosedLoop(scenario)
        self.loop.step()
        self.totals = Counter()
        self.agent_steps = 0
        inner = self.loop._loop
        for node in inner.nodes.values():
            self._time(node.controller, ("measure", "advance", "hear", "read"), "agents")
            self._time(node.controller.planner, ("work",), "agents")
        self._time(inner.coordinator, ("advance", "hear"), "coordinator")
        carry = inner.channel.carry

        def counted(sender, receiver, deliver):
            self.totals["messages"] += receiver != COORDINATOR
            carry(sender, receiver, deliver)

        inner.channel.carry = counted

    def _time(self, owner, methods, account):
        def timed(method):
            def call(*arguments):
                started = time.thread_time()
                result = method(*arguments)
                self.totals[account] += 1e3 * (time.thread_time() - started)
                return result

            return call

        for name in methods:
            setattr(owner, name, timed(getattr(owner, name)))

    def step(self):
        self.loop.step()
        self.agent_steps += len(self.loop.states)

    def per_agent_and_step(self, account):
        return self.totals[account] / self.agent_steps


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", type=int, nargs="+", default=[8, 32, 128], help="multiples of 4")
    sizes = parser.parse_args().sizes
    print_header("Fleet", "Agents", "Messages", "Against the first", "ms", "Against the first", "The coordinator's ms")
    for title, fleet in FLEETS.items():
        dmpc.run(fleet(sizes[0]))  # so that no kernel is built while the clock runs
        runs = [Metered(fleet(size)) for size in sizes]
        while not runs[0].loop.finished:
            for run in runs:
                run.step()
        for size, run in zip(sizes, runs, strict=True):
            result = run.loop.result()
            assert result.status == "completed" and not result.realtime.commands["safe_stop"], result.reason
            cells = []
            for account in ("messages", "agents"):
                value = run.per_agent_and_step(account)
                cells += f"{value:.3g}", f"{value / runs[0].per_agent_and_step(account):.2f}"
            print_row(title, size, *cells, f"{run.per_agent_and_step('coordinator'):.2g}")


if __name__ == "__main__":
    main()
