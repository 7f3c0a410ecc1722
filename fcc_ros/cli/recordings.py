"""What the offline commands share: their settings, and audio from files, a bag or a device."""

from __future__ import annotations

import argparse
import os
import shutil
import sys
import threading
import time
from collections.abc import Generator, Iterable, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any, Protocol

from numpy.typing import NDArray
from tqdm import tqdm

from fcc_ros.audio.bags.paths import files_of, is_bag
from fcc_ros.audio.card.device import Device
from fcc_ros.audio.clocks.stamps import StampClock
from fcc_ros.audio.files.demo import DemoReader
from fcc_ros.audio.files.opening import label
from fcc_ros.audio.files.recording import CheckedRecording
from fcc_ros.audio.pcm import Piece, Reader
from fcc_ros.cli.signals import end_pipe_on_signal
from fcc_ros.cli.terminal import say, warn
from fcc_ros.config.install_advice import pip_install
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import (
    DURATION,
    NODE_GROUPS,
    ArraySettings,
    BlockSettings,
    SourceSettings,
    StreamSettings,
)
from fcc_ros.dsp.framing import Framing
from fcc_ros.dsp.localizer import KeywordPipeline
from fcc_ros.errors import FccError

if TYPE_CHECKING:  # It needs rosbags.
    from fcc_ros.audio.bags.recording import CheckedBag

Samples = NDArray[Any]
_CHUNK_DURATION = 0.25  # seconds; problems are looked for after each chunk
_LONG_RECORDING = 20  # seconds
_BAG_FLAGS = ("audio_topic", "audio_frame", "poses_topic", "pose_offset")


class TakesGaps(Protocol):
    def mark_gap(self, lost_samples: int, /) -> None: ...


def given_settings(arguments: argparse.Namespace) -> dict[str, Any]:
    """Return the settings from flags and parameter files, and the flags that choose from a bag."""
    flags = vars(arguments)
    given = {name: flags[name] for name in _BAG_FLAGS if flags.get(name) is not None}
    for node in NODE_GROUPS:
        given |= arguments.parameters.for_node(node)
    warn(*arguments.parameters.warnings)
    return given


def array_from(given: dict[str, Any]) -> MicArray:
    return MicArray.from_settings(ArraySettings.pick(given))


def array_if_named(given: dict[str, Any]) -> MicArray | None:
    if "array" in given or "mic_positions" in given:
        return array_from(given)
    if "channels" in given:
        raise FccError("channels needs an array: give --array or --mic-positions")
    return None


def with_poses(
    recording: Recording, name: str | None, to: KeywordPipeline, *told_first: TakesGaps
) -> Iterable[Samples]:
    """Return the recording's samples. Before each piece, the pipeline gets its gap and its poses.

    name: a trajectory file. Without one, the poses are those of --odometry-topic, if any.
    told_first: what else must know of a gap, before the pipeline does.
    """
    samples = recording.feeding(*told_first, to)
    if recording.bag and recording.poses_topic is not None:
        if name is not None:
            raise FccError("--trajectory and --odometry-topic both give the poses: leave one out")
        return map(recording.bag.poses_for(to, recording.poses_topic).feed, samples)
    if recording.has_pose_offset:
        raise FccError("--pose-offset is for a bag's poses: add --odometry-topic, or leave it out")
    if name is None:
        return samples
    from fcc_ros.cli.trajectory import Trajectory

    return map(Trajectory(name, to).feed, samples)


def progress_bar(total: int | None, wanted: bool) -> Any:
    """Return a bar that shows on a terminal alone."""
    columns, rows = shutil.get_terminal_size()
    return tqdm(
        total=total,
        disable=not (wanted and sys.stderr.isatty()),
        leave=False,
        ncols=(columns or 80) - 1,  # a serial console may report no size
        nrows=rows or 24,
        bar_format="{percentage:3.0f}% |{bar}| {remaining} left",
    )


class Recording:
    """Files or a bag that are known to suit the array. Iterating gives samples (n, channels), once.

    Several `names` are the channels of one recording, or the parts of a split bag. `label` names
    it in a message.
    """

    def __init__(
        self, names: str | Sequence[str], array: MicArray | None, given: dict[str, Any]
    ) -> None:
        names = [names] if isinstance(names, str) else list(names)
        self.bag: CheckedBag | None = None
        self.poses_topic: str | None = given.get("poses_topic")
        self.has_pose_offset = "pose_offset" in given
        source: Reader | CheckedBag
        if any(map(is_bag, names)):
            source = self.bag = _open_bag(names, array, given)
            self.label, self._pieces = self.bag.label, self.bag.pieces
        else:
            source, self.label = _open_files(names, array, given)
            self._pieces = partial(_pieces_of, source)
        self.format, self._length = source.format, source.length
        framing = Framing.choose(self.format.sample_rate, BlockSettings.pick(given))
        self._chunk = framing.step * max(
            round(_CHUNK_DURATION * framing.sample_rate / framing.step), 1
        )

    def __iter__(self) -> Iterator[Samples]:
        return self.feeding()

    def feeding(self, *stages: TakesGaps) -> Iterator[Samples]:
        """Yield the samples. Each of `stages` is told of a gap before the samples after it."""
        length = self._length
        bar = progress_bar(length, (length or 0) > _LONG_RECORDING * self.format.sample_rate)
        with closing(self._pieces(self._chunk)) as pieces, bar:
            for data, lost in pieces:
                if sys.stdout.isatty() and bar.n:
                    bar.clear()  # or the rows would start on its line
                if lost is not None:
                    for stage in stages:
                        stage.mark_gap(lost)
                yield self.format.decode(data)
                # A bag's length is an estimate.
                bar.update(min(len(data) // self.format.frame_bytes, (length or 0) - bar.n))


def _open_bag(names: list[str], array: MicArray | None, given: dict[str, Any]) -> CheckedBag:
    paths = files_of(names, warn)
    try:
        from fcc_ros.audio.bags.recording import CheckedBag
    except ImportError as error:
        zstd = " backports.zstd" * (sys.version_info < (3, 14))
        install = pip_install(f"'rosbags>=0.11' lz4{zstd}")
        raise FccError(f"reading a bag needs rosbags ({error}): run {install}") from None
    bag = CheckedBag(paths, " + ".join(map(label, names)), array, given, warn)
    if bag.is_assumed:
        say(
            f"{bag.label} has no audio_info, so it is taken to be {bag.format}: "
            "device_channels, sample_format and sample_rate change that"
        )
    return bag


def _open_files(
    names: list[str], array: MicArray | None, given: dict[str, Any]
) -> tuple[Reader, str]:
    if "poses_topic" in given:
        raise FccError("--odometry-topic needs a bag as FILE: give other poses as --trajectory")
    for name in {"audio_topic", "audio_frame"} & given.keys():
        warn(f"--{name.replace('_', '-')} is for bags, and {label(names[0])} is none")
    if names == ["demo"] and not os.path.exists("demo"):
        talker_heard_by = array or array_from({})
        return DemoReader(talker_heard_by, talker_heard_by.sample_rate), "the demo"
    files = CheckedRecording(names, array, given)
    warn(*files.warnings())
    if files.pipe:
        end_pipe_on_signal(files.pipe)
    return files, files.label


def _pieces_of(reader: Reader, count: int) -> Generator[Piece, None, None]:
    with closing(reader):
        while data := reader.read(count):
            yield Piece(data)


class LiveRecording:
    """Some seconds from the device. Unlike the node, it fails at once and does not retry."""

    def __init__(self, array: MicArray, given: dict[str, Any], duration: str) -> None:
        self.duration = DURATION.check("duration", duration)
        name = SourceSettings.pick(given).device
        device = Device(name, array, StreamSettings.pick(given), BlockSettings())
        self._blocks = device.blocks_until_failure(StampClock(time.time_ns), threading.Event())
        self.format = next(self._blocks).format

    def feeding(self, *stages: TakesGaps) -> Iterator[Samples]:
        """As a Recording's. An overrun is a gap of unknown length."""
        left = self.duration * self.format.sample_rate
        with closing(self._blocks):
            while left > 0:
                block = next(self._blocks)
                for stage in stages if block.after_gap else ():
                    stage.mark_gap(0)
                samples = self.format.decode(block.data)
                left -= len(samples)
                yield samples
