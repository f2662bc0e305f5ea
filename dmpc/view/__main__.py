"""The server that `LiveView` starts. Its arguments are HOST PORT KEEPS_UP, and the news comes on standard input."""

from __future__ import annotations

import os
import pickle
import sys
import threading
from contextlib import suppress
from queue import SimpleQueue

from dmpc.view.address import Address
from dmpc.view.frame import Frame, Ground
from dmpc.view.live import News
from dmpc.view.timeline import GrowingTimeline
from dmpc.view.viewer import Viewer

_NICENESS = 10  # where cores are short, control comes first


def _listen(inbox: SimpleQueue[News]) -> None:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    os._exit(0)  # the run is gone


def _serve(host: str, port: str, keeps_up: str) -> None:
    os.nice(max(_NICENESS - os.nice(0), 0))  # before any thread starts, as each has its own
    timeline = GrowingTimeline()
    viewer = Viewer(Address(host, int(port)), timeline, keeps_up == "1")
    print(viewer.address.port, flush=True)
    inbox: SimpleQueue[News] = SimpleQueue()
    threading.Thread(target=_listen, args=[inbox], daemon=True).start()
    while True:
        for news in (inbox.get() for _ in range(inbox.qsize())):
            if isinstance(news, Frame):
                if timeline.times and news.time <= timeline.times[-1]:
                    viewer.redraw()
                timeline.add(news)
            elif isinstance(news, Ground):
                viewer.show_ground(news)
            else:
                viewer.status = news
        viewer.tick()


try:
    _serve(*sys.argv[1:])
except BaseException:
    sys.excepthook(*sys.exc_info())
    os._exit(1)  # Python aborts if it shuts down while a thread reads its standard input
