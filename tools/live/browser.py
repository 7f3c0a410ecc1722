"""Drives a headless Chromium through the DevTools protocol, over a pair of pipes."""

from __future__ import annotations

import itertools
import json
import os
import select
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from graph_tools import running

PROGRAM = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
)
PHONE, LAPTOP = (390, 844), (1366, 768)
FLAGS = [
    "--headless",
    "--remote-debugging-pipe",
    "--disable-gpu",
    "--disable-dev-shm-usage",
    "--disable-audio-output",
    "--no-first-run",
    # Nothing may leave the machine.
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.*",
    *["--no-sandbox"] * (os.geteuid() == 0),  # Chromium does not start as root with it.
]


class Browser(ExitStack):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        assert PROGRAM, "Chromium is missing"
        self.events, self._numbers, self._unread = list[Any](), itertools.count(1), b""
        (commands, self._commands), (self._replies, replies) = os.pipe(), os.pipe()
        for end in (self._commands, self._replies):
            self.callback(os.close, end)
        redirect = f'exec "$@" 3<&{commands} 4>&{replies}'
        command = [
            "bash",
            "-c",
            redirect,
            "bash",
            PROGRAM,
            *FLAGS,
            f"--user-data-dir={folder}/data",
        ]
        with open(folder / "chromium.log", "w") as log:
            self.enter_context(running(*command, log=log, pass_fds=[commands, replies]))
        os.close(commands)
        os.close(replies)

    def call(self, method: str, session: str = "", **parameters: Any) -> Any:
        number = next(self._numbers)
        command = {"id": number, "method": method, "params": parameters}
        command |= {"sessionId": session} if session else {}
        os.write(self._commands, json.dumps(command).encode() + b"\0")
        while (message := self._read()).get("id") != number:
            self.events.append(message)
        assert "error" not in message, message
        return message["result"]

    @contextmanager
    def tab(self, url: str, size: tuple[int, int] = PHONE) -> Iterator[Tab]:
        target = self.call("Target.createTarget", url="about:blank")["targetId"]
        try:
            tab = Tab(self, self.call("Target.attachToTarget", targetId=target, flatten=True))
            tab.resize(size)
            tab.call("Page.navigate", url=url)
            yield tab
        finally:
            self.call("Target.closeTarget", targetId=target)

    def _read(self) -> Any:
        while b"\0" not in self._unread:
            assert select.select([self._replies], [], [], 90)[0], "Chromium does not answer"
            data = os.read(self._replies, 1 << 16)
            assert data, "Chromium has ended: see chromium.log"
            self._unread += data
        message, self._unread = self._unread.split(b"\0", 1)
        return json.loads(message)


class Tab:
    def __init__(self, browser: Browser, attached: dict[str, str]) -> None:
        self._browser, self._session = browser, attached["sessionId"]
        self.call("Runtime.enable")
        self.call("Log.enable")

    def call(self, method: str, **parameters: Any) -> Any:
        return self._browser.call(method, self._session, **parameters)

    def resize(self, size: tuple[int, int], scale: int = 1) -> None:
        (width, height), method = size, "Emulation.setDeviceMetricsOverride"
        self.call(method, width=width, height=height, deviceScaleFactor=scale, mobile=width < 600)

    def prefer(self, scheme: str) -> None:
        feature = {"name": "prefers-color-scheme", "value": scheme}
        self.call("Emulation.setEmulatedMedia", features=[feature])

    def run(self, script: str) -> Any:
        """Return a script's last value."""
        reply = self.call(
            "Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True
        )
        assert "exceptionDetails" not in reply, reply
        return reply["result"].get("value")

    def each(self, selector: str, expression: str) -> Any:
        """Return a JavaScript expression of `e` for each such element that is displayed."""
        found = f"[...document.querySelectorAll({json.dumps(selector)})]"
        return self.run(f"{found}.filter(e => e.getClientRects().length).map(e => {expression})")

    def text(self, selector: str) -> str:
        return "\n".join(self.each(selector, "e.textContent"))

    def centres(self, selector: str) -> list[tuple[float, float]]:
        boxes = self.each(selector, "e.getBoundingClientRect().toJSON()")
        return [(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2) for box in boxes]

    def click(self, selector: str) -> None:
        ((x, y),) = self.centres(selector)
        for kind in ("mousePressed", "mouseReleased"):
            self.call("Input.dispatchMouseEvent", type=kind, x=x, y=y, button="left", clickCount=1)

    @property
    def errors(self) -> list[Any]:
        """Exceptions, and what the browser refused or could not draw. Lost connections are none."""
        self.run("0")
        events = [
            event for event in self._browser.events if event.get("sessionId") == self._session
        ]
        entries = [
            event["params"]["entry"] for event in events if event["method"] == "Log.entryAdded"
        ]
        return [
            *(event for event in events if event["method"] == "Runtime.exceptionThrown"),
            *(e for e in entries if e["level"] == "error" and e["source"] != "network"),
        ]
