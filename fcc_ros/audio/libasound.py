"""Stands in for pyalsaaudio's PCM before its 0.10, by calling the libasound that it loaded.

Debian 12 packages 0.8.4, whose read() raises SystemError from Python 3.10 on.
"""

from __future__ import annotations

import ctypes
import errno
import os
from ctypes import byref, c_int, c_long, c_short, c_uint, c_ulong, c_void_p
from typing import Any

_CAPTURE = _NONBLOCK = 1
_INTERLEAVED = 3


class _PollDescriptor(ctypes.Structure):
    _fields_ = (("fd", c_int), ("events", c_short), ("revents", c_short))


class CapturePcm:
    """The part of alsaaudio.PCM that alsa.py uses. Failures raise `error`, worded as there."""

    def __init__(
        self, library: ctypes.CDLL, error: type[Exception], device: str, **wanted: int
    ) -> None:
        self._library, self._error, self._handle = library, error, c_void_p()
        library.snd_pcm_readi.restype = library.snd_pcm_frames_to_bytes.restype = c_long
        self._check(
            library.snd_pcm_open(byref(self._handle), os.fsencode(device), _CAPTURE, _NONBLOCK)
        )
        try:
            self._granted = self._configure(**wanted)
        except error:
            self.close()
            raise
        self._frame_bytes = library.snd_pcm_frames_to_bytes(self._handle, c_long(1))
        self._period = wanted["periodsize"]
        self._buffer = ctypes.create_string_buffer(self._period * self._frame_bytes)

    def info(self) -> dict[str, int]:
        return self._granted

    def polldescriptors(self) -> list[tuple[int, int]]:
        count = self._check(self._library.snd_pcm_poll_descriptors_count(self._handle))
        descriptors = (_PollDescriptor * count)()
        self._check(self._library.snd_pcm_poll_descriptors(self._handle, descriptors, count))
        return [(descriptor.fd, descriptor.events) for descriptor in descriptors]

    def read(self) -> tuple[int, bytes]:
        """Return the frames read and their bytes. The count is negative after an overrun."""
        count = self._library.snd_pcm_readi(self._handle, self._buffer, c_ulong(self._period))
        if count == -errno.EPIPE:
            self._check(self._library.snd_pcm_prepare(self._handle))
            return count, b""
        count = 0 if count == -errno.EAGAIN else self._check(count)
        return count, ctypes.string_at(self._buffer, count * self._frame_bytes)

    def close(self) -> None:
        if self._handle:
            self._library.snd_pcm_close(self._handle)
            self._handle = c_void_p()

    def _configure(
        self, rate: int, channels: int, format: int, periodsize: int, periods: int
    ) -> dict[str, int]:
        library = self._library
        parameters = ctypes.create_string_buffer(library.snd_pcm_hw_params_sizeof())

        def call(name: str, *values: Any) -> int:
            return int(
                getattr(library, f"snd_pcm_hw_params{name}")(self._handle, parameters, *values)
            )

        self._check(call("_any"))
        # A wish that the device cannot meet is passed over. The caller checks what was granted.
        call("_set_access", _INTERLEAVED)
        call("_set_format", format)
        call("_set_channels", channels)
        call("_set_rate_near", byref(c_uint(rate)), None)
        call("_set_period_size_near", byref(c_ulong(periodsize)), None)
        call("_set_periods_near", byref(c_uint(periods)), None)
        self._check(call(""))
        granted = {name: c_int() for name in ("rate", "channels", "format")}
        library.snd_pcm_hw_params_get_rate(parameters, byref(granted["rate"]), None)
        library.snd_pcm_hw_params_get_channels(parameters, byref(granted["channels"]))
        library.snd_pcm_hw_params_get_format(parameters, byref(granted["format"]))
        return {name: value.value for name, value in granted.items()}

    def _check(self, result: int) -> int:
        if result < 0:
            raise self._error(os.strerror(-result))
        return result
