"""Commands on time on real nodes and five hosts: clean, at 20 % packet loss, and with a viewer that has hung.

The viewer subscribes reliably to the markers, as RViz does, and is then frozen. Needs root and nftables.
"""

import argparse
import json
import signal
import subprocess
import sys

from hosts import ROBOTS, Hosts, start_fleet
from timing import print_header, print_row

AGENTS = {"front": ["car0", "car1"], "middle": ["car2"], "back": ["car3", "car4"]}
VIEWER = """
import rclpy
from visualization_msgs.msg import MarkerArray
rclpy.init()
node = rclpy.create_node("viewer")
node.create_subscription(MarkerArray, "/dmpc/markers", lambda markers: print(flush=True), 5)
rclpy.spin(node)
"""


def run(loss, hung_viewer, duration):
    with Hosts(AGENTS) as hosts:
        options = [*hosts.options(), f"--set=duration={duration}", "--set=realtime.autostart=false", "--no-rviz"]
        hosts.disturb(loss)
        simulator = hosts.dmpc(
            ROBOTS, "launch", "platoon", *options, "--host", ROBOTS, "--json", stdout=subprocess.PIPE
        )
        for host in [*AGENTS, "base"]:
            hosts.dmpc(host, "launch", "platoon", *options, "--host", host)
        if hung_viewer:
            viewer = hosts.start("base", sys.executable, "-c", VIEWER, stdout=subprocess.PIPE)
            hosts.callback(viewer.kill)
            viewer.stdout.readline()
        start_fleet(hosts)
        if hung_viewer:
            viewer.send_signal(signal.SIGSTOP)
        return json.loads(simulator.communicate()[0])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--duration", type=float, default=50, help="seconds of each run, at 100 commands a second")
    duration = parser.parse_args().duration
    print_header("Loss", "Viewer", "On time", "Agreed, best so far, shifted, stop", "ms per step", "Cost", "Closest, m")
    for loss, hung_viewer in ((0, False), (0, True), (20, False), (20, True)):
        result = run(loss, hung_viewer, duration)
        realtime = result["realtime"]
        print_row(
            f"{loss} %",
            "hung" if hung_viewer else "none",
            f"{100 * realtime['on_time']:.2f} %",
            ", ".join(map(str, realtime["commands"].values())),
            f"{result['step_ms']['mean']:.1f}",
            f"{result['cost']:.4g}",
            f"{realtime['closest']:.3f}",
        )


if __name__ == "__main__":
    main()
