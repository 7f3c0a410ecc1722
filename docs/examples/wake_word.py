"""Gives the voice to whoever says the wake word, and follows them until they fall silent.

Start fcc_ros with --voice --speech-only --max-sources 2.
It needs pocketsphinx: see docs/speech.md.
"""

from contextlib import suppress
from functools import partial

import rclpy
from audio_common_msgs.msg import AudioDataStamped
from pocketsphinx import Decoder
from rcl_interfaces.srv import SetParameters
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Int32MultiArray

PHRASE, STREAMS = "hello robot", 2
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class WakeWord(Node):
    """Spots the phrase in each source's own stream, so a television does not drown it."""

    def __init__(self) -> None:
        super().__init__("wake_word")
        self.ids = [-1] * STREAMS
        self.beamformer = self.create_client(SetParameters, "beamformer/set_parameters")
        self.create_subscription(Int32MultiArray, "voice/ids", self.on_ids, LATCHED)
        for stream in range(STREAMS):
            decoder = Decoder(keyphrase=PHRASE, kws_threshold=1e-20, loglevel="FATAL")
            decoder.start_utt()
            topic, spot = (
                f"voice/source_{stream}/audio_stamped",
                partial(self.spot, stream, decoder),
            )
            self.create_subscription(AudioDataStamped, topic, spot, 100)

    def on_ids(self, message: Int32MultiArray) -> None:
        self.ids = [*message.data, *[-1] * STREAMS]

    def spot(self, stream: int, decoder: Decoder, message: AudioDataStamped) -> None:
        decoder.process_raw(bytes(message.audio.data))
        if decoder.hyp():
            decoder.end_utt()
            decoder.start_utt()
            if (source := self.ids[stream]) >= 0:
                focus = Parameter("focus_id", value=source).to_parameter_msg()
                self.beamformer.call_async(SetParameters.Request(parameters=[focus]))
                print(f"listening to source {source}", flush=True)


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(WakeWord())
    rclpy.try_shutdown()
