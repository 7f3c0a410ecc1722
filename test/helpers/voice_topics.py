"""Two talkers on a topic, and the voice that comes back."""

import array
import time

import numpy as np
from audio_common_msgs.msg import AudioDataStamped, AudioInfo
from live_graph import LATCHED
from rclpy.qos import DurabilityPolicy, QoSProfile
from sounds import RATE, arriving, padded, pcm16, voice, with_hiss

from fcc_ros.nodes.wire import to_time

STEP = 1024
CHANGES = QoSProfile(depth=100, durability=DurabilityPolicy.TRANSIENT_LOCAL)
TWO = pcm16(
    with_hiss(
        arriving(padded(voice(2.5, 1), 0.5, 2), 30, 15)
        + arriving(padded(voice(2, 2), 1, 2), -80, 15)
    )
)


def samples_in(messages):
    return np.frombuffer(b"".join(getattr(m, "audio", m).data for m in list(messages)), "<i2")


def assert_same(found, expected):
    """The tracker rounds differently on ROS time, so a last bit may differ."""
    np.testing.assert_allclose(found, expected, rtol=0, atol=1)
    assert expected.std() > 100


class Microphones:
    """Publishes audio as another package's node would."""

    def __init__(self, graph):
        self.publisher = graph.node.create_publisher(AudioDataStamped, "audio_stamped", 100)
        self._info = graph.node.create_publisher(AudioInfo, "audio_info", LATCHED)
        self._info.publish(AudioInfo(channels=4, sample_rate=RATE, sample_format="S16LE"))

    def play(self, samples, lost=()):
        """Send it in real time, without the steps in `lost`. Return the first stamp, in seconds."""
        start = time.time_ns()
        for step, at in enumerate(range(0, len(samples), STEP)):
            message = AudioDataStamped()
            message.header.stamp = to_time(start + at * 10**9 // RATE)
            message.audio.data = array.array("B", samples[at : at + STEP].tobytes())
            time.sleep(max(start / 1e9 + (at + STEP) / RATE - time.time(), 0))
            if step not in lost:
                self.publisher.publish(message)
        return start / 1e9
