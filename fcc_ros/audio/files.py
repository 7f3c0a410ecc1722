"""Opens recordings, which then stream in constant memory."""

from __future__ import annotations

import os
import shutil
import sys
import tempfile
from contextlib import ExitStack
from typing import IO

from fcc_ros.audio import wav
from fcc_ros.audio.pcm import Reader, StreamFormat
from fcc_ros.config.sample_format import find_sample_format
from fcc_ros.config.yaml_file import to_path
from fcc_ros.dsp.framing import Framing
from fcc_ros.errors import FccError, shown

STANDARD_INPUT = "-"


def open_recording(name: str) -> Reader:
    """Open a file of two channels or more, or standard input for "-"."""
    try:
        with ExitStack() as on_failure:
            file = on_failure.enter_context(_open_bytes(name))
            reader = _choose_reader(file)
            if reader.format.channels < 2:
                raise FccError(
                    "it is mono, and a direction takes two microphones or more: "
                    "record all of the array's channels (arecord -c)"
                )
            on_failure.pop_all()
            return reader
    except OSError as error:
        raise FccError(f"cannot read {label(name)}: {error.strerror}. Check the path") from None
    except FccError as error:
        raise FccError(f"{label(name)}: {error}") from None


def read_start(reader: Reader, name: str, framing: Framing) -> bytes:
    """Return the first step's audio, or refuse a recording that is too short to give a result."""
    frame_size, step = framing.frame_size, framing.step
    data = reader.read(max(step, frame_size))
    count = len(data) // reader.format.frame_bytes
    if not count:
        raise FccError(f"{label(name)} is empty after its header: record it again")
    if count < max(step, frame_size):
        what = f"frame of {frame_size}" if count < frame_size else f"block_duration of {step}"
        raise FccError(
            f"{label(name)} has {count} samples, shorter than one {what}: record for longer"
        )
    return data


def label(name: str) -> str:
    return "standard input" if name == STANDARD_INPUT else shown(name)


def _open_bytes(name: str) -> IO[bytes]:
    if name != STANDARD_INPUT:
        return to_path(name).open("rb", buffering=1 << 18)
    if sys.stdin is None or sys.stdin.isatty():
        raise FccError("nothing is piped to it: pipe a recording in, or name a file")
    return open(sys.stdin.fileno(), "rb", closefd=False)


def _choose_reader(file: IO[bytes]) -> Reader:
    with ExitStack() as cleanup:
        # A pipe cannot rewind, so what is read is kept for the other reader.
        copy = cleanup.enter_context(tempfile.SpooledTemporaryFile(1 << 20))

        def read_and_keep(size: int) -> bytes:
            data = file.read(size)
            copy.write(data)
            return data

        if header := wav.read_header(read_and_keep):
            left = os.fstat(file.fileno()).st_size - file.tell() if file.seekable() else None
            return wav.WavReader(file, *header, available=left)
        if not copy.tell():
            raise FccError("it is empty (0 bytes): record it again")
        if file.seekable():
            return _LibraryReader(file)
        shutil.copyfileobj(file, copy)
        file.close()
        reader = _LibraryReader(copy)
        cleanup.pop_all()
        return reader


class _LibraryReader:
    """FLAC, and whatever else libsndfile knows."""

    def __init__(self, file: IO[bytes]) -> None:
        import soundfile  # The nodes need it only for such a file.

        self._file = file
        os.lseek(file.fileno(), file.seek(0), os.SEEK_SET)
        try:
            self._sound = soundfile.SoundFile(os.dup(file.fileno()))
        except RuntimeError:
            raise FccError(
                "it is not audio in a known format: give a WAV or FLAC file, with its header"
            ) from None
        kind = find_sample_format("S16LE" if self._sound.subtype == "PCM_16" else "F32LE")
        self._dtype = "int16" if kind.width == 2 else "float32"
        self.format = StreamFormat(self._sound.samplerate, self._sound.channels, kind)
        self.length: int | None = self._sound.frames

    def read(self, count: int) -> bytes:
        try:
            return bytes(self._sound.buffer_read(count, dtype=self._dtype))
        except RuntimeError as error:
            raise FccError(f"the recording is damaged ({error}): copy or record it again") from None

    def close(self) -> None:
        self._sound.close()
        self._file.close()
