"""How long after its last word an utterance reaches a subscriber in another process."""

from __future__ import annotations

import subprocess
import sys
import tempfile
import time
from typing import Any

import demo_robot
import numpy as np
import soundfile
from demo_robot import RATE
from graph_tools import command_for, isolate_ros, running

from fcc_ros.config.settings import VoiceSettings

SENTENCE, PAUSE = 3, 2  # seconds
COUNT = 8


def main() -> None:
    isolate_ros()
    import rclpy
    from audio_common_msgs.msg import AudioDataStamped

    rclpy.init()
    node, delays = rclpy.create_node("utterance_delay"), list[float]()

    def on_utterance(message: Any) -> None:
        sizes = np.abs(np.frombuffer(message.audio.data, "<i2").astype(float))
        last_word = np.flatnonzero(sizes > 0.05 * sizes.max())[-1] / RATE
        stamp = message.header.stamp
        delays.append(time.time() - stamp.sec - stamp.nanosec / 1e9 - last_word)

    node.create_subscription(AudioDataStamped, "voice/utterance", on_utterance, 10)
    lap = np.vstack([demo_robot.hiss()[: PAUSE * RATE], demo_robot.spoken()[: SENTENCE * RATE]])
    deadline = time.monotonic() + 3 * COUNT * (SENTENCE + PAUSE)
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        soundfile.write(file.name, lap, RATE)
        flags = ["--voice", "--speech-only", "--loop", f"--file={file.name}"]
        with running(*command_for("fcc_ros"), "run", *flags, log=subprocess.DEVNULL) as process:
            while len(delays) < COUNT:
                if process.poll() is not None or time.monotonic() > deadline:
                    sys.exit("Too few utterances came: run `fcc_ros run --voice --speech-only`.")
                rclpy.spin_once(node, timeout_sec=0.5)
    print(
        f"An utterance's delay after its last word: median {np.median(delays):.2f} s, at most "
        f"{max(delays):.2f} s, with an utterance_pause of {VoiceSettings.utterance_pause} s"
    )
    rclpy.shutdown()


if __name__ == "__main__":
    main()
