"""The calls into libasound that capture needs. Failures raise OSError.

pyalsaaudio will not do in the versions that Ubuntu packages. 0.8.4 cannot read under Python 3.10,
and 0.10.0 hides overruns and overflows its buffer on a card with 24 bits in S32_LE.
"""

from __future__ import annotations

import ctypes
import errno
import itertools
import os
import select
from ctypes import POINTER, byref, c_char_p, c_int, c_long, c_short, c_uint, c_ulong, c_void_p
from functools import cache
from typing import Any

from fcc_ros.audio.pcm import StreamFormat
from fcc_ros.errors import FccError

_LIBRARY = "libasound.so.2"
_CAPTURE = _NONBLOCK = 1
_INTERLEAVED = 3
_PERIODS = 8
_SERVER_PARTS = 4
_QUIET_HANDLER = ctypes.CFUNCTYPE(None)(lambda: None)


class _PollDescriptor(ctypes.Structure):
    _fields_ = (("fd", c_int), ("events", c_short), ("revents", c_short))


@cache
def library() -> ctypes.CDLL:
    try:
        alsa = ctypes.CDLL(_LIBRARY)
    except OSError:
        raise FccError(
            f"capturing from a device needs ALSA's {_LIBRARY}: apt install alsa-utils"
        ) from None
    alsa.snd_lib_error_set_handler(_QUIET_HANDLER)  # or it would print a line on every retry
    alsa.snd_pcm_readi.restype = alsa.snd_pcm_frames_to_bytes.restype = c_long
    alsa.snd_pcm_format_name.restype = alsa.snd_ctl_card_info_get_id.restype = c_char_p
    alsa.snd_ctl_card_info_get_name.restype = c_char_p
    alsa.snd_device_name_get_hint.restype = c_void_p
    return alsa


def list_cards() -> list[tuple[int, str, str]]:
    """Return the number, id and name of each card that this user may open."""
    alsa, number, found = library(), c_int(-1), []
    info = ctypes.create_string_buffer(alsa.snd_ctl_card_info_sizeof())
    while alsa.snd_card_next(byref(number)) >= 0 and number.value >= 0:
        control = c_void_p()
        if alsa.snd_ctl_open(byref(control), b"hw:%d" % number.value, 0) >= 0:
            if alsa.snd_ctl_card_info(control, info) >= 0:
                id = alsa.snd_ctl_card_info_get_id(info)
                name = alsa.snd_ctl_card_info_get_name(info)
                found.append((number.value, os.fsdecode(id), os.fsdecode(name)))
            alsa.snd_ctl_close(control)
    return found


def list_capture_devices() -> list[str]:
    alsa, hints, names = library(), POINTER(c_void_p)(), []
    if alsa.snd_device_name_hint(-1, b"pcm", byref(hints)) < 0:
        return []
    for hint in itertools.takewhile(bool, (hints[index] for index in itertools.count())):
        if _hint_text(hint, b"IOID") != "Output":
            names.append(_hint_text(hint, b"NAME"))
    alsa.snd_device_name_free_hint(hints)
    return names


def _hint_text(hint: int, key: bytes) -> str:
    address = library().snd_device_name_get_hint(c_void_p(hint), key)
    text = os.fsdecode(ctypes.string_at(address)) if address else ""
    library().free(c_void_p(address))
    return text


class CaptureHandle:
    """A stream that never blocks. `rate`, `channels` and `format_name` are what was granted."""

    def __init__(self, device: str, wanted: StreamFormat, period: int) -> None:
        alsa = self._alsa = library()
        self._handle = c_void_p()
        _check(alsa.snd_pcm_open(byref(self._handle), os.fsencode(device), _CAPTURE, _NONBLOCK))
        try:
            self._configure(wanted, period)
        except OSError:
            self.close()
            raise
        self._period = period
        self._frame_bytes = alsa.snd_pcm_frames_to_bytes(self._handle, c_long(1))
        self._buffer = ctypes.create_string_buffer(period * self._frame_bytes)

    def has_card(self) -> bool:
        """Whether a sound card is behind the device's name, and not a sound server."""
        info = ctypes.create_string_buffer(self._alsa.snd_pcm_info_sizeof())
        known = self._alsa.snd_pcm_info(self._handle, info) >= 0
        return bool(known and self._alsa.snd_pcm_info_get_card(info) >= 0)

    def wait(self, timeout: float) -> bool:
        """Return whether the stream signalled within `timeout` seconds. It may have no audio."""
        # Plug-ins clear their signal in the calls before and after the poll: PipeWire's in the
        # first. Without both, every poll may return at once. Their errors recur in the next read.
        alsa, poller = self._alsa, select.poll()
        count = max(alsa.snd_pcm_poll_descriptors_count(self._handle), 0)
        descriptors = (_PollDescriptor * count)()
        count = max(alsa.snd_pcm_poll_descriptors(self._handle, descriptors, count), 0)
        for descriptor in descriptors[:count]:
            poller.register(descriptor.fd, descriptor.events)
        signalled = dict(poller.poll(timeout * 1000))
        if signalled:
            for descriptor in descriptors:
                descriptor.revents = signalled.get(descriptor.fd, 0)
            alsa.snd_pcm_poll_descriptors_revents(
                self._handle, descriptors, count, byref(c_short())
            )
        return bool(signalled)

    def read(self) -> bytes | None:
        """Return up to a period of what waits, or None after an overrun. Reading can go on."""
        count = self._alsa.snd_pcm_readi(self._handle, self._buffer, c_ulong(self._period))
        if count == -errno.EPIPE:
            _check(self._alsa.snd_pcm_prepare(self._handle))
            return None
        count = 0 if count == -errno.EAGAIN else _check(count)
        return ctypes.string_at(self._buffer, count * self._frame_bytes)

    def close(self) -> None:
        if self._handle:
            self._alsa.snd_pcm_close(self._handle)
            self._handle = c_void_p()

    def _configure(self, wanted: StreamFormat, period: int) -> None:
        alsa = self._alsa
        parameters = ctypes.create_string_buffer(alsa.snd_pcm_hw_params_sizeof())

        def call(name: str, *values: Any) -> int:
            return int(getattr(alsa, f"snd_pcm_hw_params{name}")(self._handle, parameters, *values))

        _check(call("_any"))
        _check(call("_set_access", _INTERLEAVED))
        # A wish that the device cannot meet is passed over. The caller checks what was granted.
        call("_set_format", alsa.snd_pcm_format_value(wanted.sample_format.alsa_name.encode()))
        call("_set_channels", wanted.channels)
        call("_set_rate_near", byref(c_uint(wanted.sample_rate)), None)
        # A sound server's periods are out of step with ours, and a block would wait for the next.
        parts = 1 if self.has_card() else _SERVER_PARTS
        call("_set_period_size_near", byref(c_ulong(max(period // parts, 1))), None)
        call("_set_periods_near", byref(c_uint(_PERIODS * parts)), None)
        _check(call(""))
        granted_rate, granted_channels, code = c_int(), c_int(), c_int()
        alsa.snd_pcm_hw_params_get_rate(parameters, byref(granted_rate), None)
        alsa.snd_pcm_hw_params_get_channels(parameters, byref(granted_channels))
        alsa.snd_pcm_hw_params_get_format(parameters, byref(code))
        self.rate, self.channels = granted_rate.value, granted_channels.value
        self.format_name = (alsa.snd_pcm_format_name(code) or b"").decode()


def _check(result: int) -> int:
    if result < 0:
        raise OSError(-result, os.strerror(-result))
    return result
