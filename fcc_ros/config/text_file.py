"""Reads text however an editor saved it. Every file that users type comes through here."""

from __future__ import annotations

import codecs
import io
from collections.abc import Iterator
from pathlib import Path

from fcc_ros.config.limits import MAX_TEXT_BYTES
from fcc_ros.errors import FccError, shown

_LONGEST_LINE = 1 << 16  # characters
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """Return the file's text, with plain spaces and line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise unreadable(path, error) from None
    if len(data) > MAX_TEXT_BYTES:
        most = MAX_TEXT_BYTES >> 20
        raise FccError(f"{shown(str(path))} is over {most} MiB: check that it is the right file")
    text = _decode(data).replace("\u00a0", " ").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def read_lines(path: Path) -> Iterator[str]:
    """Yield the lines of a file of numbers, which may be long or a pipe."""
    try:
        with path.open("rb") as file:
            text = io.TextIOWrapper(file, _encoding_of(file.peek(4)), errors="replace")
            while line := text.readline(_LONGEST_LINE):
                if "\0" in line.strip("\0") or len(line) == _LONGEST_LINE:
                    raise FccError(f"{shown(str(path))} is not lines of text: check the path")
                yield line.strip("\n\0\x1a\ufeff")
    except OSError as error:
        raise unreadable(path, error) from None


def unreadable(path: Path, error: OSError) -> FccError:
    return FccError(f"cannot read {shown(str(path))}: {error.strerror}. Check the path")


def _encoding_of(start: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if start.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in start[:2]:
        return "utf-16-le" if start[0] else "utf-16-be"
    return encoding


def _decode(data: bytes) -> str:
    try:
        return data.decode(_encoding_of(data))
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page. Only a comment or a name can suffer.
        return data.decode("cp1252", "replace")
