"""Opens an audio file of any kind, which then streams in constant memory."""

from __future__ import annotations

import io
import os
import re
import sys
from collections.abc import Callable
from contextlib import ExitStack
from typing import IO, Protocol

from fcc_ros.audio.files import wav
from fcc_ros.audio.files.raw import RawReader
from fcc_ros.audio.pcm import Reader, StreamFormat
from fcc_ros.config.install_advice import pip_install
from fcc_ros.config.sample_format import find_sample_format
from fcc_ros.config.yaml_file import to_path
from fcc_ros.errors import FccError, shown

STANDARD_INPUT = "-"
_HEADER_IN_MEMORY = 1 << 20  # bytes, beyond which it goes to a temporary file
_RAW_SUFFIXES = (".raw", ".pcm")
_HEADERS = (*wav.CONTAINERS, b"riff", b"fLaC", b"OggS", b"FORM", b"caff", b".snd")
# libsndfile's codings that keep each sample by itself, and so the delays.
_SAMPLE_BY_SAMPLE = ("PCM", "FLOAT", "DOUBLE", "ALAC", "DPCM", "DWVW", "ULAW", "ALAW")


class FileReader(Reader, Protocol):
    file: IO[bytes]

    def warning(self) -> str:
        """Return what may spoil the file's directions, as words to follow its name, if anything."""


def open_file(name: str, describe_raw: Callable[[], StreamFormat]) -> FileReader:
    """Open a file, or standard input for "-". `describe_raw` is asked if it has no header."""
    try:
        with ExitStack() as on_failure:
            file = on_failure.enter_context(_open_bytes(name))
            # arecord writes a header unless told not to, whatever the file is called.
            raw = name.lower().endswith(_RAW_SUFFIXES) and not file.peek(4).startswith(_HEADERS)
            reader = (
                RawReader(file, describe_raw()) if raw and file.peek() else _choose_reader(file)
            )
            on_failure.pop_all()
            return reader
    except OSError as error:
        raise FccError(f"cannot read {label(name)}: {error.strerror}. Check the path") from None
    except FccError as error:
        raise FccError(f"{label(name)}: {error}") from None


def label(name: str) -> str:
    return "standard input" if name == STANDARD_INPUT else shown(name)


def by_number(name: str) -> str:
    """Return a key that sorts mic2 before mic10."""
    return re.sub(r"\d+", lambda number: number[0].zfill(20), name)


def _open_bytes(name: str) -> io.BufferedReader:
    if name != STANDARD_INPUT:
        return io.BufferedReader(io.FileIO(to_path(name)), 1 << 16)
    if sys.stdin is None or sys.stdin.isatty():
        raise FccError("nothing is piped to it: pipe a recording in, or name a file")
    return open(sys.stdin.fileno(), "rb", closefd=False)


def _choose_reader(file: io.BufferedReader) -> FileReader:
    if not file.peek(1):
        raise FccError("it is empty (0 bytes): record it again")
    if not file.seekable():
        return _choose_for_pipe(file)
    header = wav.read_header(file.read)
    return wav.WavReader(file, *header) if header else _LibraryReader(file)


def _choose_for_pipe(pipe: IO[bytes]) -> FileReader:
    """A pipe cannot rewind, so what is read of it is kept for libsndfile."""
    import shutil
    import tempfile

    with ExitStack() as cleanup:
        copy = cleanup.enter_context(tempfile.SpooledTemporaryFile(_HEADER_IN_MEMORY))

        def read_and_keep(size: int) -> bytes:
            copy.write(data := pipe.read(size))
            return data

        if header := wav.read_header(read_and_keep):
            return wav.WavReader(pipe, *header)
        shutil.copyfileobj(pipe, copy)
        pipe.close()
        reader = _LibraryReader(copy)
        cleanup.pop_all()
        return reader


class _LibraryReader:
    """FLAC, and whatever else libsndfile knows."""

    def __init__(self, file: IO[bytes]) -> None:
        try:
            import soundfile  # The nodes need it only for such a file.
        except (ImportError, OSError):  # OSError: it found no libsndfile
            raise FccError(
                "it is not a PCM WAV file, and other formats need soundfile: run "
                f"`sudo apt install python3-soundfile` or {pip_install('soundfile')}, or convert "
                "it to WAV"
            ) from None

        self.file = file
        os.lseek(file.fileno(), file.seek(0), os.SEEK_SET)
        try:
            self._sound = soundfile.SoundFile(os.dup(file.fileno()))
        except RuntimeError:
            raise FccError(
                "it is not audio in a known format: give a WAV or FLAC file, or end the name of "
                "headerless PCM in .raw"
            ) from None
        kind = find_sample_format("S16LE" if self._sound.subtype == "PCM_16" else "F32LE")
        self._dtype = "int16" if kind.width == 2 else "float32"
        self.format = StreamFormat(self._sound.samplerate, self._sound.channels, kind)
        self.length: int | None = self._sound.frames

    def warning(self) -> str:
        if self._sound.subtype.startswith(_SAMPLE_BY_SAMPLE):
            return ""
        harm = "spoils the delays between channels"
        if self._sound.format == "OGG" and self.format.channels > 2:
            harm += (
                ". Its encoder may also have reordered the channels and kept only the bass of "
                "one, which then looks like a faulty microphone"
            )
        return (
            f"has lossy coding ({self._sound.subtype}), which {harm}. Directions may be wrong: "
            "record as WAV or FLAC"
        )

    def read(self, count: int) -> bytes:
        try:
            return bytes(self._sound.buffer_read(count, dtype=self._dtype))
        except RuntimeError as error:
            raise FccError(f"the recording is damaged ({error}): copy or record it again") from None

    def close(self) -> None:
        self._sound.close()
        self.file.close()
