"""ALSA capture through pyalsaaudio, with errors that name their cure."""

from __future__ import annotations

import ctypes
import errno
import os
import select
import time
from functools import cache
from typing import Any

from fcc_ros.audio import cards
from fcc_ros.audio.libasound import CapturePcm
from fcc_ros.audio.pcm import StreamFormat
from fcc_ros.config.sample_format import SAMPLE_FORMATS, SampleFormat
from fcc_ros.errors import FccError, shown

_PERIODS = 8
_QUIET_HANDLER = ctypes.CFUNCTYPE(None)(lambda: None)


class OverrunError(Exception):
    """The device's buffer ran over. Reading can go on."""


@cache
def library() -> Any:
    try:
        import alsaaudio
    except ImportError:
        raise FccError(
            "capturing from a device needs pyalsaaudio: apt install python3-alsaaudio, or "
            "apt install libasound2-dev and pip install pyalsaaudio"
        ) from None
    # libasound would print its own line on every retry.
    _libasound(alsaaudio).snd_lib_error_set_handler(_QUIET_HANDLER)
    return alsaaudio


@cache
def _libasound(alsaaudio: Any) -> ctypes.CDLL:
    return ctypes.CDLL(alsaaudio.__file__)


def list_cards() -> list[cards.Card]:
    try:
        return cards.parse_cards(cards.CARD_LIST.read_text(errors="replace"))
    except OSError:  # containers hide it
        alsa = library()
        try:
            found = zip(alsa.card_indexes(), alsa.cards(), strict=False)
            return [cards.Card(number, id, alsa.card_name(number)[0]) for number, id in found]
        except alsa.ALSAAudioError:
            return []


def list_named_devices() -> list[str]:
    """Return the capture devices that ALSA's configuration defines apart from any card."""
    alsa = library()
    return [name for name in alsa.pcms(alsa.PCM_CAPTURE) if "CARD=" not in name]


class Pcm:
    """An open capture stream. `format` is what ALSA granted, which it does without complaint."""

    def __init__(self, device: str, wanted: StreamFormat, period: int) -> None:
        self.device, self._alsa = device, library()
        self._pcm: Any = None
        self._poller = select.poll()
        self.is_card = "hw:" in device  # and no sound server
        self._silent = False
        try:
            self.format = self._open(wanted, period)
        except self._alsa.ALSAAudioError as error:
            self.close()
            raise _explain(device, str(error)) from None
        except FccError:
            self.close()
            raise

    def read(self, timeout: float) -> bytes:
        """Wait up to `timeout` seconds for audio, and return all that there is."""
        self._silent = False
        data = self._drain()  # the first read starts the stream
        if not data and self._poller.poll(timeout * 1000):
            data = self._drain()
            if not data:
                time.sleep(0.004)  # Plug-ins may signal too early, which must not become a spin.
        self._silent = not data
        return data

    def close(self) -> None:
        if self._silent and not self.is_card:
            # Closing would wait 30 s for a frozen sound server, and hold the GIL meanwhile.
            # So the handle is kept for as long as the process lives.
            ctypes.pythonapi.Py_IncRef(ctypes.py_object(self._pcm))
        elif self._pcm is not None:
            self._pcm.close()

    def _drain(self) -> bytes:
        data = b""
        # A device with no clock, such as `null`, never runs dry.
        while len(data) < self.format.sample_rate * self.format.frame_bytes:
            try:
                count, more = self._pcm.read()
            except self._alsa.ALSAAudioError as error:
                raise FccError(
                    f"{shown(self.device)} was unplugged or failed ({error}): check its cable"
                ) from None
            if count < 0:
                raise OverrunError
            if not count:
                break
            data += more
        return data

    def _open(self, wanted: StreamFormat, period: int) -> StreamFormat:
        alsa = self._alsa
        stream = {"rate": wanted.sample_rate, "channels": wanted.channels, "periodsize": period}
        stream |= {"format": self._code(wanted.sample_format), "periods": _PERIODS}
        try:
            self._pcm = alsa.PCM(alsa.PCM_CAPTURE, alsa.PCM_NONBLOCK, self.device, **stream)
        except TypeError:  # before 0.10
            self._pcm = CapturePcm(_libasound(alsa), alsa.ALSAAudioError, self.device, **stream)
        info = self._pcm.info()
        self.is_card |= info.get("card_no", -1) >= 0
        for descriptor, events in self._pcm.polldescriptors():
            self._poller.register(descriptor, events)
        granted = [kind for kind in SAMPLE_FORMATS if self._code(kind) == info["format"]]
        if not granted:
            raise FccError(
                f"{shown(self.device)} offers no {wanted.sample_format.name}: set sample_format "
                "to one that `fcc_ros devices` lists for it, or use its plughw: name"
            )
        return StreamFormat(info["rate"], info["channels"], granted[0])

    def _code(self, kind: SampleFormat) -> int:
        return int(_libasound(self._alsa).snd_pcm_format_value(kind.alsa_name.encode()))


def _explain(device: str, error: str) -> FccError:
    # pyalsaaudio keeps the error's text, but not its number.
    def means(*codes: int) -> bool:
        return any(error.startswith(os.strerror(code)) for code in codes)

    name, present = shown(device), list_cards()
    if means(errno.EBUSY):
        return FccError(
            f"{name} is busy: stop the program that holds it (`fuser -v /dev/snd/*` names it), "
            "or capture through that sound server with device: pulse"
        )
    # ALSA finds a card by opening it, so a listed card that it cannot find is a forbidden one.
    hidden = means(errno.ENODEV) and any(f"CARD={card.id}," in device for card in present)
    if means(errno.EACCES, errno.EPERM) or hidden:
        return FccError(
            f"no permission to open {name}: run `sudo usermod -aG audio $USER` and log in again, "
            "or give a container --device /dev/snd"
        )
    reason = error.split(" [")[0]
    return FccError(f"{name} is absent or will not open ({reason}). {cards.what_is_there(present)}")
