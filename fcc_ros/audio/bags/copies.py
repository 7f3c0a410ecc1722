"""Temporary copies of the files that cannot be read as they are."""

from __future__ import annotations

import shutil
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir

from fcc_ros.audio.bags.compressed import ZSTD_MAGIC, Decompressor
from fcc_ros.audio.bags.paths import COMPRESSED
from fcc_ros.audio.bags.sqlite import apply_log, log_of
from fcc_ros.errors import FccError, shown

_MOST_COPIES = 2  # one for the audio and one for the poses, which may be a file apart
_BLOCK = 128 << 10  # bytes that rosbag2 compresses at once


class Copies:
    """Of files that are compressed or have a write-ahead log. Ask for them first in their order.

    rosbag2 does not end the zstd frame of a file whose size is a whole number of blocks. The next
    file that the same thread compresses then has no header, and goes on in that frame.
    """

    def __init__(self, note_damage: Callable[[Path], None]) -> None:
        self._note_damage = note_damage
        self._folders: dict[Path, TemporaryDirectory[str]] = {}
        self._frames: dict[Path, list[Path]] = {}  # the files of each one's frame, up to itself
        self._unended: list[list[Path]] = []

    def readable(self, path: Path, start: bytes) -> Path:
        """Return the file, which begins with `start`, or its copy."""
        if path not in self._folders:
            has_header = start.startswith(ZSTD_MAGIC)
            goes_on = path.suffix == COMPRESSED and bool(self._unended or path in self._frames)
            has_log = log_of(path).is_file() and log_of(path).stat().st_size
            if not (has_header or goes_on or has_log):
                return path
            if len(self._folders) == _MOST_COPIES:
                self._folders.pop(next(iter(self._folders))).cleanup()
            try:
                self._folders[path] = folder = TemporaryDirectory(prefix="fcc_ros-")
                if has_header or goes_on:
                    self._unpack(path, Path(folder.name, "copy"), has_header)
                else:
                    self._apply_log(path, Path(folder.name, "copy"))
            except OSError as error:
                raise FccError(
                    f"it must be unpacked in {shown(gettempdir())}: {error.strerror}. Set TMPDIR "
                    "to a folder with room for it"
                ) from None
        return Path(self._folders[path].name, "copy")

    def close(self) -> None:
        while self._folders:
            self._folders.popitem()[1].cleanup()

    def _unpack(self, path: Path, copy: Path, has_header: bool) -> None:
        if path in self._frames:
            _decompress(self._frames[path], copy)
            return
        # Idle threads take files in turn, so the oldest frame is the likeliest.
        for earlier in [[]] if has_header else self._unended:
            has_ended, is_corrupt = _decompress([*earlier, path], copy)
            if not is_corrupt:
                break
        self._frames[path] = frame = [*earlier, path]
        if earlier and not is_corrupt:
            self._unended.remove(earlier)
        # If it was cut off instead, its own format shows that.
        if not (has_ended or is_corrupt or copy.stat().st_size % _BLOCK):
            self._unended.append(frame)
        elif not has_ended:
            self._note_damage(path)

    def _apply_log(self, path: Path, copy: Path) -> None:
        shutil.copyfile(path, copy)
        shutil.copyfile(log_of(path), log_of(copy))
        apply_log(copy)
        self._note_damage(path)  # a recorder that ends in order leaves no log


def _decompress(frame: Sequence[Path], copy: Path) -> tuple[bool, bool]:
    """Write what the last file holds. Return whether the frame ends, and whether it is corrupt."""
    context = Decompressor("zstd")
    with copy.open("wb") as target:
        for path in frame:
            with path.open("rb") as source:
                write = target.write if path == frame[-1] else len
                has_ended = context.run(source, sys.maxsize, write)
    return has_ended, context.is_corrupt
