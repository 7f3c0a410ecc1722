"""Speech that a voice activity detector takes for speech, and sounds that it should not."""

import io
import shutil
import subprocess
from functools import cache

import numpy as np
import pytest
import soundfile
from sounds import RATE, in_room, with_hiss

REQUEST = "please bring me a glass of water from the kitchen"
NEWS = (
    "and now the weather, it will stay dry in the north until the evening, while showers move in "
    "from the coast and reach the hills by noon, with a strong wind in places"
)


@cache
def said(sentence=REQUEST, talker="rms"):
    """Without the silence around it, at an RMS of 0.03."""
    pytest.importorskip("onnxruntime", reason="needs onnxruntime: run `make setup`")
    if not shutil.which("flite"):
        pytest.skip("needs flite, to speak: run `make test`")
    command = ["flite", "-voice", talker, "-t", sentence, "-o", "/dev/stdout"]
    wav = subprocess.run(command, check=True, timeout=60, capture_output=True).stdout
    sound = soundfile.read(io.BytesIO(wav))[0]
    loud = np.flatnonzero(np.abs(sound) > 0.02 * np.abs(sound).max())
    return 0.03 * sound[loud[0] : loud[-1]] / sound[loud[0] : loud[-1]].std()


def television(seconds):
    return np.resize(said(NEWS, "slt"), round(seconds * RATE))


def music(seconds, seed=0):
    """Plucked notes over a hi-hat, at an RMS of 0.03."""
    rng, time = np.random.default_rng(seed), np.arange(RATE // 4) / RATE
    notes = []
    for pitch in 220 * 2 ** (rng.choice([0, 3, 5, 7, 10, 12], round(4 * seconds) + 1) / 12):
        partials = np.arange(1, 16)[:, None]
        note = (np.sin(2 * np.pi * pitch * partials * time) / partials).sum(axis=0)
        hat = np.diff(rng.normal(size=len(time) + 1)) * np.exp(-40 * time)
        notes.append(note * np.exp(-8 * time) + 0.4 * hat)
    sound = np.concatenate(notes)[: round(seconds * RATE)]
    return 0.03 * sound / sound.std()


def at(start, sound, seconds):
    """Return `seconds` of silence, but for the sound from `start` on."""
    return np.pad(sound, (round(start * RATE), round(seconds * RATE)))[: round(seconds * RATE)]


def home(*sounds):
    """Take pairs of a sound and its azimuth."""
    heard = (
        in_room(sound, azimuth, rt60=0.3, echo_db=-6, seed=seed)
        for seed, (sound, azimuth) in enumerate(sounds)
    )
    return with_hiss(sum(heard), 2e-4)
