"""The view's three-dimensional part."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
import trimesh
import viser

from dmpc.recording.trace import BODY_FIELDS, SHAPES
from dmpc.report.floor import FloorPicture, worth_showing
from dmpc.view.colors import FALLBACK_COLORS, AgentColors, Color, linear
from dmpc.view.frame import MAP_PIXELS, Frame, Ground

_PLACE, _HEADING, _SIZE, _SHAPE = slice(0, 3), 3, slice(4, 7), 7  # in BODY_FIELDS
_GREY: Color = (170, 170, 170)
_MOST_NAMES = 100
_LONGEST_NAME = 30
_HALO_WIDTH = 1.7  # of the body's
_FIELD_OF_VIEW = math.radians(35)
_LOOKING_FROM = np.array([0.0, -0.5, 0.87])


class Scene:
    def __init__(self, server: viser.ViserServer, colors: AgentColors) -> None:
        self._server = server
        self._colors = colors
        self._bodies = _Bodies(server.scene, "/bodies")
        self._halos = _Bodies(server.scene, "/fallbacks")
        self._scenery = _Bodies(server.scene, "/scenery")
        self._plans = _Lines(server.scene, "/plans", 2.5)
        self._links = _Lines(server.scene, "/links", 1.5)
        self._route = _Lines(server.scene, "/route", 4)
        self._names: dict[str, viser.LabelHandle] = {}
        self._labels_made = 0
        self._fixtures = np.empty((0, 3))
        self._floor: FloorPicture | None = None
        # Shadows and reflections would make each picture several times slower where there is no graphics card.
        server.scene.configure_default_lights(cast_shadow=False)
        server.scene.configure_environment_map(None)
        server.scene.add_light_ambient("/light", intensity=1.2)

    def show_ground(self, ground: Ground) -> None:
        route = np.array([(x, y, 0.0) for x, y in ground.setting.route]).reshape(-1, 3)
        scenery = np.reshape(ground.setting.scenery, (-1, len(BODY_FIELDS)))
        self._route.show(np.stack([route[:-1], route[1:]], axis=1), [_GREY] * len(route[1:]))
        self._scenery.show(scenery, [_GREY] * len(scenery))
        self._fixtures = np.vstack([route, scenery[:, _PLACE]])
        self._floor = ground.floor
        if ground.floor:
            self._show_floor(ground.floor)
        else:
            self._server.scene.add_grid(
                "/floor",
                infinite_grid=True,
                cell_size=1,
                cell_color=(235, 235, 235),
                section_size=5,
                section_color=(215, 215, 215),
                shadow_opacity=0,
                position=(0, 0, -0.01),
            )

    def _show_floor(self, floor: FloorPicture) -> None:
        zoom = max(MAP_PIXELS // 2 // max(floor.shades.shape), 1)  # or the graphics card would blur the walls
        image = floor.shades.repeat(zoom, 0).repeat(zoom, 1)[..., None].repeat(3, 2)
        centre = floor.place(0.5 + 0.5j)
        self._server.scene.add_image(
            "/floor",
            image,
            floor.size.real,
            floor.size.imag,
            format="png",
            cast_shadow=False,
            receive_shadow=False,
            wxyz=_turned(np.array([floor.angle]))[0],
            position=(centre.real, centre.imag, -0.01),
        )

    def aim_camera(self, frames: Sequence[Frame]) -> None:
        """At all that stands still, and at wherever these frames have a body."""
        points = np.vstack([self._fixtures, *(frame.bodies[:, _PLACE] for frame in frames)])
        if not len(points):
            return
        if self._floor:
            points = np.vstack([points, np.pad(worth_showing(self._floor, points[:, :2]), [(0, 0), (0, 1)])])
        low, high = points.min(axis=0), points.max(axis=0)
        body = max(frame.bodies[:, _SIZE].max(initial=0.0) for frame in frames)
        radius = max(float(np.linalg.norm(high - low)) / 2 + body, 1e-3)
        distance = radius / math.tan(_FIELD_OF_VIEW / 2)
        cameras: list[Any] = [client.camera for client in self._server.get_clients().values()]
        for camera in [self._server.initial_camera, *cameras]:
            camera.fov, camera.near, camera.far = _FIELD_OF_VIEW, distance / 100, distance * 100
            camera.position = (low + high) / 2 + distance * _LOOKING_FROM
            camera.look_at = (low + high) / 2

    def show(self, frame: Frame, plans: bool, links: bool, names: bool) -> None:
        colors = np.array([self._colors[name] for name in frame.agents]).reshape(-1, 3)
        places = frame.bodies[:, _PLACE]
        self._bodies.show(frame.bodies, colors)
        segments = np.stack([frame.paths[:, :-1], frame.paths[:, 1:]], axis=2)
        owners, numbers = np.nonzero(np.isfinite(segments).all(axis=(2, 3)) & plans)
        self._plans.show(segments[owners, numbers], colors[owners])
        pairs = frame.links if links else frame.links[:0]
        self._links.show(places[pairs], [_GREY] * len(pairs))
        self._show_fallbacks(frame)
        self._show_names(frame, names)

    def _show_fallbacks(self, frame: Frame) -> None:
        """As a disc under the body."""
        falling_back = np.isin(frame.commands[:, 0], list(FALLBACK_COLORS))
        discs = frame.bodies[falling_back]
        width, height = _HALO_WIDTH * discs[:, _SIZE][:, :2].max(axis=1), discs[:, _SIZE][:, 2]
        discs[:, 2] -= 0.45 * height
        discs[:, _SIZE] = np.column_stack([width, width, 0.1 * height])
        discs[:, _SHAPE] = SHAPES.index("cylinder")
        self._halos.show(discs, [FALLBACK_COLORS[fallback] for fallback in frame.commands[falling_back, 0].tolist()])

    def _show_names(self, frame: Frame, wanted: bool) -> None:
        shown = dict(zip(frame.agents[: _MOST_NAMES * wanted], frame.bodies, strict=False))
        for name in self._names.keys() - shown:
            self._names.pop(name).remove()
        for name, body in shown.items():
            if name not in self._names:
                self._labels_made += 1  # a name of its own could be taken for a path in the scene
                self._names[name] = self._server.scene.add_label(
                    f"/names/{self._labels_made}", name[:_LONGEST_NAME], anchor="bottom-center", font_screen_scale=0.8
                )
            length, width, height = body[_SIZE]
            self._names[name].position = body[_PLACE] + np.array([0, max(length, width), height]) / 2


class _Bodies:
    """All of one shape are one object, so a large fleet takes a few messages."""

    def __init__(self, scene: viser.SceneApi, path: str) -> None:
        self._scene = scene
        self._path = path
        self._batches: dict[str, viser.BatchedMeshHandle] = {}

    def show(self, bodies: np.ndarray, colors: Sequence[Color] | np.ndarray) -> None:
        for number, shape in enumerate(SHAPES):
            chosen = bodies[:, _SHAPE] == number
            batch = self._batches.get(shape)
            if batch and len(batch.batched_positions) != chosen.sum():
                self._batches.pop(shape).remove()
            if not chosen.any():
                continue
            properties: dict[str, Any] = {
                "batched_positions": bodies[chosen, _PLACE].astype(np.float32),
                "batched_wxyzs": _turned(bodies[chosen, _HEADING]).astype(np.float32),
                "batched_scales": bodies[chosen, _SIZE].astype(np.float32),
                "batched_colors": linear(colors)[chosen],
            }
            if shape in self._batches:
                for name, value in properties.items():
                    setattr(batch, name, value)
            else:
                mesh = _unit_mesh(shape)
                self._batches[shape] = self._scene.add_batched_meshes_simple(
                    f"{self._path}/{shape}",
                    mesh.vertices,
                    mesh.faces,
                    lod="off",
                    flat_shading=shape != "sphere",
                    cast_shadow=False,
                    receive_shadow=False,
                    **properties,
                )


class _Lines:
    def __init__(self, scene: viser.SceneApi, path: str, pixels: float) -> None:
        self._lines = scene.add_line_segments(
            path, np.zeros((1, 2, 3)), np.zeros((1, 2, 3), np.uint8), thickness=pixels, thickness_units="screen"
        )
        self._lines.visible = False

    def show(self, segments: np.ndarray, colors: Sequence[Color] | np.ndarray) -> None:
        self._lines.visible = len(segments) > 0
        if len(segments):
            self._lines.points = segments.astype(np.float32)
            self._lines.colors = linear(colors)[:, None].repeat(2, axis=1)


@cache
def _unit_mesh(shape: str) -> trimesh.Trimesh:
    if shape == "sphere":
        return trimesh.creation.icosphere(subdivisions=2, radius=0.5)
    return trimesh.creation.box() if shape == "box" else trimesh.creation.cylinder(radius=0.5, height=1, sections=24)


def _turned(headings: np.ndarray) -> np.ndarray:
    """Quaternions, as w, x, y, z."""
    return np.column_stack([np.cos(headings / 2), np.zeros((len(headings), 2)), np.sin(headings / 2)])
