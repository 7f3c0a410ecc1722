"""Writes a file whole or not at all, and over another only when told to."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from fcc_ros.errors import FccError, shown


def check_writable(path: Path, overwrite: bool) -> None:
    """Raise now what `write_whole` would raise later, before any work is spent."""
    if os.path.isdir(path):
        raise FccError(f"{shown(str(path))} is a folder: give --output a file's name")
    if os.path.lexists(path) and not overwrite:
        raise _exists(path)
    if os.path.exists(path) and not os.path.isfile(path):
        raise FccError(f"{shown(str(path))} is not an ordinary file: choose another --output")
    if not (os.path.isdir(path.parent) and os.access(path.parent, os.W_OK)):
        raise FccError(f"cannot write {shown(str(path))}: give --output a writable folder")


def write_whole(path: Path, data: bytes, overwrite: bool) -> None:
    with writing_whole(path, overwrite) as file:
        file.write(data)


@contextmanager
def writing_whole(path: Path, overwrite: bool) -> Iterator[BinaryIO]:
    """A crash or a full disk leaves `path` as it was. A link to a file stays a link."""
    check_writable(path, overwrite)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".fcc_ros-{os.urandom(6).hex()}")  # secrets would load OpenSSL
    try:
        with draft.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if not overwrite and not _link_if_free(draft, target):
            raise _exists(path)
        if overwrite or not target.exists():
            draft.replace(target)
    except OSError as error:
        raise FccError(
            f"cannot write {shown(str(path))}: {error.strerror}. Change --output"
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _link_if_free(draft: Path, target: Path) -> bool:
    """Return whether the name was free. Unlike a rename, a link never replaces a file."""
    try:
        os.link(draft, target)
    except OSError:  # FAT has no links, and the caller then renames
        return not os.path.lexists(target)
    return True


def _exists(path: Path) -> FccError:
    return FccError(f"{shown(str(path))} exists: choose another --output, or add --force")
