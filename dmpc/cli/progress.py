"""Progress on standard error, if that is a terminal."""

from __future__ import annotations

import threading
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
    with tqdm(desc=label, bar_format="{desc} {elapsed}", leave=False, disable=None, delay=_TICK / 2, miniters=0) as bar:

        def tick() -> None:
            while not (bar.disable or done.wait(_TICK)):
                bar.update(0)

        clock = threading.Thread(target=tick, daemon=True)
        clock.start()
        try:
            yield
        finally:
            done.set()
            clock.join()
