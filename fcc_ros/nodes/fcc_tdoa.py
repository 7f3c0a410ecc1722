"""fcc_tdoa: audio to each pair's delay and angle, on `tdoa`."""

from __future__ import annotations

import array
from collections.abc import Callable
from threading import RLock
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Float32MultiArray, MultiArrayDimension

from fcc_ros.audio.clocks.simulated import LEAST_RISE
from fcc_ros.audio.pcm import Block, StreamFormat
from fcc_ros.config.parameters import Parameters
from fcc_ros.dsp.delays.pairs import Step
from fcc_ros.dsp.health.faults import Fault, power_to_db
from fcc_ros.dsp.records import Floats, Records, read_health
from fcc_ros.nodes.base import OWN_SHARE_KEY, FccNode, Status
from fcc_ros.nodes.block_input import BlockInput
from fcc_ros.nodes.wire import cloud_stencil

if TYPE_CHECKING:
    from fcc_ros.nodes.audio_input import AudioInput
    from fcc_ros.nodes.mute_input import MuteInput


class FccTdoa(FccNode):
    """captured: the format of audio_capture, if that is in this process."""

    def __init__(self, parameters: Parameters, lock: RLock, captured: StreamFormat | None) -> None:
        super().__init__("fcc_tdoa", parameters, lock)
        self.blocks = BlockInput(self.given, captured)
        self.delays = self.blocks.delays
        self.inform(self.delays.describe())
        self._block_stamp = self._stamp = 0
        self._topics: AudioInput | None = None
        self._tdoa = self.advertise(PointCloud2, "tdoa")
        self._delays = self.advertise(Float32MultiArray, "tdoa/delays")
        self._angles = self.advertise(Float32MultiArray, "tdoa/angles")
        topic = self.resolve_topic_name("audio_stamped")
        self._silence = f"no audio on {topic} for 2 s: see audio_capture"

    def subscribe(self, on_block: Callable[[Block, str], None], mute: MuteInput) -> None:
        from fcc_ros.nodes import audio_input

        self._topics = audio_input.AudioInput(self, mute, self.blocks.format, on_block)

    def on_block(self, block: Block, frame_id: str) -> None:
        """Run this node's stage alone."""
        with self.lock:
            frame_id = self.blocks.frame_of(frame_id)
            for step in self.delays.process(self.convert(block)).steps:
                self.publish(step.records, self.stamp_of(step, block), frame_id)

    def convert(self, block: Block) -> NDArray[Any]:
        """Call first for each block. Raises FccError if its format does not suit the array."""
        if self.blocks.adopt(block.format):
            self.inform(self.delays.describe())
        if block.stamp < self._block_stamp:  # time has jumped back
            self._stamp = 0
        self._block_stamp = block.stamp
        self.note_input()
        return self.blocks.samples_of(block)

    def stamp_of(self, step: Step, block: Block) -> int:
        """Call once for each step that the block completed."""
        stamp = block.stamp + block.format.nanoseconds(step.end - 1)
        # Blocks overlap in a simulated time that is slower than the audio.
        least = self._stamp + LEAST_RISE
        self._stamp = stamp if stamp > least else least
        return self._stamp

    def publish(self, records: Records, stamp: int, frame_id: str) -> None:
        """Publish one step."""
        if self._tdoa.wanted:
            self._tdoa.send(cloud_stencil(records, frame_id).fill(stamp, records))
        if self._delays.wanted:
            self._delays.publish(_list_of(records["tdoa"]))
        if self._angles.wanted:
            self._angles.publish(_list_of(records["angle"]))

    def apply(self, changes: dict[str, Any]) -> None:
        self.delays.update(**changes)

    def forget(self) -> None:
        self.delays.restart(self.blocks.format.sample_rate)
        if self._topics:
            self._topics.forget()

    def status(self) -> Status:
        delays = self.delays
        status = Status(delays.describe())
        if problems := delays.problems:
            (status.warnings if delays.can_resolve else status.errors).extend(problems)
        if self._topics:
            self._topics.explain(status)
        else:
            self.watchdog.explain(status, self._silence, self.given["block_duration"])
        return status

    def measurements(self) -> dict[str, Any]:
        delays, values = self.delays, dict[str, Any]()
        health = read_health(delays.health)
        for channel, power, fault in zip(delays.channels, health.power, health.fault, strict=True):
            values[f"channel {channel} level (dBFS)"] = f"{power_to_db(power):.1f}"
            values[f"channel {channel} verdict"] = Fault(fault).name.lower()
        if (share := delays.own_share) is not None:
            values[OWN_SHARE_KEY] = round(100 * share)
        return values


def _list_of(values: Floats) -> Float32MultiArray:
    message = Float32MultiArray(data=array.array("f", values.tobytes()))
    message.layout.dim = [MultiArrayDimension(label="pair", size=len(values), stride=len(values))]
    return message
