"""A map as ROS's map_saver writes it: a YAML file and an image."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from dmpc.config.text_file import read_text
from dmpc.config.yaml_file import parse_yaml
from dmpc.problem.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap


def read_map(path: Path) -> OccupancyMap:
    from PIL import Image

    keys = parse_yaml(read_text(path))
    shades = np.asarray(Image.open(path.parent / keys["image"]).convert("L"))[::-1] / 255
    darkness = shades if int(keys["negate"]) else 1 - shades
    kinds = [darkness > float(keys["occupied_thresh"]), darkness < float(keys["free_thresh"])]
    cells = np.select(kinds, [OCCUPIED, FREE], UNKNOWN)
    x, y, yaw = map(float, keys["origin"])
    return OccupancyMap(cells.astype(np.int8), float(keys["resolution"]), (x, y, yaw))
