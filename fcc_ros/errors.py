"""The one exception for bad input, and helpers to word its messages."""

from __future__ import annotations

import reprlib
from collections.abc import Iterable


class FccError(ValueError):
    """Bad input. The message names the cause and the cure."""


def nearest(name: object, known: Iterable[str], cutoff: float = 0.0) -> str | None:
    """Return the known name most like `name`, if any is at least `cutoff` (0 to 1) alike."""
    import difflib

    matches = difflib.get_close_matches(str(name)[:80].lower(), list(known), 1, cutoff)
    return matches[0] if matches else None


def unknown_name(kind: str, name: object, known: Iterable[str]) -> FccError:
    return FccError(f"unknown {kind} {shown(name)}: did you mean '{nearest(name, known)}'?")


def shown(value: object) -> str:
    """Return a user's value for a message: quoted, short, and with no control characters."""
    shortener = reprlib.Repr()
    shortener.maxstring, shortener.maxlevel = 300, 2
    return shortener.repr(value)


def printable(text: str) -> str:
    """Return `text` with the characters that a terminal would act on escaped."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
