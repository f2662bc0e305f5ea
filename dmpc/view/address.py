"""Where the view listens, and opening it there."""

from __future__ import annotations

import errno
import ipaddress
import os
import socket
import sys
import threading
import webbrowser
from dataclasses import dataclass
from importlib.util import find_spec
from urllib.parse import urlsplit

from dmpc.problem.errors import InputError

THIS_MACHINE, FIRST_PORT = "127.0.0.1", 8080


@dataclass(frozen=True)
class Address:
    host: str  # in numbers
    port: int  # the first to try


def checked_address(text: str | None) -> Address:
    """Read `HOST`, `PORT` or `HOST:PORT`, and refuse before the work what would keep the view from starting."""
    if find_spec("viser") is None:
        raise InputError("the view needs the Python package viser. Install it with `pip install viser`.")
    text = text or ""
    try:
        parts = urlsplit("//" + ":" * text.isdigit() + text)
        host, port = parts.hostname or THIS_MACHINE, parts.port
        if parts.path or parts.query or parts.fragment or parts.username is not None:
            raise ValueError(text)
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        with socket.create_server((host, port or 0), family=family) as trial:
            return Address(trial.getsockname()[0], FIRST_PORT if port is None else port)
    except (ValueError, TypeError):
        raise InputError(f"--view-address: '{text}' is no address. Write one such as 9000 or 0.0.0.0:9000.") from None
    except OSError as error:
        if error.errno in (errno.EADDRINUSE, errno.EACCES):
            raise InputError(f"--view-address: {text}: {os.strerror(error.errno)}. Choose another port.") from None
        raise InputError(f"--view-address: this machine has no address {host}. For all of them, use 0.0.0.0.") from None


def has_display() -> bool:
    return bool(os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY"))


def announce_view(address: Address) -> None:
    """Say where it is, and open a browser where there is a display."""
    host = ipaddress.ip_address(address.host)
    name = "localhost" if host.is_unspecified else f"[{host}]" if host.version == 6 else str(host)
    url = f"http://{name}:{address.port}"
    print(f"View: {url}", file=sys.stderr, flush=True)
    if not host.is_loopback:
        print(f"dmpc: whoever reaches port {address.port} of this machine can watch.", file=sys.stderr, flush=True)
    if has_display():
        threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()  # some wait for the window to close
