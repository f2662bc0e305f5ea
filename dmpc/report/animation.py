"""The agents' bodies in motion, as a GIF."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dmpc.problem.errors import InputError
from dmpc.recording.trace import BODY_FIELDS, Trace
from dmpc.report import canvas
from dmpc.report.output_file import writing
from dmpc.report.scene import draw_ground, outline, projected

_MOST_FRAMES = 200
_FRAME_SECONDS = (0.05, 0.2)  # within these, it plays in real time
_TRAIL_FRAMES = 30
_GREYS = 16
_NO_DITHER: Any = 0  # Pillow 9.0 has no name for it that later ones keep


def save_animation(
    trace: Trace, path: Path, progress: Callable[[int, int], None], between: Sequence[float] | None = None
) -> None:
    """`between` has the seconds at which it starts and ends, if it is not to show the whole run."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.collections import LineCollection, PolyCollection
    from PIL import Image

    table = trace.table("bodies")
    setting = trace.setting
    steps = _steps_shown(trace, between)
    bodies = np.array([[table[name][field][steps] for field in BODY_FIELDS] for name in table]).transpose(2, 0, 1)
    present = np.isfinite(bodies).all(axis=2)
    oblique = bool(np.any(np.fmax.reduce(bodies[..., 2]) - np.fmin.reduce(bodies[..., 2]) > 1e-6))
    centres = projected(bodies[..., 0], bodies[..., 1], bodies[..., 2], oblique)
    tracks = np.stack([centres.real, centres.imag], axis=2)
    outlines = [[outline(body, oblique) for body in frame[there]] for frame, there in zip(bodies, present, strict=True)]
    colors = canvas.colors_of(table)
    palette = np.array(list(colors.values()))

    figure = canvas.new_figure(7.5, 5, f"{setting.scenario} with {setting.algorithm}")
    figure.set_dpi(90)
    screen = FigureCanvasAgg(figure)
    axes = figure.add_subplot()
    draw_ground(axes, trace, np.vstack([corners for frame in outlines for corners in frame]), oblique)
    axes.autoscale_view()
    if entries := canvas.legend_entries(colors):
        axes.legend(handles=entries, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    clock = axes.set_title(" ", loc="left", fontsize="medium")
    screen.draw()
    background = screen.copy_from_bbox(figure.bbox)  # drawing the axes again would take most of a frame's time
    trails = LineCollection([], colors=list(palette), linewidths=1, alpha=0.5)
    shapes = PolyCollection([], linewidths=0.5)
    for collection in (trails, shapes):
        axes.add_collection(collection, autolim=False)
    swatches = Image.new("P", (1, 1))
    swatches.putpalette(_gif_colors(set(palette)))

    def frames() -> Iterator[Image.Image]:
        for number, step in enumerate(steps):
            trails.set_segments(list(tracks[max(number - _TRAIL_FRAMES, 0) : number + 1].transpose(1, 0, 2)))
            shapes.set(verts=outlines[number], facecolor=list(palette[present[number]]), edgecolor="black")
            clock.set_text(f"t = {step * setting.period:.2f} s")
            screen.restore_region(background)
            for artist in (trails, shapes, clock):
                axes.draw_artist(artist)
            image = Image.fromarray(np.asarray(screen.buffer_rgba())).convert("RGB")
            yield image.quantize(palette=swatches, dither=_NO_DITHER)
            progress(number + 1, len(steps))

    images = frames()
    seconds = np.clip((steps[-1] - steps[0]) * setting.period / (len(steps) - 1), *_FRAME_SECONDS)
    with writing(path):
        next(images).save(
            path, save_all=True, append_images=images, duration=round(1e3 * seconds), loop=0, optimize=True
        )


def _steps_shown(trace: Trace, between: Sequence[float] | None) -> np.ndarray:
    period = trace.setting.period
    first, last = np.clip(np.round(np.divide(between, period)), 0, trace.steps) if between else (0, trace.steps)
    if not first < last:
        raise InputError(f"--between: no step lies there. Give two rising times from 0 to {trace.time[-1]:g} s.")
    count = min(int(last - first), _MOST_FRAMES, max(math.ceil((last - first) * period / _FRAME_SECONDS[0]), 40))
    return np.linspace(first, last, count + 1).round().astype(int)


def _gif_colors(colors: set[str]) -> bytes:
    """With the same few in every frame, the file holds only the pixels that change."""
    from matplotlib.colors import to_rgb

    full = np.array([to_rgb(color) for color in sorted(colors)])
    greys = np.linspace([0, 0, 0], [1, 1, 1], _GREYS)
    return (255 * np.vstack([greys, full, (full + 1) / 2, (full + 3) / 4, full / 2])).round().astype(np.uint8).tobytes()
