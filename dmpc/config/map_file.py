"""A map as ROS's map_saver writes it: a YAML file and an image. Its cells come out as in Nav2's map server."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from dmpc.config.map_image import Pixels, read_pixels
from dmpc.config.schema import Finite, Positive, Range, Vector, convert, mapping
from dmpc.config.text_file import read_text
from dmpc.config.yaml_file import parse_yaml
from dmpc.problem.errors import InputError, located, unknown
from dmpc.problem.occupancy import FREE, OCCUPIED, UNKNOWN, OccupancyMap

_MODES = ("trinary", "scale", "raw")
_TRUTH = dict.fromkeys(("y", "yes", "true", "on"), True) | dict.fromkeys(("n", "no", "false", "off"), False)
_IMAGE_ENDINGS = (".pgm", ".png", ".bmp", ".jpg", ".jpeg")
_EXAMPLES = {
    "image": "map.pgm",
    "resolution": "0.05",
    "origin": "[-10, -10, 0]",
    "negate": "0",
    "occupied_thresh": "0.65",
    "free_thresh": "0.196",
}
_Share = Annotated[float, Range(at_least=0, at_most=1)]


@dataclass(frozen=True, kw_only=True)
class MapKeys:
    image: str
    resolution: float
    origin: tuple[float, float, float]
    mode: str
    negate: bool
    occupied_thresh: float
    free_thresh: float


def read_map(path: Path) -> OccupancyMap:
    """Errors name the key and the image. The caller names `path`."""
    if path.suffix.lower() in _IMAGE_ENDINGS:
        raise InputError(f"this is a map's image. Name its YAML file, such as {path.with_suffix('.yaml').name}.")
    keys = parse_map_keys(read_text(path, megabytes=1))
    image = path.parent / os.path.expanduser(keys.image)
    with located(f"image: {image}"):
        if not os.path.isfile(image):
            name = re.split(r"[/\\]", keys.image)[-1]  # map_saver of ROS 1 writes the path that it was given
            is_beside = os.path.isfile(path.parent / name)
            mend = f"Write 'image: {name}'" if is_beside else "Correct the path, or put the image"
            raise InputError(f"there is no such file. {mend}{' for the one' * is_beside} beside {path.name}.")
        try:
            with image.open("rb") as file:
                return occupancy_of(keys, read_pixels(file))
        except OSError as error:
            raise InputError(f"cannot read the file: {error.strerror}. Check its permissions.") from None


def parse_map_keys(text: str) -> MapKeys:
    """Other keys are ignored, as mapping tools add their own."""
    given = mapping(parse_yaml(text), "")

    def value(name: str, kind: Any) -> Any:
        mend = f"Write a line such as '{name}: {_EXAMPLES[name]}'."
        if given.get(name) in (None, ""):
            raise InputError(f"{name}: this key is {'empty' if name in given else 'missing'}. {mend}")
        try:
            return convert(kind, given[name], name, {})
        except InputError as error:
            raise InputError(f"{error} {mend}") from None

    mode = convert(str, given.get("mode", "trinary"), "mode", {}).lower()
    if mode not in _MODES:
        raise InputError(f"mode: {unknown('mode', mode, _MODES)}")
    threshold = Finite if mode == "raw" else _Share  # which that mode does not use
    keys = MapKeys(
        image=value("image", str),
        resolution=value("resolution", Positive),
        origin=value("origin", Vector),
        mode=mode,
        negate=_is_negated(value("negate", str)),
        occupied_thresh=value("occupied_thresh", threshold),
        free_thresh=value("free_thresh", threshold),
    )
    if mode != "raw" and keys.free_thresh > keys.occupied_thresh:
        raise InputError(
            f"free_thresh: {keys.free_thresh:g} is above occupied_thresh, which is {keys.occupied_thresh:g}. Swap them."
        )
    return keys


def _is_negated(text: str) -> bool:
    if re.fullmatch(r"[+-]?[0-9]{1,9}", text):
        return int(text) != 0
    if text.lower() not in _TRUTH:
        raise InputError(f"negate: expected 0, 1, true or false, not '{text[:60]}'. Write 0 if walls are black.")
    return _TRUTH[text.lower()]


def occupancy_of(keys: MapKeys, pixels: Pixels) -> OccupancyMap:
    cells = _occupancy_by_shade(keys)[pixels.shades]
    if pixels.see_through is not None and keys.mode != "raw":
        cells[pixels.see_through] = UNKNOWN
    return OccupancyMap(np.ascontiguousarray(cells[::-1]), keys.resolution, keys.origin)


def _occupancy_by_shade(keys: MapKeys) -> np.ndarray:
    shades = np.arange(256)
    if keys.mode == "raw":
        return np.where(shades <= OCCUPIED, shades, UNKNOWN).astype(np.int8)
    # Nav2 computes in single precision, which decides a shade that lies on a threshold.
    free, occupied = np.float32(keys.free_thresh), np.float32(keys.occupied_thresh)
    brightness = shades.astype(np.float32) / np.float32(255)
    likelihood = brightness if keys.negate else 1 - brightness
    between = np.full(len(shades), UNKNOWN)
    if keys.mode == "scale" and free < occupied:
        between = np.floor(((likelihood - free) / (occupied - free)).clip(0, 1) * OCCUPIED + 0.5)
    return np.select([likelihood <= free, likelihood >= occupied], [FREE, OCCUPIED], between).astype(np.int8)
