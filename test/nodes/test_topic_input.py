"""source: topic, from publishers that behave as audio_common's node and bags do."""

import array
import threading
import time
from contextlib import ExitStack, contextmanager

import numpy as np
import pytest
from scipy.signal import resample_poly
from sounds import RATE, SQUARE, arriving, gap, pcm16, voice, with_hiss

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from audio_common_msgs.msg import AudioData, AudioDataStamped, AudioInfo
from geometry_msgs.msg import PoseStamped
from live_graph import ERROR, LATCHED, OK, WARN, angles_of, seconds_of, wait_for
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import deserialize_message
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import PointCloud2

from fcc_ros import TdoaEstimator
from fcc_ros.nodes.wire import cloud_stencil, to_time


def encoded(azimuth, sample_format="S16LE", rate=RATE):
    """Return two seconds of a talker as bytes, and the bytes in one second."""
    samples = resample_poly(with_hiss(arriving(voice(2), azimuth)), rate, RATE)
    wide = (samples * 2**23).astype("<i4")
    data = {
        "S16LE": pcm16(samples),
        "S24LE": np.ascontiguousarray(wide).view("u1").reshape(-1, 4)[:, :3],
        "S24_32LE": wide,
        "S32LE": wide << 8,
        "F32LE": samples.astype("<f4"),
    }[sample_format].tobytes()
    return data, len(data) // 2


def info(sample_format="S16LE", rate=RATE, coding="wave", channels=4):
    return AudioInfo(
        channels=channels, sample_rate=rate, sample_format=sample_format, coding_format=coding
    )


def advertise(graph, topic, qos=10):
    kind = {"audio": AudioData, "audio_stamped": AudioDataStamped, "audio_info": AudioInfo}[topic]
    publisher = graph.node.create_publisher(kind, topic, qos)
    wait_for(publisher.get_subscription_count)
    time.sleep(0.5)  # until the node has found the publisher too
    return publisher


@contextmanager
def streaming(publishers, data, byte_rate, chunk=1280, stamp=None, frame_id=""):
    """Publish `data` over and over in real time. `stamp` maps nanoseconds played to a stamp."""
    stop, start = threading.Event(), time.time_ns()

    def publish():
        for position in range(0, 60 * byte_rate, chunk):
            if stop.wait((position + chunk) / byte_rate - (time.time_ns() - start) / 1e9):
                return
            played, at = position * 10**9 // byte_rate, position % len(data)
            audio = AudioData(data=array.array("B", (data[at:] + data[:chunk])[:chunk]))
            stamped = AudioDataStamped(audio=audio)
            stamped.header.stamp = to_time(stamp(played) if stamp else start + played)
            stamped.header.frame_id = frame_id
            for publisher in publishers:
                publisher.publish(audio if publisher.msg_type is AudioData else stamped)

    thread = threading.Thread(target=publish)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def soon_hears(poses, azimuth, count=12):
    poses.clear()
    wait_for(
        lambda: len(poses) >= count and gap(angles_of(poses[-count:])[0], azimuth).max() < 2, 15
    )


@pytest.fixture
def poses(graph):
    return graph.record(PoseStamped, "doa")


def test_audio_commons_node_with_both_topics_and_late_periodic_info(graph, poses):
    graph.start("run", "--source", "topic")
    publishers = [advertise(graph, "audio"), advertise(graph, "audio_stamped")]
    announcer = advertise(graph, "audio_info", 1)
    with streaming(publishers, *encoded(40, rate=48000), chunk=3840):
        time.sleep(1.5)
        assert not poses
        announcer.publish(info(rate=48000, coding="WAVE"))
        soon_hears(poses, 40, 30)
    assert np.median(np.diff([seconds_of(pose) for pose in poses])) == pytest.approx(
        0.064, abs=1e-4
    )
    assert poses[0].header.frame_id == "mic_array"


def test_latched_info_that_changes_mid_stream_through_every_format(graph, poses):
    announcer = graph.node.create_publisher(AudioInfo, "audio_info", LATCHED)
    announcer.publish(info())
    graph.start("run", "--source", "topic")
    publisher = advertise(graph, "audio_stamped", qos_profile_sensor_data)
    formats = [
        ("S16LE", 16000),
        ("S24LE", 44100),
        ("S24_32LE", 8000),
        ("S32LE", 48000),
        ("F32LE", 16000),
    ]
    for index, (sample_format, rate) in enumerate(formats):
        if index:
            time.sleep(0.3)
            announcer.publish(info(sample_format, rate))
            time.sleep(0.3)
        data, byte_rate = encoded(70 * index - 100, sample_format, rate)
        with streaming([publisher], data, byte_rate, chunk=byte_rate // 20 + 1):  # splits a sample
            soon_hears(poses, 70 * index - 100)


def test_unstamped_audio_without_info_is_described_by_parameters(graph, poses):
    graph.start(
        "run",
        "--source",
        "topic",
        "--sample-format",
        "F32LE",
        "--device-channels",
        4,
        "--channels",
        0,
        1,
        2,
        3,
    )
    with streaming([advertise(graph, "audio")], *encoded(40, "F32LE"), chunk=5001):
        soon_hears(poses, 40)
        assert abs(seconds_of(poses[-1]) - time.time()) < 1


def test_a_bag_that_loops_under_simulated_time(graph, poses):
    graph.start("run", "--source", "topic", ros_args=["-p", "use_sim_time:=true"])
    clock = graph.node.create_publisher(Clock, "/clock", 10)
    advertise(graph, "audio_info", LATCHED).publish(info())

    def bag_time(played):
        clock.publish(Clock(clock=to_time(100 * 10**9 + played % (2 * 10**9))))
        return 100 * 10**9 + played % (2 * 10**9)

    with streaming([advertise(graph, "audio_stamped")], *encoded(40), chunk=5120, stamp=bag_time):
        soon_hears(poses, 40, 70)
        graph.wait_for_status("fcc_tdoa", OK)
    stamps = np.array([seconds_of(pose) for pose in poses])
    assert 100 < stamps.min() < stamps.max() < 102 and (np.diff(stamps) < 0).sum() >= 2


def test_silence_mp3_and_nonsense_are_explained_and_survived(graph, poses):
    graph.start("run", "--source", "topic")
    graph.wait_for_status("fcc_tdoa", ERROR, f"no audio on {graph.namespace}/audio_stamped")
    announcer, publisher = advertise(graph, "audio_info", 1), advertise(graph, "audio_stamped")
    assert graph.log.count(f"no audio on {graph.namespace}/audio_stamped") == 1
    with streaming([publisher], *encoded(40)):
        for bad, words in [
            (info(coding="mp3"), "format:=wave"),
            (info(channels=1), "4 times as many bytes"),
            (info(channels=1, rate=4 * RATE), "has 1 channel,"),
            (info(channels=0), "1 to 64 channels"),
            (info(rate=0), "sample_rate must be"),
            (info("\x1b[2J"), "is not supported"),
        ]:
            announcer.publish(bad)
            graph.wait_for_status("fcc_tdoa", ERROR, words)
        announcer.publish(info("F32LE"))  # integers read as floats hold NaN
        time.sleep(0.5)
        announcer.publish(info())
        for size, seconds in [(0, 0), (8, -5), (800, 2**31 - 1)]:
            odd = AudioDataStamped(audio=AudioData(data=array.array("B", bytes(size))))
            odd.header.stamp.sec, odd.header.stamp.nanosec = seconds, 2**32 - 1
            publisher.publish(odd)
        soon_hears(poses, 40)


def test_a_second_array_on_the_topic_is_named_and_waits_for_the_first_to_end(graph, poses):
    graph.start("run", "--source", "topic")
    advertise(graph, "audio_info", LATCHED).publish(info())
    head, base = ([advertise(graph, "audio_stamped")] for _ in range(2))
    with ExitStack() as first, ExitStack() as second:
        first.enter_context(streaming(head, *encoded(40), frame_id="head"))
        soon_hears(poses, 40)
        second.enter_context(streaming(base, *encoded(-100), frame_id="base"))
        graph.wait_for_status("fcc_tdoa", WARN, "'head' is used, and not 'base'")
        assert gap(angles_of(poses)[0], 40).max() < 2
        first.close()
        soon_hears(poses, -100)
        assert poses[-1].header.frame_id == "base"


def test_a_malformed_tdoa_never_kills_doa_search(graph, poses):
    graph.start("doa_search")
    publisher = graph.node.create_publisher(PointCloud2, "tdoa", 100)
    wait_for(publisher.get_subscription_count)
    records = TdoaEstimator(SQUARE, RATE).process(arriving(voice(0.2), 40)).records[1]

    def good(chosen=records):
        raw = cloud_stencil(chosen, "a").fill(time.time_ns(), chosen.tobytes())
        return deserialize_message(raw, PointCloud2)

    rng = np.random.default_rng(0)
    for trial in range(300):
        message, changed = good(), records.copy()
        if trial % 3 == 0:
            field = message.fields[rng.integers(len(message.fields))]
            target, name = [
                (field, "offset"),
                (field, "datatype"),
                (field, "count"),
                (message, "width"),
                (message, "point_step"),
            ][rng.integers(5)]
            setattr(target, name, int(rng.choice([0, 1, 8, 255])))
        else:
            name = rng.choice([name for name in records.dtype.names if "mic" not in name])
            changed[name][: rng.choice([1, 6])] = rng.choice(
                [0, -1, np.nan, np.inf, 1e-30, 1e-8, 1e9]
            )
            message = good(changed[: rng.choice([0, 1, 6, 6, 6])])
        publisher.publish(message)
        time.sleep(0.005)
    publisher.publish(PointCloud2())
    graph.wait_for_status("doa_search", WARN, "refused a message")

    poses.clear()
    for _ in range(40):
        message = good()
        message.fields = [
            f for f in message.fields if f.name not in ("weight", "block_correlation")
        ]
        publisher.publish(message)
        time.sleep(0.064)
    assert gap(angles_of(poses[-5:])[0], 40).max() < 2
