"""Debian's Chromium, driven through its DevTools pipe, which needs no driver."""

import base64
import fcntl
import io
import json
import os
import shutil
import signal
import subprocess
import time

import numpy as np
from PIL import Image

PATIENCE = 120  # s; it only ends a test that would hang
FLAGS = [
    *("--headless", "--remote-debugging-pipe", "--use-angle=swiftshader", "--enable-unsafe-swiftshader"),
    *("--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync"),
    *("--disable-quic", "--disable-extensions", "--disable-dev-shm-usage", "--no-proxy-server"),
    *["--no-sandbox"] * (os.geteuid() == 0),
]

# Without a graphics card, drawing as often as possible would take the processor from all that the page waits for.
FEW_PICTURES = "window.requestAnimationFrame = draw => setTimeout(() => draw(performance.now()), 250);"
FEW_PICTURES += "window.cancelAnimationFrame = timer => clearTimeout(timer)"


def chromium():
    return shutil.which("chromium") or shutil.which("chromium-browser")


class Browser:
    def __init__(self, profile, width=800, height=450):
        (its_input, commands), (answers, its_output) = os.pipe(), os.pipe()
        ends = [fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, 10) for end in (its_input, its_output)]
        start = ["bash", "-c", 'exec "$@" 3<&{} 4>&{}'.format(*ends), "-", chromium(), *FLAGS]
        self._process = subprocess.Popen(
            [*start, f"--user-data-dir={profile}"], pass_fds=ends, stderr=subprocess.DEVNULL, start_new_session=True
        )
        for end in (its_input, its_output, *ends):
            os.close(end)
        self._commands, self._answers = io.FileIO(commands, "w"), io.FileIO(answers)
        self._unread = b""
        self._calls = 0
        self._session = {}
        self.requests = []  # every address that a page has asked for
        self.errors = []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        self.call("Network.enable")
        self.call("Runtime.enable")
        self.call("Page.enable")
        self.call("Page.addScriptToEvaluateOnNewDocument", source=FEW_PICTURES)
        self.call("Emulation.setDeviceMetricsOverride", width=width, height=height, deviceScaleFactor=1, mobile=False)

    def call(self, method, **params):
        self._calls += 1
        self._commands.write(
            json.dumps({"id": self._calls, "method": method, "params": params, **self._session}).encode() + b"\0"
        )
        while (message := self._read()).get("id") != self._calls:
            event = message.get("params", {})
            if message.get("method") in ("Network.requestWillBeSent", "Network.webSocketCreated"):
                self.requests.append(event.get("request", event)["url"])
            elif message.get("method") == "Runtime.exceptionThrown":
                self.errors.append(event["exceptionDetails"])
        assert "result" in message, message
        return message["result"]

    def _read(self):
        while b"\0" not in self._unread:
            more = self._answers.read(2**20)
            assert more, "Chromium has ended"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        return json.loads(message)

    def open(self, url):
        self.requests.clear()
        self.call("Page.navigate", url=url)

    def value(self, script):
        return self.call("Runtime.evaluate", expression=script, returnByValue=True)["result"].get("value")

    def type_into(self, selector, text):
        self.value(f"{{const field = document.querySelector({json.dumps(selector)}); field.focus(); field.select()}}")
        self.call("Input.insertText", text=text)

    def picture(self):
        data = base64.b64decode(self.call("Page.captureScreenshot")["data"])
        return np.asarray(Image.open(io.BytesIO(data)).convert("RGB"))

    def close(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._commands.close()
        self._answers.close()


def until(condition):
    """Return its first true value."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return value
