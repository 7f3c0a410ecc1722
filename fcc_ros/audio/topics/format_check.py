"""Checks the format that is assumed for a stream which does not describe itself."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fcc_ros.audio import layout
from fcc_ros.audio.pcm import NANOSECONDS, StreamFormat
from fcc_ros.audio.topics.byte_rate import exact_byte_rate, mean_byte_rate
from fcc_ros.audio.topics.chunks import Chunk
from fcc_ros.config.limits import MAX_MICS
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.sample_format import SAMPLE_FORMATS

LONGEST_DOUBT = 4  # seconds of audio, after which the byte rate is no longer waited for

SAMPLE_RATES = (16000, 48000, 44100, 32000, 8000, 96000, 22050, 24000, 11025, 88200)
_TOLERANCE = 0.035  # of a byte rate; under half of the way from 44.1 to 48 kHz
_MEAN_RANGE = 0.8, 1.07  # of a right format's mean byte rate, which lost chunks lower
_PLAUSIBLE_DELAYS = 0.65, 1.4  # see layout.delay_ratio
_LEAST_KEPT = 64_000  # bytes, for the samples' layout to show
_MOST_CHUNKS, _MEMORY = 1024, 8 * NANOSECONDS  # that the byte rate is measured over
# Nanoseconds between looks: while audio is held back, while it is unproven, and after that.
_SOON, _OFTEN, _SELDOM = NANOSECONDS // 20, NANOSECONDS // 4, 15 * NANOSECONDS
_CURE = "publish audio_info, or set device_channels, sample_format and sample_rate"


def stated_among(given: Mapping[str, Any]) -> frozenset[str]:
    """Return which of the settings that describe a stream the user gave."""
    return frozenset(filter(given.get, ("sample_rate", "sample_format", "device_channels")))


def as_stated(
    announced: StreamFormat, assumed: StreamFormat, stated: frozenset[str]
) -> StreamFormat:
    """Return `announced`, with the parts of `assumed` that the user gave."""
    names = (name.removeprefix("device_") for name in stated)
    return replace(announced, **{name: getattr(assumed, name) for name in names})


class FormatCheck:
    """Weighs the stamps, simulated time, the arrivals, the chunks' sizes and the samples.

    `stated`: the settings that the user gave, of sample_rate, sample_format and device_channels.
    They settle what the stream leaves open, and do not outweigh it. Without an `array`, the delays
    are no evidence.

    passed: the audio may be used. problem: why not, with the cure, once that is known.
    is_refuted: the problem is the format for certain, and not perhaps a bag's speed.
    """

    def __init__(
        self, assumed: StreamFormat, array: MicArray | None, stated: frozenset[str]
    ) -> None:
        self.passed, self.problem, self.is_refuted = False, "", False
        self.format, self._array, self._stated = assumed, array, stated
        self._chunks: deque[tuple[int, int, int, int]] = deque(maxlen=_MOST_CHUNKS)
        self._data: deque[bytes] = deque()  # the newest half second or so
        self._received = self._kept = self._began = self._next_look = 0
        self._seen: StreamFormat | None = None  # what the samples showed when they last did
        self._last_reading: StreamFormat | None = None
        self._mono_until = 0  # the end of the first bytes that looked like one channel
        self._delay_ratio = 0.0
        self._is_proven = False  # so that a bag's change of speed raises no new doubt

    def add(self, chunk: Chunk) -> None:
        if not (size := len(chunk.data)):
            return
        arrival = chunk.arrival
        if not self._chunks:
            self._began = arrival
        elif arrival - self._chunks[-1][3] > NANOSECONDS:  # the publisher may be another
            self._next_look = min(self._next_look, arrival + _OFTEN)
        self._chunks.append((size, chunk.stamp, chunk.now if chunk.jumps else 0, arrival))
        self._data.append(chunk.data)
        self._received, self._kept = self._received + size, self._kept + size
        while self._kept - len(self._data[0]) > max(self.format.byte_rate / 2, _LEAST_KEPT):
            self._kept -= len(self._data.popleft())
        is_open = not (self.passed or self.problem)
        if arrival >= self._next_look or (is_open and self._seconds > LONGEST_DOUBT):
            self._look()
            wait = min(max(_OFTEN, (arrival - self._began) // 8), 2 * NANOSECONDS)
            if self._is_proven and self.passed and self._last_reading == self.format:
                wait = _SELDOM
            self._next_look = arrival + (wait if self.passed or self.problem else _SOON)

    def drop(self, size: int) -> None:
        """Keep the verdict, but none of the audio so far, nor the next `size` bytes."""
        self._chunks.clear()
        self._data.clear()
        self._received, self._kept = (self._received + size) % (12 * self.format.frame_bytes), 0

    @property
    def _seconds(self) -> float:
        """How much audio has come, if it has the assumed format."""
        return self._received / self.format.byte_rate

    def _look(self) -> None:
        ratio, is_certain = self._time_bytes()
        is_waiting = not ratio and self._seconds <= LONGEST_DOUBT
        if is_waiting and ("sample_rate" not in self._stated or self._chunks[-1][1]):
            return
        self._read_samples(ratio)
        if is_waiting and self._seen != self.format:
            return
        others = self._formats_at(ratio)
        refutation = self._refute(ratio, is_certain and ratio > 0, others)
        doubt = "" if refutation else self._doubt(ratio, others)
        # The samples get some time to show more, and longer where the byte rate is off.
        is_late = self._seconds > (1 if is_near(ratio, 1) else 2)
        if doubt:
            is_late |= self._chunks[-1][3] - self._began > LONGEST_DOUBT * NANOSECONDS
        if refutation or is_late or (self._seen and not doubt):
            self.problem, self.is_refuted = refutation or doubt, bool(refutation)
            self.passed = not self.problem

    def _time_bytes(self) -> tuple[float, bool]:
        """Return the byte rate over the assumed one, or 0, and whether it holds at any speed."""
        while len(self._chunks) > 64 and self._chunks[-1][3] - self._chunks[0][3] > _MEMORY:
            self._chunks.popleft()
        sizes, stamps, simulated, arrivals = zip(*self._chunks, strict=True)
        assumed, (least, most) = self.format.byte_rate, _MEAN_RANGE

        def mean_ratio(times: tuple[int, ...]) -> float:
            ratio = mean_byte_rate(sizes, times) / assumed
            return 1 if least < ratio < most else ratio

        if len(set(stamps)) > 1 and all(stamps[1:]):
            return exact_byte_rate(sizes, stamps) / assumed or mean_ratio(stamps), True
        by_arrival = mean_byte_rate(sizes, arrivals) / assumed
        is_simulated = all(simulated) and simulated[0] != simulated[-1]
        # A real microphone keeps real time beside a simulator.
        if is_simulated and ((ratio := mean_ratio(simulated)) == 1 or not is_near(by_arrival, 1)):
            return ratio, True
        return by_arrival, False

    def _read_samples(self, ratio: float) -> None:
        assumed, data, start = self.format, b"".join(self._data), self._received - self._kept
        aligned = data[-start % 12 :]  # to the samples of any width
        kind = layout.likely_sample_format(aligned, assumed.sample_format)
        seen = replace(assumed, sample_format=kind)
        count = layout.likely_channel_count(aligned, seen)
        if count == 1 and not self._is_mono(ratio, start):
            count = None
        elif count and count > 1:
            self._mono_until = 0
        if count or seen != assumed:
            seen = replace(seen, channels=count or assumed.channels)
            # One odd moment does not overturn what earlier ones showed.
            if seen == self._last_reading or not (self._seen or self.passed):
                self._seen = seen
            self._last_reading = seen
        if self._array and self._seen == assumed and not self._is_proven:
            found = layout.delay_ratio(data[-start % assumed.frame_bytes :], assumed, self._array)
            self._delay_ratio = found or self._delay_ratio

    def _is_mono(self, ratio: float, start: int) -> bool:
        """Whether to believe that the samples from byte `start` on are one channel.

        A hum in all channels looks like one too. So the byte rate must agree, or other samples.
        """
        self._mono_until = self._mono_until or self._received
        if is_near(ratio * self.format.channels, 1):
            return True
        return start >= self._mono_until and not is_near(ratio, 1)

    def _refute(self, ratio: float, is_certain: bool, others: list[StreamFormat]) -> str:
        """Return the problem, if the audio's own clock, the samples or their delays object."""
        by_clock = is_certain and not is_near(ratio, 1)
        # A true byte rate that no format of the samples' layout has shows that they mislead.
        by_samples = self._seen not in (None, self.format) and (others or not is_certain)
        is_open = not (self._is_proven or "sample_rate" in self._stated)
        by_delays = is_open and others and ratio > 1 and self._delay_ratio > _PLAUSIBLE_DELAYS[1]
        if not (by_clock or by_samples or by_delays):
            return ""
        likely = _listed(others if others or by_clock else self._layouts())
        return (
            f"the audio is not {self.format}, so it is not used: it is likely "
            f"{likely or f'{ratio:.2g} times as many bytes a second'}. Choose the topic that has "
            f"every microphone's channel, and {_CURE}"
        )

    def _doubt(self, ratio: float, others: list[StreamFormat]) -> str:
        """Return both causes, if another format explains the arrivals as well as a bag does."""
        assumed, seen = self.format, self._seen
        if is_near(ratio, 1) or (seen and self._delays_prove_it(others)):
            self._is_proven = seen == assumed
            return ""
        if self._is_proven or not ratio or "sample_rate" in self._stated:
            return ""
        if self._stated:
            others = [other for other in others if other.sample_rate != assumed.sample_rate]
        if not others and (seen or self._stated or not self._splits_frames):
            return ""
        likely = _listed(others) or "of another channel count"
        return (
            f"the audio comes too {'fast' if ratio > 1 else 'slowly'} for {assumed}, so it is not "
            f"used. Either it is {likely}: {_CURE}. Or a bag plays at another speed: set "
            f"sample_rate to {assumed.sample_rate}, or play it with --clock and set use_sim_time"
        )

    @property
    def _splits_frames(self) -> bool:
        return any(size % self.format.frame_bytes for size, *_ in self._chunks)

    def _delays_prove_it(self, others: list[StreamFormat]) -> bool:
        """Whether the delays are plausible at the assumed sample rate, and at no other's."""
        ratio, (least, most) = self._delay_ratio, _PLAUSIBLE_DELAYS
        if not self._array or not least < ratio < most:
            return False
        rate = self.format.sample_rate
        if any(other.sample_rate > rate for other in others) and layout.is_line(self._array):
            return False  # a sound from a line's side has short delays at any rate
        return not any(least < ratio * rate / other.sample_rate < most for other in others)

    def _formats_at(self, ratio: float) -> list[StreamFormat]:
        """Return other formats that have this byte rate, and fit the samples and the chunks."""
        assumed = self.format
        if layouts := self._layouts():
            formats = [replace(one, sample_rate=rate) for rate in SAMPLE_RATES for one in layouts]
        else:
            formats = [replace(assumed, channels=count) for count in range(1, MAX_MICS + 1)]
            formats += [replace(assumed, sample_format=kind) for kind in SAMPLE_FORMATS]
            formats += [replace(assumed, sample_rate=rate) for rate in SAMPLE_RATES]
        formats = [
            other
            for other in formats
            if other != assumed and is_near(other.byte_rate / assumed.byte_rate, ratio)
        ]
        sizes = {size for size, *_ in self._chunks}
        whole = [other for other in formats if not any(size % other.frame_bytes for size in sizes)]
        return whole if whole or not self._splits_frames else formats

    def _layouts(self) -> list[StreamFormat]:
        """Return what the samples may be. One of 32 bits can pass for two of 16, and back."""
        assumed, seen = self.format, self._seen
        if not seen or seen.sample_format != assumed.sample_format or seen == assumed:
            return [seen] if seen else []
        others = (replace(assumed, sample_format=kind) for kind in SAMPLE_FORMATS[:2])
        return [seen, *(other for other in others if other.frame_bytes == seen.frame_bytes)]


def is_near(ratio: float, other: float) -> bool:
    return abs(ratio - other) < _TOLERANCE * other


def _listed(formats: list[StreamFormat]) -> str:
    return ", or ".join(map(str, formats[:4]))
