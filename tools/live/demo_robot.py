"""A robot for the demo's talker, for the benchmark and the soak: its own sound, and its poses.

The talker goes round the array, which is what a robot hears as it circles one who stands still.
"""

from __future__ import annotations

import cmath
import io
import math
import subprocess
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import soundfile
from numpy.typing import NDArray
from scipy.signal import resample

from fcc_ros import MicArray, OwnNoise
from fcc_ros.audio.files.demo import ELEVATION, LAP, DemoReader, demo_azimuth

RATE, POSE_RATE = 16000, 50
ARRAY = MicArray.load("respeaker_usb_4mic")
RADIUS = 1.5  # metres
TALKER = 0.0, 0.0, RADIUS * math.tan(ELEVATION)
_MOTOR = np.array([-0.1, -0.1, -0.07])  # metres from the array


def talk() -> NDArray[np.float64]:
    """Return the demo's lap (n, 4), with a full scale of 1."""
    reader = DemoReader(ARRAY, RATE)
    return reader.format.decode(reader.read(LAP * RATE)) / 32768


def motor(seed: int) -> NDArray[np.float64]:
    """Return a lap (n, 4) of a motor that runs for half of every second."""
    rng, count = np.random.default_rng(seed), LAP * RATE
    sound = 0.02 * rng.normal(size=count) * (np.arange(count) % RATE < RATE // 2)
    ways = np.linalg.norm(_MOTOR - ARRAY.positions, axis=1)
    heard = arriving(sound, ways)
    return heard * ways.mean() / ways + rng.normal(0, 3e-4, heard.shape)


def hiss() -> NDArray[np.float64]:
    """Return a lap (n, 4) of a silent room."""
    return np.random.default_rng(0).normal(0, 3e-4, (LAP * RATE, ARRAY.mic_count))


def spoken() -> NDArray[np.float64]:
    """Return a lap (n, 4) like talk(), but of words from flite, which pass for speech."""
    words = (
        "please go to the kitchen, look for my glasses, and bring them back here with some water"
    )
    command = ["flite", "-voice", "rms", "-t", words, "-o", "/dev/stdout"]
    wav = subprocess.run(command, check=True, capture_output=True, timeout=60).stdout
    sound = np.resize(soundfile.read(io.BytesIO(wav))[0], LAP * RATE)
    times = np.arange(len(sound)) / RATE
    turns = math.tau * times / LAP
    leads = (
        math.cos(ELEVATION) * np.c_[np.cos(turns), np.sin(turns)] @ ARRAY.positions[:, :2].T / 343
    )
    # Between samples this fine, a straight line is exact enough.
    fine = resample(sound, 16 * len(sound))
    heard = np.interp(times[:, None] + leads, np.arange(len(fine)) / (16 * RATE), fine)
    return 0.3 * heard + hiss()


def arriving(sound: NDArray[np.float64], ways: NDArray[np.float64]) -> NDArray[np.float64]:
    """ways: (mics,), metres to each microphone."""
    turns = np.fft.rfftfreq(len(sound), 1 / RATE)[:, None] * ways / 343
    return np.fft.irfft(np.fft.rfft(sound)[:, None] * np.exp(-2j * np.pi * turns), axis=0)


def own_noise() -> OwnNoise:
    return OwnNoise.learn(ARRAY, RATE, motor(seed=1))


def place_at(seconds: float) -> tuple[float, float, float]:
    """Return where the robot is, that long into a lap. It does not turn."""
    place = cmath.rect(-RADIUS, demo_azimuth(seconds))
    return place.real, place.imag, 0.0


class Base:
    """Publishes `odom`, in step with a graph that plays the demo, once `hear` has been called.

    publish: takes the poses, in place of that topic.
    """

    def __init__(self, node: Any, publish: Callable[[Any], None] | None = None) -> None:
        from nav_msgs.msg import Odometry

        self._node, self._message = node, Odometry(child_frame_id="base_link")
        self._message.header.frame_id = "odom"
        self._send = publish or node.create_publisher(Odometry, "odom", 10).publish
        self._phases = 0j  # of the lap's start, summed
        node.create_timer(1 / POSE_RATE, self._publish)

    def hear(self, pose: Any) -> None:
        """Take a message of `doa`."""
        stamp, turn = pose.header.stamp, pose.pose.orientation
        behind = demo_azimuth(stamp.sec % LAP + stamp.nanosec / 1e9)
        self._phases += cmath.rect(1, 2 * math.atan2(turn.z, turn.w) - behind)

    def _publish(self) -> None:
        now, at = time.time_ns(), self._message.pose.pose.position
        at.x, at.y, at.z = place_at(now / 1e9 % LAP + cmath.phase(self._phases) / math.tau * LAP)
        stamp = self._message.header.stamp
        stamp.sec, stamp.nanosec = divmod(now, 10**9)
        self._send(self._message)
