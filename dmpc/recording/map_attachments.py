"""The map inside a recording, as two files that ROS's map server and the key `map` read too."""

from __future__ import annotations

import io
from collections.abc import Mapping

import numpy as np
import yaml

from dmpc.config.map_file import occupancy_of, parse_map_keys
from dmpc.config.map_image import read_pixels
from dmpc.problem.occupancy import OccupancyMap

MAP_KEYS, MAP_IMAGE = "map.yaml", "map.png"
MEDIA_TYPES = {MAP_KEYS: "application/yaml", MAP_IMAGE: "image/png"}


def map_attachments(floor: OccupancyMap) -> dict[str, bytes]:
    """The mode `raw` keeps every cell as it is."""
    from PIL import Image

    keys = {"image": MAP_IMAGE, "mode": "raw", "resolution": float(floor.resolution)}
    keys |= {"origin": [*map(float, floor.origin)], "negate": 0, "occupied_thresh": 0.65, "free_thresh": 0.196}
    image = io.BytesIO()
    Image.fromarray(floor.cells[::-1].astype(np.uint8)).save(image, "PNG")
    return {MAP_KEYS: yaml.safe_dump(keys, sort_keys=False).encode(), MAP_IMAGE: image.getvalue()}


def attached_map(attachments: Mapping[str, bytes]) -> OccupancyMap:
    keys = parse_map_keys(attachments[MAP_KEYS].decode(errors="replace"))
    return occupancy_of(keys, read_pixels(io.BytesIO(attachments[MAP_IMAGE])))
