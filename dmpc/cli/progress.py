"""Progress on standard error, if that is a terminal."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

_TICK = 1.0  # s


@contextmanager
def progress(label: str, unit: str, total: int | None = None) -> Iterator[Callable[[int, int], None]]:
    """Yields a function to call with the work done and its total."""
    with tqdm(total=total, desc=label, unit=f" {unit}", leave=False, disable=None) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield show


@contextmanager
def busy(label: str) -> Iterator[None]:
    """For work of unknown length: the time that it has taken, once that is a second."""
    done = threading.Event()
    start = time.monotonic()

    def tick() -> None:
        if done.wait(_TICK):  # tqdm's own `delay` is newer than Ubuntu 22.04's
            return
        with tqdm(bar_format="{desc}", leave=False, disable=None) as bar:
            while not (bar.disable or done.is_set()):
                bar.set_description_str(f"{label} {tqdm.format_interval(time.monotonic() - start)}")
                done.wait(_TICK)

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield
    finally:
        done.set()
        clock.join()
