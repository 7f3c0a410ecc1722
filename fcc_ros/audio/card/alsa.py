"""ALSA capture, with errors that name their cure."""

from __future__ import annotations

import errno
import time

from fcc_ros.audio.card import cards, libasound
from fcc_ros.audio.pcm import StreamFormat
from fcc_ros.config.sample_format import SAMPLE_FORMATS
from fcc_ros.errors import FccError, shown


class OverrunError(Exception):
    """The device's buffer ran over. Reading can go on."""


def list_cards() -> list[cards.Card]:
    try:
        return cards.parse_cards(cards.CARD_LIST.read_text(errors="replace"))
    except OSError:  # containers hide it
        return [cards.Card(*card) for card in libasound.list_cards()]


def list_named_devices() -> list[str]:
    """Return the capture devices that ALSA's configuration defines apart from any card."""
    return [name for name in libasound.list_capture_devices() if "CARD=" not in name]


class Pcm:
    """An open capture stream. `format` is what ALSA granted, which it does without complaint."""

    def __init__(self, device: str, wanted: StreamFormat, period: int) -> None:
        self.device, self._silent = device, False
        try:
            self._handle = libasound.CaptureHandle(device, wanted, period)
        except OSError as error:
            raise _explain(device, error) from None
        try:
            self.format = self._granted(wanted)
        except FccError:
            self._handle.close()
            raise
        self.is_card = "hw:" in device or self._handle.has_card()  # and no sound server

    def read(self, timeout: float) -> bytes:
        """Wait up to `timeout` seconds for audio, and return all that there is."""
        self._silent = False
        data = self._drain()  # the first read starts the stream
        if not data and self._handle.wait(timeout):
            data = self._drain()
            if not data:
                time.sleep(0.004)  # Plug-ins may signal too early, which must not become a spin.
        self._silent = not data
        return data

    @property
    def can_close(self) -> bool:
        """Closing would wait 30 s for a frozen sound server, so a silent one is left open."""
        return self.is_card or not self._silent

    def close(self) -> None:
        if self.can_close:
            self._handle.close()

    def _drain(self) -> bytes:
        data = b""
        # A device with no clock, such as `null`, never runs dry.
        while len(data) < self.format.sample_rate * self.format.frame_bytes:
            try:
                more = self._handle.read()
            except OSError as error:
                raise FccError(
                    f"{shown(self.device)} was unplugged or failed ({error.strerror}): "
                    "check its cable"
                ) from None
            if more is None:
                raise OverrunError
            if not more:
                break
            data += more
        return data

    def _granted(self, wanted: StreamFormat) -> StreamFormat:
        handle = self._handle
        for kind in SAMPLE_FORMATS:
            if kind.alsa_name == handle.format_name:
                return StreamFormat(handle.rate, handle.channels, kind)
        raise FccError(
            f"{shown(self.device)} offers no {wanted.sample_format.name}: set sample_format "
            "to one that `fcc_ros devices` lists for it, or use its plughw: name"
        )


def _explain(device: str, error: OSError) -> FccError:
    name, present = shown(device), list_cards()
    if error.errno == errno.EBUSY:
        # Not `device: pulse`: a sound server's channel map can swap microphones.
        return FccError(
            f"{name} is busy: stop the program that holds it (`fuser -v /dev/snd/*` names it). "
            "A sound server lets go after `pactl set-card-profile CARD off`, with CARD from "
            "`pactl list short cards`"
        )
    if error.errno in (errno.EHOSTDOWN, errno.ECONNREFUSED):  # PipeWire's and PulseAudio's
        return FccError(
            f"{name} is absent, because its sound server does not answer: start the server as "
            "this user, or set device to a card that `fcc_ros devices` lists"
        )
    # ALSA finds a card by opening it, so a listed card that it cannot find is a forbidden one.
    hidden = error.errno == errno.ENODEV and any(f"CARD={card.id}," in device for card in present)
    if error.errno in (errno.EACCES, errno.EPERM) or hidden:
        return FccError(
            f"no permission to open {name}: run `sudo usermod -aG audio $USER` and log in again, "
            "or give a container --device /dev/snd"
        )
    return FccError(
        f"{name} is absent or will not open ({error.strerror}). {cards.what_is_there(present)}"
    )
