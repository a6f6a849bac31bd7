"""Chromium, and a phone in it that is driven through the DevTools protocol."""

import base64
import io
import itertools
import json
import os
import shutil
import subprocess
from contextlib import contextmanager

import pytest
from PIL import Image

CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
_QUIET = (
    *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update", "--hide-scrollbars"),
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
)
WIDTH, HEIGHT = 360, 740


def chromium(profile):
    """The command for a Chromium that can reach no other machine."""
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return [CHROMIUM, *_QUIET, *["--no-sandbox"] * is_root, f"--user-data-dir={profile}"]


@contextmanager
def phone(profile):
    # Chromium reads the protocol from descriptor 3, and answers on 4.
    piped = ["sh", "-c", 'exec "$@" 3<&0 4>&1 >/dev/null 2>&1', "sh", *chromium(profile)]
    if not shutil.which("sh"):
        pytest.skip("there is no shell to give Chromium its pipes")
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*piped, "--remote-debugging-pipe"], **pipes) as process:
        try:
            yield Phone(process)
        finally:
            process.terminate()


class Phone:
    def __init__(self, process):
        self._process, self._ids, self._unread, self._session = process, itertools.count(), b"", {}
        self._events = []
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Network", "Runtime", "Log"):
            self.send(f"{domain}.enable")
        size = {"width": WIDTH, "height": HEIGHT, "deviceScaleFactor": 1, "mobile": True}
        self.send("Emulation.setDeviceMetricsOverride", **size)
        self.send("Emulation.setTouchEmulationEnabled", enabled=True)

    def _next(self):
        while b"\0" not in self._unread:
            more = self._process.stdout.read1()
            assert more, "Chromium has ended"
            self._unread += more
        message, _, self._unread = self._unread.partition(b"\0")
        self._events.append(json.loads(message))
        return self._events[-1]

    def send(self, method, **params):
        request = {"id": next(self._ids), "method": method, "params": params, **self._session}
        self._process.stdin.write(json.dumps(request).encode() + b"\0")
        self._process.stdin.flush()
        while (reply := self._next()).get("id") != request["id"]:
            pass
        assert "error" not in reply, reply
        return reply["result"]

    def _heard(self, method):
        return [each["params"] for each in self._events if each.get("method") == method]

    def open(self, path):
        self._events.clear()
        self.send("Page.navigate", url=path.as_uri())
        while not self._heard("Page.loadEventFired"):
            self._next()
        self.run("started")

    def run(self, script):
        """The script's value, or that of its promise."""
        found = self.send(
            "Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True
        )
        assert "exceptionDetails" not in found, found
        return found["result"].get("value")

    def until(self, condition):
        self.run(f"""new Promise((done, failed) => {{
            const check = () => ({condition}) ? done() : setTimeout(check, 20);
            setTimeout(failed, 60000);
            requestAnimationFrame(check);
        }})""")

    def text(self, selector):
        return self.run(f"document.querySelector({selector!r}).innerText")

    def touch(self, *path):
        """One finger along these points of the screen. A single point is a tap."""
        for step, (x, y) in enumerate(path):
            kind = "touchMove" if step else "touchStart"
            self.send("Input.dispatchTouchEvent", type=kind, touchPoints=[{"x": x, "y": y}])
        self.send("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])

    def tap(self, x, y):
        """Tap, and wait until the page has had the click."""
        self.run("window.clicked = false; addEventListener('click', () => clicked = true, true)")
        self.touch((x, y))
        self.until("clicked")

    def press(self, selector):
        box = self.run(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")
        self.tap(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)

    def screenshot(self):
        picture = base64.b64decode(self.send("Page.captureScreenshot")["data"])
        return Image.open(io.BytesIO(picture)).convert("RGB")

    @property
    def requests(self):
        """What the page has asked any server for."""
        urls = (each["request"]["url"] for each in self._heard("Network.requestWillBeSent"))
        return [url for url in urls if not url.startswith(("file:", "data:", "blob:"))]

    @property
    def errors(self):
        logged = [
            each for each in self._heard("Log.entryAdded") if each["entry"]["level"] == "error"
        ]
        return [*self._heard("Runtime.exceptionThrown"), *logged]
