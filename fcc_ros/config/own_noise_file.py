"""The container of an own-noise file: a title, a line of JSON, bytes, and a checksum.

Line 1: `fcc_ros own noise, format 1`. Another number is refused.
Line 2: `array` (its positions, channels, inverted and delays), `array_name`, `bin_width` in Hz,
    `sources` and `bins`.
Body: little-endian float16 of shape (sources, bins, mics, mics), which is 8 kB a source at four
    microphones. It holds each covariance's lower Cholesky factor, with real parts on and below the
    diagonal and imaginary parts mirrored above it. The array's inverted and delays are taken out.
Last 4 bytes: the CRC-32 of all before them, little-endian. A file that is damaged is refused.
"""

from __future__ import annotations

import json
import os
import zlib
from typing import Any

from fcc_ros.config import values
from fcc_ros.config.output_file import write_whole
from fcc_ros.config.yaml_file import to_path
from fcc_ros.errors import FccError, shown

FORMAT_VERSION = 1
RELEARN = "make it again with `fcc_ros learn`"
_TITLE = b"fcc_ros own noise, format "
_MOST_BYTES = 16 << 20
_CHECKSUM_BYTES = 4

FilePath = str | os.PathLike[str]


def write_own_noise(path: FilePath, header: dict[str, Any], body: bytes, overwrite: bool) -> None:
    data = b"%s%d\n%s\n%s" % (_TITLE, FORMAT_VERSION, json.dumps(header).encode(), body)
    write_whole(to_path(values.to_text("path", path)), data + _checksum(data), overwrite)


def read_own_noise(path: FilePath) -> tuple[Any, bytes]:
    """Return the header and the body. An error's message does not name the file."""
    data = _read(path)
    title, _, rest = data.partition(b"\n")
    if not (title.startswith(_TITLE) or _TITLE.startswith(data)):
        raise FccError("it is another kind of file: give one that `fcc_ros learn` wrote")
    version = title[len(_TITLE) :]
    if version.isdigit() and version != b"%d" % FORMAT_VERSION:
        raise FccError(
            f"its format {shown(version.decode())} is not known to this release: "
            f"update fcc_ros, or {RELEARN}"
        )
    if not rest or data[-_CHECKSUM_BYTES:] != _checksum(data[:-_CHECKSUM_BYTES]):
        raise FccError(f"it is cut short or damaged: copy it again as binary, or {RELEARN}")
    header, _, body = rest[:-_CHECKSUM_BYTES].partition(b"\n")
    try:
        return json.loads(header), body
    except (ValueError, RecursionError):
        raise FccError(f"its header is not JSON: {RELEARN}") from None


def _read(path: FilePath) -> bytes:
    place = to_path(path)
    if os.path.exists(place) and not os.path.isfile(place):  # a pipe would never end
        raise FccError("it is not an ordinary file: give the file that `fcc_ros learn` wrote")
    try:
        with place.open("rb") as file:
            return file.read(_MOST_BYTES)
    except OSError as error:
        raise FccError(
            f"{error.strerror}. Check the path, or make the file with `fcc_ros learn`"
        ) from None


def _checksum(data: bytes) -> bytes:
    return zlib.crc32(data).to_bytes(_CHECKSUM_BYTES, "little")
