"""The run's side of a live view. The server is a process of its own, and the run never waits for it."""

from __future__ import annotations

import logging
import pickle
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue

from dmpc.view.address import Address, announce_view
from dmpc.view.frame import Frame, Ground

News = Ground | Frame | str  # text says how the run stands
_LONGEST_BACKLOG = 32 * 2**20  # bytes, beyond which frames are dropped, and other news replaces its like
# With `-m`, a file in the working directory could shadow any module, and Python 3.10 has no `-P`.
_START = "import sys; sys.path[:] = [*filter(None, sys.path), sys.argv.pop(1)]; import dmpc.view.__main__"


class LiveView:
    """It starts at once, so that it gets ready while the solvers do. It ends with this process at the latest."""

    def __init__(self, address: Address, keeps_up: bool) -> None:
        """With `keeps_up` it shows the newest frame. Otherwise it plays from the start, in real time."""
        self._host = address.host
        home = str(Path(__file__).parents[2])  # for a checkout that is not installed
        command = [sys.executable, "-c", _START, home, address.host, str(address.port), str(int(keeps_up))]
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])  # it inherits this, and leaves Ctrl-C to us
        try:
            self._server = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)
        self._backlog: SimpleQueue[bytes | type | None] = SimpleQueue()
        self._newest: dict[type, bytes] = {}  # of each kind whose turn in the backlog is still to come
        self._queued = self._written = 0  # bytes; each thread counts one
        self._is_closed = self._has_ended = False
        self._writer = threading.Thread(target=self._write, daemon=True)
        self._writer.start()

    def announce(self) -> None:
        """Wait until it listens, and say where."""
        assert self._server.stdout
        if port := self._server.stdout.readline():
            announce_view(Address(self._host, int(port)))

    def show(self, news: News) -> None:
        if self._has_ended:
            return
        if self._queued - self._written < _LONGEST_BACKLOG and type(news) not in self._newest:
            data = pickle.dumps(news, pickle.HIGHEST_PROTOCOL)
            self._queued += len(data)
            self._backlog.put(data)
        elif not isinstance(news, Frame):
            self._newest[type(news)] = pickle.dumps(news, pickle.HIGHEST_PROTOCOL)
            self._backlog.put(type(news))

    @property
    def is_served(self) -> bool:
        return self._server.poll() is None

    def wait(self) -> None:
        """For as long as it is served."""
        self._server.wait()

    def close(self) -> None:
        self._is_closed = True
        self._server.kill()  # it holds nothing that needs saving
        self._backlog.put(None)
        self._writer.join()
        with suppress(BrokenPipeError), self._server:  # this closes the pipes
            pass

    def _write(self) -> None:
        assert self._server.stdin
        while (entry := self._backlog.get()) is not None:
            data = entry if isinstance(entry, bytes) else self._newest.pop(entry, b"")
            try:
                if not self._has_ended:  # else it only lets go of what was waiting
                    self._server.stdin.write(data)
                    self._server.stdin.flush()
            except BrokenPipeError:
                self._has_ended = True
                if not self._is_closed:
                    logging.getLogger("dmpc").warning("the view has ended; running on without it.")
            self._written += len(data) * (data is entry)
            del data, entry
