"""Reads text however an editor saved it. Every file that users type comes through here."""

from __future__ import annotations

import codecs
from pathlib import Path

from fcc_ros.config.limits import MAX_TEXT_BYTES
from fcc_ros.errors import FccError, shown

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path, most_bytes: int = MAX_TEXT_BYTES) -> str:
    """Return the file's text, with plain spaces and line ends."""
    try:
        with path.open("rb") as file:
            data = file.read(most_bytes + 1)
    except OSError as error:
        raise FccError(
            f"cannot read {shown(str(path))}: {error.strerror}. Check the path"
        ) from None
    if len(data) > most_bytes:
        raise FccError(
            f"{shown(str(path))} is over {most_bytes >> 20} MiB: check that it is the right file"
        )
    text = _decode(data).replace("\u00a0", " ").rstrip("\x1a")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in data[:2]:
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        # Keys and numbers are ASCII in every code page. Only a comment or a name can suffer.
        return data.decode("cp1252", "replace")
