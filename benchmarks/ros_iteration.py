"""What an ADMM iteration of the three oscillators costs on ROS, against bare rclpy nodes that send the same messages.

Both have five processes. Times are per exchange between neighbours, of which a step has one for the measured states and
one for each iteration. They include all other messages, and on dmpc's side the solver and the plant.
"""

import argparse
import json
import tempfile
from pathlib import Path

import numpy as np
from ros_runs import HERE, dmpc_nodes, watch
from timing import print_header, print_row, spread

import dmpc

# Short samples, so that there are many steps before the oscillators are at rest.
FIRST, LAST, SETTING = 50, 350, {"sample_time": 0.01, "duration": 4.5}
CASES = {"default": {}, "tolerance 1e-7": {"algorithm.tolerance": 1e-7}}
EXCHANGE = 0  # among the sizes of a step's reductions


def traffic_of(overrides):
    loop = dmpc.ClosedLoop("oscillators", overrides=overrides)
    controllers, steps = loop._loop.fleet.controllers, []
    links = {
        name: {peer: len(values) for peer, values in controller.algorithm.shared.messages().items()}
        for name, controller in controllers.items()
    }
    port = controllers["oscillator0"].conversation._transport  # it has one neighbour

    def noting(method, describe):
        return lambda *arguments: (steps[-1].append(describe(arguments[-2])), method(*arguments))

    port.send, port.contribute = noting(port.send, lambda _: EXCHANGE), noting(port.contribute, len)
    while not loop.finished:
        steps.append([])
        loop.step()
    return {"links": links, "steps": steps}


def exchanges(steps):
    return sum(rounds.count(EXCHANGE) for rounds in steps)


def per_iteration(nodes, steps):
    """Microseconds on the clock, and of one agent's processor time."""
    first, last = watch(nodes, [FIRST, LAST])
    iterations = exchanges(steps[first["step"] : last["step"]])
    processor = np.subtract(last["seconds"], first["seconds"])[:3].mean()
    return 1e6 * np.array([last["time"] - first["time"], processor]) / iterations


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    print_header("Case", "Exchanges per step", "µs elapsed: dmpc, bare", "Ratio", "µs per agent: dmpc, bare", "Ratio")
    for case, changes in CASES.items():
        overrides = SETTING | changes
        traffic = traffic_of(overrides)
        agents, steps = list(traffic["links"]), traffic["steps"]
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder, "traffic.json")
            file.write_text(json.dumps(traffic))
            ours = dmpc_nodes("oscillators", agents, *(f"--set={key}={value}" for key, value in overrides.items()))
            bare = [[HERE / "bare_node.py", name, file] for name in [*agents, "coordinator", "simulator"]]
            times = np.array([[per_iteration(nodes, steps) for nodes in (ours, bare)] for _ in range(rounds)])
        cells = [f"{exchanges(steps[FIRST:LAST]) / (LAST - FIRST):.1f}"]
        for own, other in times.T:
            cells += [f"{np.median(own):.0f}, {np.median(other):.0f}", spread(own / other, 2)]
        print_row(case, *cells)


if __name__ == "__main__":
    main()
