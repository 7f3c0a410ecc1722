"""Blocks from a sound card that may be absent, overrun, stall or be unplugged."""

from __future__ import annotations

import threading
import time
from collections.abc import Generator, Iterator
from contextlib import closing

from fcc_ros.audio.card import alsa, cards, libasound
from fcc_ros.audio.clocks.stamps import SampleClock, StampClock
from fcc_ros.audio.pcm import MOST_BACKLOG, NANOSECONDS, Block, StreamFormat
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import BlockSettings, StreamSettings
from fcc_ros.dsp.framing import Framing
from fcc_ros.errors import FccError, shown

_RETRY_INTERVAL = 0.25  # seconds
_MUTED_INTERVAL = 0.05  # seconds between looks at a mute
_STALL = 1.0  # seconds beyond a block without audio
_SLOW_START = 1.5  # further seconds that a sound server may take to wake
# ALSA reports any error of a plug-in as an overrun, and recovers from it without complaint even
# when the sound server has gone. So this many, with no audio between them, mean a dead stream.
_MOST_OVERRUNS = 3
_BROKEN = (
    "fails at every read: check that its sound server runs and has the array, or replug the array"
)
_STALLED = (
    "has stalled: it is open but sends no audio. Replug it, and check its power or its sound server"
)


class Device:
    """`problem` says why there is no audio, and is empty while there is."""

    warnings = ()

    def __init__(
        self, device: str, array: MicArray, stream: StreamSettings, block: BlockSettings
    ) -> None:
        libasound.library()
        if not device and not array.card:
            raise FccError(
                f"the array {shown(array.name)} names no sound card, so device must. "
                + cards.what_is_there(alsa.list_cards())
            )
        self.format = self._wanted = StreamFormat.expected(array, stream)
        self.problem = ""
        self.overruns = self.lost_samples = 0
        self._device, self._array, self._stream, self._block = device, array, stream, block
        self._delivered_until: int | None = None

    def blocks(
        self, clock: StampClock, stop: threading.Event, mute: threading.Event
    ) -> Iterator[Block | None]:
        """Yield blocks until `stop`, through every failure, and None while `mute` has it closed."""
        while not stop.is_set():
            if mute.is_set():
                self.problem, self._delivered_until = "", None
                yield None
                stop.wait(_MUTED_INTERVAL * mute.is_set())
                continue
            try:
                yield from self.blocks_until_failure(clock, stop, mute)
            except FccError as error:
                self.problem = str(error)
                stop.wait(_RETRY_INTERVAL)

    def blocks_until_failure(
        self, clock: StampClock, stop: threading.Event, mute: threading.Event | None = None
    ) -> Generator[Block, None, None]:
        """With a `mute`, as in the node, a stalled sound server is waited for.

        Opening or closing it would hang.
        """
        with closing(self._open()) as pcm:
            self.format = pcm.format
            in_a_row = 0
            while True:
                try:
                    for block in self._unbroken_blocks(pcm, clock, stop, mute):
                        in_a_row = 0
                        yield block
                    return
                except alsa.OverrunError:
                    in_a_row += 1
                    if in_a_row == 1 and not self.problem:
                        self.overruns += 1
                    if in_a_row == _MOST_OVERRUNS:
                        raise FccError(f"{shown(pcm.device)} {_BROKEN}") from None

    def _open(self) -> alsa.Pcm:
        name = cards.choose_device(self._device, self._array, alsa.list_cards())
        pcm = alsa.Pcm(name, self._wanted, self._block_size(self._wanted))
        try:
            self._check_granted(pcm.format, name)
        except FccError:
            pcm.close()
            raise
        if self._device:
            self._device = name  # by id from now on, should the card return under a new number
        return pcm

    def _check_granted(self, granted: StreamFormat, name: str) -> None:
        wanted, array = self._wanted, self._array
        try:
            array.channel_map(granted.channels)
        except FccError:
            few = granted.channels < wanted.channels
            cure = array.channels_hint if few and array.channels_hint else "Check array and device"
            raise FccError(
                f"{shown(name)} has too {'few' if few else 'many'} channels: {granted.channels}, "
                f"where the array {shown(array.name)} needs {wanted.channels}. {cure}"
            ) from None
        other_rate = self._stream.sample_rate and granted.sample_rate != wanted.sample_rate
        if other_rate or (
            self._stream.sample_format and granted.sample_format != wanted.sample_format
        ):
            raise FccError(
                f"{shown(name)} granted {granted}, not {wanted}: "
                "unset sample_rate and sample_format to take what it offers"
            )

    def _block_size(self, stream_format: StreamFormat) -> int:
        return Framing.choose(stream_format.sample_rate, self._block).step

    def _unbroken_blocks(
        self, pcm: alsa.Pcm, clock: StampClock, stop: threading.Event, mute: threading.Event | None
    ) -> Iterator[Block]:
        rate, frame_bytes = pcm.format.sample_rate, pcm.format.frame_bytes
        size, samples = self._block_size(pcm.format), SampleClock(rate)
        patience = _STALL + size / rate
        deadline = time.monotonic() + patience + _SLOW_START
        waiting, first, after_gap = b"", 0, True
        while not stop.is_set():
            data = pcm.read(timeout=0.2)
            if mute and mute.is_set() and pcm.can_close:
                return
            if not data:
                if time.monotonic() > deadline:
                    self.problem = f"{shown(pcm.device)} {_STALLED}"
                    if pcm.is_card or not mute:
                        raise FccError(self.problem)
                    samples, waiting, after_gap = SampleClock(rate), b"", True
                continue
            self.problem, deadline = "", time.monotonic() + patience
            waiting += data
            count = len(waiting) // frame_bytes
            after_gap |= samples.observe(first + count, time.monotonic_ns())
            if count > size + MOST_BACKLOG * rate:
                waiting, first = waiting[-size * frame_bytes :], first + count - size
                after_gap = True
                self.overruns += 1
            while len(waiting) >= size * frame_bytes:
                data, waiting = waiting[: size * frame_bytes], waiting[size * frame_bytes :]
                begins = samples.time_of(first)
                self._account(begins, size, after_gap)
                yield Block(data, pcm.format, clock.stamp(begins), after_gap)
                first, after_gap = first + size, False

    def _account(self, begins: int, size: int, after_gap: bool) -> None:
        if after_gap and self._delivered_until is not None:
            missing = max(begins - self._delivered_until, 0)
            self.lost_samples += round(missing * self.format.sample_rate / NANOSECONDS)
        self._delivered_until = begins + self.format.nanoseconds(size)
