"""The beamformer's audio topics, in the types of whichever audio_common_msgs is installed."""

from __future__ import annotations

import array
from functools import lru_cache
from typing import Any

from numpy.typing import NDArray

from fcc_ros.audio.pcm import NANOSECONDS
from fcc_ros.dsp.voice.plan import RATE
from fcc_ros.nodes.audio_messages import import_audio_messages, load_audio_messages
from fcc_ros.nodes.base import LATCHED, FccNode
from fcc_ros.nodes.wire import Stencil

_DEPTH = 64  # for bursts and resending. What a stalled recogniser misses depends on its own depth.
_SAMPLE_NANOSECONDS = NANOSECONDS // RATE
# whisper_ros's voice detector reads this many samples of each message, however long that is.
_PORTAUDIO_CHUNK = 512
_PORTAUDIO_INT16 = 8


class VoiceOutput:
    """`streams` holds the outlets of stream 0, the focus, and of those that were added."""

    def __init__(self, node: FccNode) -> None:
        self._node, messages = node, import_audio_messages()
        # mgonzs13's package of the same name has this type, and ros-drivers' has not.
        self._chunked = hasattr(messages, "AudioStamped")
        self.stamped = (
            messages.AudioStamped if self._chunked else load_audio_messages().AudioDataStamped
        )
        self._plain = self.stamped if self._chunked else messages.AudioData
        self._audio = node.advertise(self._plain, "voice/audio", _DEPTH)
        self.streams = [[self._audio, node.advertise(self.stamped, "voice/audio_stamped", _DEPTH)]]
        self._rests: dict[int, tuple[bytes, int]] = {}  # less than a chunk, and the stamp after it
        if not self._chunked:
            info = messages.AudioInfo(
                channels=1,
                sample_rate=RATE,
                sample_format="S16LE",
                bitrate=16 * RATE,
                coding_format="wave",
            )
            node.advertise(messages.AudioInfo, "voice/audio_info", LATCHED).publish(info)

    def add_sources(self, count: int) -> None:
        """Advertise a stream for each of `count` sources, where there is none yet."""
        for number in range(len(self.streams) - 1, count):
            topic = f"voice/source_{number}/audio_stamped"
            self.streams.append([self._node.advertise(self.stamped, topic, _DEPTH)])

    def forget(self) -> None:
        self._rests.clear()

    def publish(self, stream: int, data: bytes, stamp: int, frame_id: str) -> None:
        """data: S16LE. stamp: nanoseconds, of the first sample."""
        for chunk, start in self._chunks(stream, data, stamp) if self._chunked else [(data, stamp)]:
            for outlet in self.streams[stream]:
                if outlet.wanted:
                    kind = self._plain if outlet is self._audio else self.stamped
                    outlet.send(_stencil(kind, len(chunk), frame_id).fill(start, chunk))

    def _chunks(self, stream: int, data: bytes, stamp: int) -> list[tuple[bytes, int]]:
        size, end = 2 * _PORTAUDIO_CHUNK, stamp + len(data) // 2 * _SAMPLE_NANOSECONDS
        rest, expected = self._rests.get(stream, (b"", 0))
        if abs(stamp - expected) < _PORTAUDIO_CHUNK * _SAMPLE_NANOSECONDS // 2:
            data, stamp = rest + data, stamp - len(rest) // 2 * _SAMPLE_NANOSECONDS
        whole = len(data) - len(data) % size
        self._rests[stream] = data[whole:], end
        starts = range(0, whole, size)
        return [(data[at : at + size], stamp + at // 2 * _SAMPLE_NANOSECONDS) for at in starts]


def serialised_audio(kind: type, samples: NDArray[Any], stamp: int, frame_id: str) -> bytes:
    """Return one message of samples (n,), int16, whose length is not likely to recur."""
    data = samples.astype("<i2", copy=False).tobytes()
    return _stencil.__wrapped__(kind, len(data), frame_id).fill(stamp, data)


@lru_cache(maxsize=16)
def _stencil(kind: type, size: int, frame_id: str) -> Stencil:
    message, placeholder = kind(), b"\xa5" * size
    audio = getattr(message, "audio", message)
    if hasattr(message, "header"):
        message.header.frame_id = frame_id
    if hasattr(audio, "info"):
        audio.audio_data.int16_data = array.array("h", placeholder)
        info = audio.info
        info.format, info.channels, info.rate, info.chunk = _PORTAUDIO_INT16, 1, RATE, size // 2
    else:
        audio.data = array.array("B", placeholder)
    return Stencil(message, placeholder)
