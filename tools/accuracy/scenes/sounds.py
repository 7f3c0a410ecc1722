"""Everyday sounds, spoken digits and music.

They are from Debian's tuxpaint-stamps-default and asterisk-moh-opsound-g722, whose copyright files
credit them.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import resample_poly

from scenes.room import RATE, Array
from scenes.speech import decode

STAMPS, MUSIC = Path("/usr/share/tuxpaint/stamps"), Path("/usr/share/asterisk/moh")


@cache
def everyday_sounds() -> dict[str, Array]:
    """The other Ogg files there have an underscore before a language, and are spoken names."""
    patterns = ("household/**/*.ogg", "animals/mammals/**/*.ogg", "animals/birds/*.ogg")
    paths = sorted(p for pattern in patterns for p in STAMPS.glob(pattern) if "_" not in p.name)
    if not paths or not MUSIC.exists():
        raise SystemExit("Install tuxpaint-stamps-default and asterisk-moh-opsound-g722.")
    clips = {path.stem: soundfile.read(path, always_2d=True) for path in paths}
    return {
        name: resample_poly(clip.mean(axis=1), RATE, rate) / clip.std()
        for name, (clip, rate) in clips.items()
        if clip.any()
    }


def digit(rng: np.random.Generator) -> Array:
    """Return one spoken digit, in one of some twenty languages and voices."""
    paths = sorted(STAMPS.glob("symbols/math/[0-9]_*.ogg"))
    clip, rate = soundfile.read(paths[rng.integers(len(paths))], always_2d=True)
    return resample_poly(clip.mean(axis=1), RATE, rate)


def music(rng: np.random.Generator, count: int) -> Array:
    """Return `count` samples without singing."""
    pieces = sorted(MUSIC.glob("*.g722"))
    piece = decode(pieces[rng.integers(len(pieces))])
    return piece[rng.integers(5 * RATE, max(len(piece) - 2 * count, 10 * RATE)) :][:count]
