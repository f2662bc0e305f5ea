"""A small fleet to watch, and reading the view's page."""

import os
import re
import signal
import subprocess
from contextlib import closing, contextmanager

import numpy as np
import pytest
import yaml
from browser import Browser, chromium, until
from helpers import DMPC

MARKUP = "<img src=x onerror=window.ran=1>/*a*"
NO_DISPLAY = ("DISPLAY", "WAYLAND_DISPLAY")  # or the developer's own browser would open
PANEL = 400  # pixels at the right of the page


def write_fleet(folder, duration=2, **keys):
    """One rover drives east. The other stands north of its way. The map's one wall is in the south-west."""
    (folder / "room.pgm").write_text("P2 4 3 1  1 1 1 1  1 1 1 1  0 1 1 1")
    (folder / "room.yaml").write_text(
        "{image: room.pgm, resolution: 1, origin: [-2, -2, 0], negate: 0, occupied_thresh: 0.65, free_thresh: 0.2}"
    )
    agents = {
        MARKUP: {"model": "rover", "initial": {"x": -0.5, "y": -0.4}, "params": {"goal": [1.2, -0.4]}},
        "still": {"model": "rover", "initial": {"x": 0, "y": 0.5}, "params": {"goal": [0, 0.5]}},
    }
    scenario = {"horizon": {"steps": 12, "dt": 0.2, "integrator": "heun"}, "sample_time": 0.1, "duration": duration}
    path = folder / "<u>fleet.yaml"
    path.write_text(yaml.safe_dump({**scenario, "map": "room.yaml", "agents": agents, **keys}, sort_keys=False))
    return path


@contextmanager
def viewed(*arguments):
    """Yields the command's process and its view's address."""
    environment = {name: value for name, value in os.environ.items() if name not in NO_DISPLAY}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*DMPC, *map(str, arguments)], env=environment, start_new_session=True, **pipes) as child:
        try:
            said = ""
            while not (found := re.search(r"View: (\S+)", said)):
                said += (line := child.stderr.readline())
                assert line, said
            yield child, found[1]
        finally:
            child.kill()


def interrupt(child):
    """As Ctrl-C does. Returns what it still writes to standard error."""
    os.killpg(child.pid, signal.SIGINT)
    return child.communicate(timeout=60)[1]


@contextmanager
def new_page(folder):
    if not chromium():
        pytest.skip("NO CHROMIUM ON THIS MACHINE: the view was not tested in a browser.")
    with closing(Page(folder / "chromium")) as page:
        yield page


class Page(Browser):
    def heading(self):
        return self.value("document.querySelector('#dmpc-heading')?.innerText") or ""

    def rows(self):
        return self.value(
            "[...document.querySelectorAll('#dmpc-agents tr')].slice(1).map(r => [...r.cells].map(c => c.textContent))"
        )

    def seek(self, seconds):
        self.type_into(".mantine-NumberInput-input", str(seconds))
        until(lambda: f"t = {seconds} s" in self.heading())

    def press(self, label):
        self.value(f"[...document.querySelectorAll('button')].find(button => button.innerText == '{label}').click()")

    def spots(self):
        """Where the first two agents and the walls are drawn, as pixels to the right and up. None until all are."""
        self.value("document.querySelectorAll('.mantine-Notification-root').forEach(it => it.style.display = `none`)")
        scene = self.picture()[::-1, :-PANEL].astype(int)
        red, _, blue = scene.transpose(2, 0, 1)
        walls = (np.abs(scene - 85) < 4).all(axis=2)
        masks = blue > red + 80, red > blue + 120, walls & np.roll(walls, 5, 0) & np.roll(walls, 5, 1)
        return [np.argwhere(mask).mean(axis=0)[::-1] for mask in masks] if all(map(np.any, masks)) else None
