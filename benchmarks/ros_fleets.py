"""The platoon's rate, large fleets, and memory over a long run, all on ROS nodes of this machine."""

import argparse
import time

import numpy as np
from ros_runs import dmpc_nodes, launch, watch

import dmpc


def rate():
    scenario = dmpc.load("platoon")
    first, last = watch(dmpc_nodes("platoon", scenario.agents), [20, scenario.steps - 20])
    print(f"platoon in lockstep: {(last['step'] - first['step']) / (last['time'] - first['time']):.0f} steps a second")
    print("platoon in realtime mode:", launch("platoon", "--set=mode=realtime")["realtime"])


def large():
    for agents, processes in ((40, 40), (100, 4)):
        started = time.monotonic()
        result = launch("oscillators", f"--agents={agents}", f"--processes={processes}")
        seconds, same = time.monotonic() - started, dmpc.run("oscillators", agents=agents).cost - result["cost"]
        print(f"{agents} agents in {processes} processes: {result['status']} in {seconds:.0f} s, cost off by {same:g}")


def memory():
    nodes = dmpc_nodes("oscillators", dmpc.load("oscillators").agents, "--set=duration=1200")
    print("MB of three agents, the coordinator and the simulator, which keeps the trajectories for its result")
    for row in watch(nodes, [1000, 6000, 11000]):
        print(f"step {row['step']}:", np.round(row["megabytes"], 2))


def main():
    parts = {part.__name__: part for part in (rate, large, memory)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=parts)
    for name in parser.parse_args().parts:
        parts[name]()


if __name__ == "__main__":
    main()
