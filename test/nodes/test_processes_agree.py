"""One process and several give the same sources and the same voice as the library."""

import numpy as np
import pytest
from sounds import RATE, SQUARE

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from audio_common_msgs.msg import AudioDataStamped
from live_graph import ERROR, wait_for
from sensor_msgs.msg import PointCloud2
from voice_topics import STEP, TWO, Microphones, assert_same, samples_in

from fcc_ros import Listener
from fcc_ros.dsp.kernel.variants import VARIANTS
from fcc_ros.messages import read_sources

STEPS = 60


@pytest.mark.parametrize(
    "programs", [["run"], ["fcc_tdoa", "doa_search", "beamformer"]], ids=["one", "three"]
)
@pytest.mark.parametrize(
    "settings",
    [
        {"max_sources": 2, "focus_deg": [-80], "kernel": VARIANTS[-1]},
        {"max_sources": 2, "voice_level_db": -23},
        {"max_sources": 1},
    ],
    ids=["fixed focus", "each source", "free focus"],
)
def test_they_agree(graph, programs, settings):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in settings.items()]
    microphones, steps = Microphones(graph), graph.record(PointCloud2, "doa/sources")
    streams = ["voice/source_0", "voice/source_1"] if settings["max_sources"] > 1 else ["voice"]
    voices = [graph.record(AudioDataStamped, f"{stream}/audio_stamped") for stream in streams]
    for program in programs:
        graph.start(program, "--source", "topic", "--voice", *flags)
    for node in ("fcc_tdoa", "doa_search", "beamformer"):
        graph.wait_for_status(node, ERROR)
    microphones.play(TWO[: STEPS * STEP])
    wait_for(lambda: len(steps) == STEPS and min(map(len, voices)) >= STEPS - 1)

    audio, reports = Listener(SQUARE, RATE, **settings).process(TWO[: STEPS * STEP])
    for channel, messages in enumerate(voices):
        assert_same(samples_in(messages), audio[:, channel])
    for message, report in zip(steps, reports, strict=True):
        found = read_sources(message)[["id", "x", "y", "z", "confidence", "level_db"]].tolist()
        expected = [(s.id, *s.direction, s.confidence, s.level_db) for s in report.sources]
        np.testing.assert_allclose(found, expected, atol=1e-4)
    assert max(message.width for message in steps) == len(streams)
