"""`fcc_ros listen --split`: a WAV file for each utterance, and their list."""

from __future__ import annotations

import argparse
import os
import re
from pathlib import Path

from fcc_ros.audio.files.wav_header import wav_header
from fcc_ros.cli.outputs import check_not_an_input
from fcc_ros.cli.terminal import say
from fcc_ros.config.output_file import write_whole
from fcc_ros.config.yaml_file import to_path
from fcc_ros.dsp.space import azimuth_to_degrees
from fcc_ros.dsp.utterances.hindsight import Utterance
from fcc_ros.dsp.voice.plan import RATE
from fcc_ros.errors import FccError, shown

_LIST = "utterances.csv"
_OURS = re.compile(rf"utterance_\d{{4,}}\.wav|{re.escape(_LIST)}")


class UtteranceFolder:
    """Nothing in it changes before the first utterance. From then on the list names whole files."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        name = arguments.split
        self._folder, self._count, self._is_open = to_path(name), 0, False
        existing = next(path for path in (self._folder, *self._folder.parents) if path.exists())
        if not (name and existing.is_dir() and os.access(existing, os.W_OK)):
            raise FccError(f"cannot write to {shown(name)}: give --split a writable folder")
        self._old = [path for path in self._folder.glob("*") if _OURS.fullmatch(path.name)]
        for path in self._old:
            check_not_an_input(path, arguments, "--split")
        if arguments.output and self._writes(to_path(arguments.output)):
            raise FccError(f"--split writes {shown(arguments.output)} too: choose another --output")
        if self._old and not arguments.force:
            raise FccError(
                f"{shown(name)} already holds utterances: choose another folder, or add --force"
            )

    def write(self, utterance: Utterance) -> None:
        self._open()
        samples, start, source = utterance
        self._count += 1
        name, data = f"utterance_{self._count:04d}.wav", samples.astype("<i2").tobytes()
        write_whole(self._folder / name, wav_header(RATE, 1, len(data)) + data, True)
        start, azimuth = max(start, 0.0), azimuth_to_degrees(source.azimuth, 2)
        with (self._folder / _LIST).open("a") as rows:
            end = start + len(samples) / RATE
            rows.write(f"{start:.3f},{end:.3f},{source.id},{azimuth:.2f},{name}\n")

    def finish(self) -> None:
        self._open()
        say(f"{self._count} utterance{'s' * (self._count != 1)} in {self._folder}")

    def _writes(self, path: Path) -> bool:
        return bool(_OURS.fullmatch(path.name)) and path.parent.resolve() == self._folder.resolve()

    def _open(self) -> None:
        if not self._is_open:
            self._folder.mkdir(parents=True, exist_ok=True)
            for path in self._old:
                path.unlink()
            (self._folder / _LIST).write_text("start_s,end_s,id,azimuth_deg,file\n")
            self._is_open = True
