"""Starting the view's server, and going on without it."""

import os
import signal
import tracemalloc
from contextlib import closing
from importlib.util import find_spec

import numpy as np
import pytest
from browser import until

from dmpc.view.address import Address
from dmpc.view.frame import Ground
from dmpc.view.live import LiveView

pytestmark = pytest.mark.skipif(not find_spec("viser"), reason="the extra `view` is not installed")


def test_files_in_the_working_directory_shadow_none_of_its_modules(tmp_path, monkeypatch):
    for name in ("platform", "numpy", "viser"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    monkeypatch.chdir(tmp_path)
    with closing(LiveView(Address("127.0.0.1", 0), keeps_up=True)) as view:
        assert int(view._server.stdout.readline()) > 0


@pytest.mark.parametrize(("fate", "megabytes"), [(signal.SIGKILL, 1), (signal.SIGSTOP, 40)])
def test_maps_do_not_pile_up_for_a_server_that_takes_none(fate, megabytes):
    ground = Ground(None, np.zeros(2**20, np.uint8))
    with closing(LiveView(Address("127.0.0.1", 0), keeps_up=True)) as view:
        os.kill(view._server.pid, fate)
        tracemalloc.start()
        try:
            for _ in range(100):
                view.show(ground)
            until(lambda: tracemalloc.get_traced_memory()[0] < megabytes * 2**20)
        finally:
            tracemalloc.stop()
