"""Carts join and leave a running loop on ROS nodes, each as a new process. Do the nodes keep step, and their memory?"""

import argparse
import json
import os
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
from ros_runs import HERE, environment

CARTS = HERE.parent / "test" / "data" / "carts.yaml"


def churn(cycles):
    """Return the run's result, what the launch wrote to stderr, and what churn_client.py saw."""
    options = ["--no-rviz", "--json", "--speed=1", "--set=duration=1e5", "--set=algorithm.max_iterations=4"]
    variables = {**environment(), "PYTHONFAULTHANDLER": "1"}
    pipes = {"stdout": subprocess.PIPE, "env": variables, "text": True}
    with subprocess.Popen(
        [sys.executable, "-m", "dmpc", "launch", CARTS, *options], stderr=subprocess.PIPE, **pipes
    ) as launch:
        try:
            while len(nodes := Path(f"/proc/{launch.pid}/task/{launch.pid}/children").read_text().split()) < 5:
                assert launch.poll() is None, launch.stderr.read()
                time.sleep(0.1)
            client = subprocess.run([sys.executable, HERE / "churn_client.py", str(cycles), *nodes], **pipes)
            for node in nodes if client.returncode else ():
                with suppress(ProcessLookupError):
                    os.kill(int(node), signal.SIGABRT)  # it then prints where it stands
            launch.send_signal(signal.SIGINT)
            output, errors = launch.communicate(timeout=60)
        finally:
            launch.kill()
    assert client.returncode == 0, f"the changes stopped, and the nodes said:\n{errors}"
    return json.loads(output), errors, json.loads(client.stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cycles", type=int, default=100)
    result, _, seen = churn(parser.parse_args().cycles)
    assert all(steps == list(range(steps[0], steps[-1] + 1)) for steps in seen["steps"].values())
    print("steps:", result["steps"])
    growth = np.diff(seen["memory"], axis=0)[0]
    print("kB by which the coordinator, simulator, agents and visualizer grew in the last 70 % of the cycles:", growth)
    assert growth.max() < 2000


if __name__ == "__main__":
    main()
