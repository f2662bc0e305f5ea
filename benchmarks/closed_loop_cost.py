"""Closed-loop cost on GRAMPC-D's examples with default settings, summed over one step more, as its program does."""

import dmpc

ALGORITHMS = ("central", "admm", "sensitivity")

print(f"{'':14}" + "".join(f"{name:>22}" for name in ALGORITHMS) + f"{'admm violation':>16}")
for name in ("oscillators", "spring_grid", "tank_diamond", "smart_grid"):
    scenario = dmpc.load(name)
    longer = {"duration": scenario.duration + scenario.sample_time}
    results = [dmpc.run(scenario, algorithm=algorithm, overrides=longer) for algorithm in ALGORITHMS]
    cells = [
        f"{result.cost:.5g} ({result.iterations.mean:.1f} it.)" if result.status == "completed" else result.status
        for result in results
    ]
    print(f"{name:14}" + "".join(f"{cell:>22}" for cell in cells) + f"{results[1].max_violation:16.1g}", flush=True)
