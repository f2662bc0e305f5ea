"""Commands on time on real nodes and five hosts: at 20 % packet loss, with and without a viewer that has hung.

The viewer subscribes reliably to the markers, as RViz does, and is then frozen. Beside each run, a bare timer shows how
often the machine itself wakes a process within half a sample. Needs root and nftables.
"""

import argparse
import json
import signal
import subprocess
import sys
import time

from hosts import AGENTS, ROBOTS, Hosts, start_fleet
from timing import print_header, print_row

import dmpc

VIEWER = """
import rclpy
from visualization_msgs.msg import MarkerArray
rclpy.init()
node = rclpy.create_node("viewer")
node.create_subscription(MarkerArray, "/dmpc/markers", lambda markers: print(flush=True), 5)
rclpy.spin(node)
"""


def timer_on_time(period, duration):
    first, steps, punctual = time.time() // period + 1, round(duration / period), 0
    for step in range(steps):
        due = (first + step) * period
        time.sleep(max(due - time.time(), 0))
        punctual += time.time() - due <= period / 2
    return punctual / steps


def run(scenario, hung_viewer, duration):
    with Hosts(AGENTS[scenario]) as hosts:
        options = [*hosts.options(), f"--set=duration={duration}", "--set=realtime.autostart=false", "--no-rviz"]
        hosts.disturb(20)
        simulator = hosts.dmpc(ROBOTS, "launch", scenario, *options, "--host", ROBOTS, "--json", stdout=subprocess.PIPE)
        for host in [*AGENTS[scenario], "base"]:
            hosts.dmpc(host, "launch", scenario, *options, "--host", host)
        if hung_viewer:
            viewer = hosts.start("base", sys.executable, "-c", VIEWER, stdout=subprocess.PIPE)
            hosts.callback(viewer.kill)
            viewer.stdout.readline()
        start_fleet(hosts)
        if hung_viewer:
            viewer.send_signal(signal.SIGSTOP)
        punctual = timer_on_time(dmpc.load(scenario).sample_time, duration)
        return json.loads(simulator.communicate()[0]), punctual


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario", choices=AGENTS)
    parser.add_argument("--duration", type=float, default=50, help="seconds of each run")
    options = parser.parse_args()
    fallbacks = "Agreed, best so far, shifted, stop"
    print_header("Viewer", "On time", "Bare timer", fallbacks, "ms per step", "Cost", "Closest, m")
    for hung_viewer in (False, True):
        result, punctual = run(options.scenario, hung_viewer, options.duration)
        realtime = result["realtime"]
        print_row(
            "hung" if hung_viewer else "none",
            f"{100 * realtime['on_time']:.2f} %",
            f"{100 * punctual:.2f} %",
            ", ".join(map(str, realtime["commands"].values())),
            f"{result['step_ms']['mean']:.1f}",
            f"{result['cost']:.4g}",
            f"{realtime['closest']:.3f}",
        )


if __name__ == "__main__":
    main()
