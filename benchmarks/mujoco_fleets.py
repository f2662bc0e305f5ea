"""MuJoCo's cars and rovers on ROS nodes of this machine: the platoon's whole lap with its stop, and the crossing."""

import argparse

import numpy as np
from ros_runs import launch


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    for seed in range(parser.parse_args().runs):
        for scenario in ("platoon", "crossing"):
            result = launch(scenario, "--set=plant.simulator=mujoco", f"--set=seed={seed}")
            paths = np.array([np.array(own["x"]) + 1j * np.array(own["y"]) for own in result["agents"].values()])
            if scenario == "platoon":
                progress = f"the shortest drive is {np.abs(np.diff(paths)).sum(axis=1).min():.1f} m"
            else:
                progress = f"the farthest from its goal is {np.abs(paths[:, 0] + paths[:, -1]).max():.3f} m"
            print(f"{scenario}: {result['status']}, {result['contacts']} contacts, {progress}; {result['realtime']}")


if __name__ == "__main__":
    main()
