"""`fcc_ros listen`."""

from __future__ import annotations

import argparse
import sys
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

from fcc_ros.audio.files import wav_header
from fcc_ros.cli.listen.gap_filler import GapFiller
from fcc_ros.cli.outputs import check_not_an_input
from fcc_ros.cli.problems import Problems
from fcc_ros.cli.recordings import Recording, Samples, array_from, given_settings, with_poses
from fcc_ros.cli.terminal import say
from fcc_ros.config.output_file import check_writable, writing_whole
from fcc_ros.config.settings import DoaSettings, TdoaSettings, VoiceSettings
from fcc_ros.config.yaml_file import to_path
from fcc_ros.dsp.listener import Listener
from fcc_ros.dsp.voice.plan import RATE, STREAMS
from fcc_ros.errors import FccError, shown

if TYPE_CHECKING:
    from fcc_ros.cli.listen.split import UtteranceFolder

_STANDARD_OUTPUT = "-"
_OTHER_FORMATS = (".flac", ".mp3", ".ogg", ".opus", ".m4a", ".raw", ".pcm")


def listen(arguments: argparse.Namespace) -> None:
    given = given_settings(arguments)
    array, path = array_from(given), _output_path(arguments)
    folder = None
    if arguments.split is not None:
        from fcc_ros.cli.listen.split import UtteranceFolder

        folder = UtteranceFolder(arguments)
        if not DoaSettings.pick(given).speech_first:
            given["speech_only"] = True
    recording = Recording(arguments.recording, array, given)
    settings = TdoaSettings.among(given) | DoaSettings.among(given) | VoiceSettings.among(given)
    listener = Listener(array, recording.format.sample_rate, **settings)
    if folder:
        listener.on_utterance(folder.write)
    if not arguments.output:
        listener.voice.wanted = [False] * STREAMS
    filler = GapFiller(listener)
    samples = with_poses(recording, arguments.trajectory, listener, filler)
    say(f"{array.name}: {listener.describe()}")

    channels, pieces = len(listener.ids), _audio_of(samples, listener, filler, folder)
    if path:
        with writing_whole(path, arguments.force) as file:
            _stream(file, channels, pieces)
            size = file.tell() - wav_header.SIZE
            file.seek(0)
            file.write(wav_header.wav_header(RATE, channels, size))
    elif arguments.output:
        # Ctrl-C ends the player too, and the utterances must not depend on it.
        with suppress(*[BrokenPipeError] * bool(folder)):
            _stream(sys.stdout.buffer, channels, pieces)
    deque(pieces, maxlen=0)


def _output_path(arguments: argparse.Namespace) -> Path | None:
    if arguments.output is None:
        if arguments.split is None:
            raise FccError("say where the voice goes: give --output OUT.wav, or --split FOLDER")
        return None
    if arguments.output == _STANDARD_OUTPUT:
        if sys.stdout.isatty():
            raise FccError("--output - would write audio to the terminal: pipe it, as to aplay")
        return None
    path = to_path(arguments.output)
    if path.suffix.lower() in _OTHER_FORMATS:
        raise FccError(f"listen writes WAV, not {shown(path.suffix)}: end --output in .wav")
    check_not_an_input(path, arguments)
    check_writable(path, arguments.force)
    return path


def _audio_of(
    recording: Iterable[Samples],
    listener: Listener,
    filler: GapFiller,
    folder: UtteranceFolder | None,
) -> Iterator[bytes]:
    problems = Problems()
    for samples in recording:
        pairs, _, voice = listener.run(samples)
        yield from filler.pcm_of(voice)
        problems.note(listener.problems, pairs)
    voice = listener.flush()
    if folder:
        folder.finish()
    yield from filler.pcm_of(voice)
    problems.finish()


def _stream(file: BinaryIO, channels: int, pieces: Iterator[bytes]) -> None:
    file.write(wav_header.wav_header(RATE, channels))
    for piece in pieces:
        file.write(piece)
        file.flush()
