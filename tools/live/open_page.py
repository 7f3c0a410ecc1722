"""The monitor with its page open in Chromium and the voice playing, for the soak."""

from __future__ import annotations

import re
import time
from contextlib import ExitStack
from pathlib import Path

from browser import LAPTOP, Browser
from graph_tools import command_for, resident_megabytes, running

_PATIENCE = 60  # seconds


class OpenPage(ExitStack):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        with ExitStack() as started:
            log = started.enter_context(open(folder / "monitor.log", "w"))
            command = [*command_for("fcc_ros"), "monitor", "--web", "--port=0"]
            self._monitor = started.enter_context(running(*command, log=log))
            deadline = time.monotonic() + _PATIENCE
            while not (url := re.search(r"http://\S+/", Path(log.name).read_text())):
                self._wait(deadline, "the monitor printed no address")
            self._tab = started.enter_context(
                started.enter_context(Browser(folder)).tab(url[0], LAPTOP)
            )
            while not self._tab.text("#listen"):
                self._wait(deadline, "the page offers no voice")
            self._tab.click("#listen")
            self.push(started.pop_all())

    def mark(self) -> None:
        """Begin to count the growth."""
        self._before = self._megabytes()

    def judge(self, most_growth: float) -> bool:
        monitor, page = (
            now - then for now, then in zip(self._megabytes(), self._before, strict=True)
        )
        status, errors = self._tab.text("#status"), self._tab.errors
        print(
            f"page: the monitor's memory {monitor:+.1f} MB, the page's heap {page:+.1f} MB, "
            f"status {status}, {len(errors)} errors"
        )
        return max(monitor, page) < most_growth and status == "Live" and not errors

    def _megabytes(self) -> tuple[float, float]:
        self._tab.call("HeapProfiler.collectGarbage")
        heap = self._tab.call("Runtime.getHeapUsage")  # also of the DOM and the audio's buffers
        used = sum(size for name, size in heap.items() if name != "totalSize")
        return resident_megabytes(self._monitor.pid), used / 1e6

    @staticmethod
    def _wait(deadline: float, problem: str) -> None:
        if time.monotonic() > deadline:
            raise SystemExit(f"After {_PATIENCE} s {problem}.")
        time.sleep(0.1)
