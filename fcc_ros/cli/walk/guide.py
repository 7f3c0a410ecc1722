"""A live walk: listens, shows how much of the circle is covered, and ends when it is closed."""

from __future__ import annotations

import math
import queue
import threading
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import Any

from fcc_ros.audio.card.device import Device
from fcc_ros.audio.clocks.stamps import StampClock
from fcc_ros.audio.pcm import Block
from fcc_ros.cli.recordings import progress_bar
from fcc_ros.cli.terminal import say
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import BlockSettings, StreamSettings
from fcc_ros.dsp.calibration import constants as const
from fcc_ros.dsp.calibration.walk.audio import WalkAudio
from fcc_ros.dsp.calibration.walk.observations import whole_route
from fcc_ros.dsp.calibration.walk.self_calibration import Task
from fcc_ros.errors import FccError

_INSTRUCTIONS = (
    "Go to 1.5 m straight in front of the robot without a word, and talk there for 2 s.",
    "Keep talking, and walk once round it: to the robot's left first, which is counter-clockwise "
    "from above. It ends by itself.",
)
_LINE_EVERY = 45  # degrees, where there is no terminal for a bar


class LiveWalk:
    """The device, read by a thread of its own, so that no audio is lost during a fit."""

    def __init__(self, name: str, array: MicArray, given: dict[str, Any]) -> None:
        self._stop = threading.Event()
        device = Device(name, array, StreamSettings.pick(given), BlockSettings())
        self._blocks = device.blocks_until_failure(StampClock(time.time_ns), self._stop)
        self.format = next(self._blocks).format
        self._waiting: queue.SimpleQueue[Block | Exception] = queue.SimpleQueue()

    @contextmanager
    def listening(self) -> Iterator[None]:
        thread = threading.Thread(target=self._capture, daemon=True)
        thread.start()
        try:
            yield
        finally:
            self._stop.set()
            thread.join(1)  # a frozen sound server must not hold up the end

    def read_into(self, audio: WalkAudio, seconds: float) -> None:
        """Add all that waits, and at least `seconds`."""
        until = audio.duration + seconds
        while audio.duration < until or not self._waiting.empty():
            if isinstance(block := self._waiting.get(), Exception):
                raise block
            audio.add(self.format.decode(block.data))
            if audio.duration > const.MAX_WALK:  # a device with no clock never runs dry
                return

    def _capture(self) -> None:
        try:
            with closing(self._blocks):
                for block in self._blocks:
                    self._waiting.put(block)
        except Exception as error:
            self._waiting.put(error)


def guide(source: LiveWalk, audio: WalkAudio, task: Task, limit: float) -> None:
    """Fill `audio` until the circle is closed, the walk gets no further, or for `limit` seconds."""
    say(f"Listening to {source.format}.")
    for line in _INSTRUCTIONS:
        say(line)
    sweep = marked = marked_at = 0.0
    said = 0
    try:
        with source.listening(), progress_bar(360, True) as bar:
            bar.bar_format = "{n:3.0f}° of the circle |{bar}|"
            while audio.duration < limit:
                source.read_into(audio, const.PROGRESS_INTERVAL)
                sweep, is_whole = _progress(audio, task)
                bar.n = degrees = min(round(math.degrees(sweep)), 360)
                bar.refresh()
                if bar.disable and degrees // _LINE_EVERY > said:
                    said = degrees // _LINE_EVERY
                    say(f"{degrees}° of the circle")
                if abs(sweep - marked) > const.PROGRESS:
                    marked, marked_at = sweep, audio.duration
                nearly = sweep > math.tau - const.SAME_PLACE
                waited = audio.duration - marked_at
                if is_whole and sweep > const.CLOSED_SWEEP:
                    say("The circle is closed.")
                    return
                at_end = const.ARRIVAL_WAIT if is_whole else const.RETRY_WAIT
                if waited > (at_end if nearly else const.PATIENCE):
                    return
    except KeyboardInterrupt:
        say(f"Stopped at about {math.degrees(sweep):.0f}° of the circle. Nothing was written.")
        raise


def _progress(audio: WalkAudio, task: Task) -> tuple[float, bool]:
    """Return the radians that are covered so far, and whether that route would do."""
    sweep = 0.0
    try:
        observed = task.observe(audio, const.PROGRESS_STEPS)
        sweep = observed.sweep
        whole_route(observed)
    except FccError:  # if it lasts to the end, the calibration names it
        return sweep, False
    return sweep, True
