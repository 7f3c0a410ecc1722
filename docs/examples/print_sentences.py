"""Prints what is said, and from where. Start fcc_ros with --voice, and pip install pocketsphinx."""

import math
import statistics
from contextlib import suppress

import rclpy
from audio_common_msgs.msg import AudioData
from pocketsphinx import Decoder
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from sensor_msgs.msg import PointCloud2

from fcc_ros.messages import read_sources

SECOND = 32_000  # bytes of voice/audio
LEAD_IN, LONGEST = SECOND // 5, 15 * SECOND
PAUSE = 6  # steps of 64 ms
DEPTH = 200  # both topics must be able to wait while a sentence is recognised


class PrintSentences(Node):
    """A sentence begins with a source, and ends when there has been none for a while."""

    def __init__(self) -> None:
        super().__init__("print_sentences")
        self.decoder = Decoder(loglevel="FATAL")
        self.audio = b""
        self.azimuths: list[float] = []
        self.silent_steps = 0
        self.create_subscription(AudioData, "voice/audio", self.on_audio, DEPTH)
        self.create_subscription(PointCloud2, "doa/sources", self.on_sources, DEPTH)

    def on_audio(self, message: AudioData) -> None:
        self.audio = (self.audio if self.azimuths else self.audio[-LEAD_IN:]) + bytes(message.data)

    def on_sources(self, message: PointCloud2) -> None:
        sources = read_sources(message)
        self.azimuths += map(math.degrees, sources.azimuth[:1])
        self.silent_steps = 0 if len(sources) else self.silent_steps + 1
        if self.azimuths and (self.silent_steps > PAUSE or len(self.audio) > LONGEST):
            if words := self.recognise():
                print(f"{statistics.median_low(self.azimuths):4.0f} deg: {words}", flush=True)
            self.audio, self.azimuths = b"", []

    def recognise(self) -> str:
        if not self.audio:
            return ""
        self.decoder.start_utt()
        self.decoder.process_raw(self.audio, full_utt=True)
        self.decoder.end_utt()
        return best.hypstr if (best := self.decoder.hyp()) else ""


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(PrintSentences())
    rclpy.try_shutdown()
