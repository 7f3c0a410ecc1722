"""A bag that is known to suit the array."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

from fcc_ros.audio.bags.audio import BagAudio
from fcc_ros.audio.bags.bag import Bag
from fcc_ros.audio.bags.poses import BagPoses
from fcc_ros.audio.files.recording import check_channels, check_length
from fcc_ros.audio.pcm import Piece
from fcc_ros.config.mic_array import MicArray
from fcc_ros.config.settings import BlockSettings, Setting
from fcc_ros.dsp.framing import Framing
from fcc_ros.dsp.localizer import KeywordPipeline
from fcc_ros.errors import FccError, shown

_OFFSET = Setting(0.0, "Added to the poses' stamps.", unit="s", bounds=(-1e10, 1e10))
_MONO_CURE = "publish all of the array's channels, or choose another --audio-topic"


class CheckedBag:
    """label: names it in a message. given: the settings, and the flags that choose from a bag.

    is_assumed: the bag does not state its format.
    """

    def __init__(
        self,
        paths: Sequence[Path],
        label: str,
        array: MicArray | None,
        given: Mapping[str, Any],
        warn: Callable[[str], None],
    ) -> None:
        self._label, self._warn, offset = label, warn, given.get("pose_offset")
        self._pose_offset = None if offset is None else _OFFSET.check("--pose-offset", offset)
        with ExitStack() as on_failure:
            with self._named():
                self._bag = on_failure.enter_context(closing(Bag(paths, warn)))
                self._audio = audio = BagAudio(
                    self._bag, given.get("audio_topic"), array, given, warn
                )
            self.format, self.length = audio.format, audio.length
            self.label = f"{shown(audio.topic.name)} in {label}"
            check_channels(self.label, self.format.channels, array, _MONO_CURE)
            framing = Framing.choose(self.format.sample_rate, BlockSettings.pick(given))
            check_length(
                self.label, audio.count_up_to(max(framing.step, framing.frame_size)), framing
            )
            on_failure.pop_all()
        self.is_assumed = bool(audio.assumed)

    def pieces(self, count: int) -> Generator[Piece, None, None]:
        with closing(self._bag), self._named():
            yield from self._audio.pieces(count)

    def poses_for(self, pipeline: KeywordPipeline, topic: str) -> BagPoses:
        with self._named():
            return BagPoses(self._bag, topic, self._pose_offset, self._audio, pipeline, self._warn)

    @contextmanager
    def _named(self) -> Iterator[None]:
        try:
            yield
        except FccError as error:
            named = str(error) if self._label in str(error) else f"{self._label}: {error}"
            raise FccError(named) from None
