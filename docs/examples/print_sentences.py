"""Prints what is said, and from where.

Start fcc_ros with --voice --speech-only. It needs pocketsphinx: see docs/speech.md.
"""

import math
from contextlib import suppress

import rclpy
from audio_common_msgs.msg import AudioDataStamped
from geometry_msgs.msg import PoseStamped
from pocketsphinx import Decoder
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node


class PrintSentences(Node):
    def __init__(self) -> None:
        super().__init__("print_sentences")
        self.decoder = Decoder(loglevel="FATAL")
        self.halves: dict[str, dict[type, AudioDataStamped | PoseStamped]] = {}
        self.create_subscription(PoseStamped, "voice/utterance_doa", self.on_half, 10)
        self.create_subscription(AudioDataStamped, "voice/utterance", self.on_half, 10)

    def on_half(self, message: AudioDataStamped | PoseStamped) -> None:
        """An utterance and its direction have the same stamp, and either may come first."""
        halves = self.halves.setdefault(stamp := str(message.header.stamp), {})
        halves[type(message)] = message
        if len(halves) == 2:
            del self.halves[stamp]
            self.decoder.start_utt()
            self.decoder.process_raw(bytes(halves[AudioDataStamped].audio.data), full_utt=True)
            self.decoder.end_utt()
            turn = halves[PoseStamped].pose.orientation
            azimuth = math.remainder(math.degrees(2 * math.atan2(turn.z, turn.w)), 360)
            if (best := self.decoder.hyp()) and best.hypstr:
                print(f"{azimuth:4.0f} deg: {best.hypstr}", flush=True)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(PrintSentences())
    rclpy.try_shutdown()
