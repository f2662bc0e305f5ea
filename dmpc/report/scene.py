"""The map, the route, the scenery and the agents' bodies, drawn flat."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from dmpc.problem.occupancy import OccupancyMap
from dmpc.recording.trace import SHAPES, Trace
from dmpc.report.floor import floor_picture, worth_showing

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CIRCLE = 0.5 * np.exp(2j * np.pi * np.arange(24) / 24)
_SQUARE = 0.5 * np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j])
_DEPTH = 0.35 + 0.5j  # where one metre of y goes in the oblique view
_MAP_PIXELS = 1200


def projected(x: np.ndarray, y: np.ndarray, z: np.ndarray | float, oblique: bool) -> np.ndarray:
    """Points on the page, as complex numbers: from above, or obliquely so that height shows."""
    return x + _DEPTH * y + 1j * z if oblique else x + 1j * y


def outline(body: Sequence[float], oblique: bool) -> np.ndarray:
    """The corners of a body, which is given as `BODY_FIELDS`."""
    x, y, z, heading, length, width, height, shape = np.array(body)
    corners = _SQUARE if SHAPES[int(shape)] == "box" or (oblique and SHAPES[int(shape)] == "cylinder") else _CIRCLE
    if oblique:
        corners = max(length, width) * corners.real + 1j * height * corners.imag
    else:
        corners = (length * corners.real + 1j * width * corners.imag) * np.exp(1j * heading)
    corners = corners + projected(x, y, z, oblique)
    return np.column_stack([corners.real, corners.imag])


def draw_ground(axes: Axes, trace: Trace, places: np.ndarray, oblique: bool = False) -> None:
    """Also makes room for `places`, which are points on the page."""
    setting = trace.setting
    places = places[np.isfinite(places).all(axis=1)]
    axes.update_datalim(places)
    axes.set_aspect("equal", adjustable="datalim")
    if trace.map and len(places):
        _draw_map(axes, trace.map, places, oblique)
    if setting.route:
        x, y = np.array(setting.route).T
        line = projected(x, y, 0.0, oblique)
        axes.plot(line.real, line.imag, color="0.88", linewidth=7, zorder=0)
    for body in setting.scenery:
        axes.fill(*outline(body, oblique).T, color="0.7", zorder=0)
    axes.set(xlabel="x (m)", ylabel="z (m), with y drawn obliquely" if oblique else "y (m)")


def _draw_map(axes: Axes, floor: OccupancyMap, places: np.ndarray, oblique: bool) -> None:
    from matplotlib.image import AxesImage
    from matplotlib.transforms import Affine2D

    picture = floor_picture(floor, _MAP_PIXELS)
    first, along, _, across = projected(*picture.corners.T, 0.0, oblique)
    matrix = [part for point in (along - first, across - first, first) for part in (point.real, point.imag)]
    image = AxesImage(axes, cmap="gray", origin="lower", extent=(0, 1, 0, 1), zorder=-1)
    image.set(data=picture.shades, clim=(0, 255), transform=Affine2D.from_values(*matrix) + axes.transData)
    image.set_clip_path(axes.patch)
    axes.add_image(image)  # `imshow` would take the unit square for the data's limits
    if not oblique:
        across_page, up_page = worth_showing(picture, places).T
        axes.set(xlim=across_page, ylim=up_page, adjustable="box")
