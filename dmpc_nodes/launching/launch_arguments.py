"""The launch files' arguments, read into the options of `dmpc launch`."""

from __future__ import annotations

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from dmpc.config.schema import NonNegative, convert

ARGUMENTS = {
    "agents": "The total number of agents.",
    "algorithm": "The algorithm's name.",
    "route": "A CSV file of waypoints, or a built-in route.",
    "duration": "Seconds to run.",
    "set": "Other keys to change, as 'dotted.key=value; other.key=value'.",
    "mode": "lockstep or realtime.",
    "host": "Start only the nodes that the scenario puts on this host.",
    "processes": "How many processes the agents share. Default: one each.",
    "namespace": "Of the nodes and their topics. Default: dmpc, under any that is pushed.",
    "use_sim_time": "Whether to follow /clock. Default: false.",
    "rviz": "Whether to open RViz. Default: true.",
    "view": "Whether to watch in the browser. Default: false.",
    "view_address": "Where that view listens, as HOST:PORT. Default: on this machine alone.",
    "speed": "Simulated seconds per real second at most, or 0 for no limit. Default: 1 with RViz or the view, else 0.",
    "plot": "Where to save a picture of the run, or 'none'. Default: SCENARIO.png in the current folder.",
    "record": "Where to record a new rosbag2: a folder, or one file ending in .mcap.",
}


def launch_options(scenario: str, values: Mapping[str, str]) -> argparse.Namespace:
    """An empty value leaves the scenario's own."""

    def read(name: str, kind: Any, default: Any = None) -> Any:
        return convert(kind, values[name], f"{name}:=", {}) if values.get(name) else default

    changes = [change for change in read("set", str, "").split(";") if change.strip()]
    changes += [f"{name}={values[name]}" for name in ("route", "duration", "mode") if values.get(name)]
    pushed = values.get("ros_namespace", "").rstrip("/")  # by an including file's PushRosNamespace
    plot = read("plot", str, "_".join([*pushed.split("/")[1:], f"{Path(scenario).stem}.png"]))
    return argparse.Namespace(
        scenario=scenario,
        algorithm=read("algorithm", str),
        agents=read("agents", int),
        set=changes,
        rviz=read("rviz", bool, True),
        view=read("view", bool, False),
        view_address=read("view_address", str),
        speed=read("speed", NonNegative),
        plot=None if plot == "none" else Path(plot),
        record=Path(record) if (record := read("record", str)) else None,
        json=False,
        host=read("host", str),
        processes=read("processes", int),
        namespace=read("namespace", str),
        outer_namespace=pushed,
        use_sim_time=read("use_sim_time", bool, False),
    )
