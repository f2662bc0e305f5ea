"""`admm` with second-order agreement beside the plain penalty, where hops are few or slow."""

import argparse

import numpy as np
from restated_networks import Network, Units
from timing import print_header, print_row, timed_run

import dmpc

KINDS = {
    "plain": {"algorithm.name": "admm", "algorithm.second_order": False},
    "second order": {"algorithm.name": "admm", "algorithm.second_order": True},
}
THREE = {"algorithm.max_iterations": 3}
SCENARIOS = ("mass_chain", "tank_diamond", "platoon", "crossing")


def above(result, central):
    return 100 * (result.cost / central.cost - 1)


def lockstep():
    print_header(
        "Scenario", "Agreement", "Hops from cold", "Hops", "kB", "ms", "Three iterations: hops, cost, violation"
    )
    for name in SCENARIOS:
        scenario = dmpc.load(name, overrides={"navigation": False})
        central = dmpc.run(scenario, algorithm="central")
        for kind, options in KINDS.items():
            cold = dmpc.solve(scenario, overrides=options)
            full = timed_run(scenario, overrides=options)
            short = dmpc.run(scenario, overrides=options | THREE)
            traffic = f"{full.result.hops:.1f}", f"{full.result.bytes / 1e3:.0f}", f"{full.whole.mean():.2f}"
            violations = f"{short.max_violation:.1g} ({full.result.max_violation:.1g})"
            print_row(
                f"`{name}`",
                kind,
                cold.hops,
                *traffic,
                f"{short.hops:.1f}, {above(short, central):+.3f} %, {violations}",
            )


def random_networks(count):
    """The seeded networks of `units.py`, in closed loop. One in which `central` runs into a dead end is left out."""
    excess = {kind: [] for kind in KINDS}
    for seed in range(count):
        scenario = (network := Network(seed)).scenario(Units.drawn(network.count, seed)) | {"duration": 10}
        central = dmpc.run(scenario, algorithm="central")
        for kind, options in KINDS.items() if central.status == "completed" else ():
            result = dmpc.run(scenario, overrides=options | THREE)
            excess[kind].append(
                (result.cost - central.cost) / abs(central.cost) if result.status == "completed" else np.inf
            )
    for kind, values in excess.items():
        print(f"{kind}: {np.sum(np.array(values) <= 0.01)} of {len(values)} networks within 1 % of central")


def latencies():
    print_header("Latency", "Agreement", "Agreed", "Cost", "ms")
    for latency in (1, 5, 15):
        for kind, options in KINDS.items():
            result = dmpc.run("platoon", overrides=options | {"mode": "realtime", "network.latency": latency / 1e3})
            commands = result.realtime.commands
            agreed = f"{100 * commands['agreed'] / sum(commands.values()):.1f} %"
            print_row(f"{latency} ms", kind, agreed, f"{result.cost:.2f}", f"{result.step_ms.mean:.1f}")


def main():
    parts = {"lockstep": lockstep, "networks": lambda: random_networks(options.networks), "latencies": latencies}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=tuple(parts), default=tuple(parts))
    parser.add_argument("--networks", type=int, default=40)
    options = parser.parse_args()
    for name in options.parts:
        parts[name]()


if __name__ == "__main__":
    main()
