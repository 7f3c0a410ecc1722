"""speech_only in the live graph, and the two examples that need it."""

import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from home_sounds import REQUEST, at, home, music, said, television
from project import ROOT
from sound_server import DEVICE
from sounds import RATE, SQUARE, gap, pcm16

pytest.importorskip("rclpy", reason="needs rclpy: run `make setup`, or source ROS 2")

from audio_common_msgs.msg import AudioDataStamped
from geometry_msgs.msg import PoseStamped
from live_graph import OK, angles_of, seconds_of, wait_for
from sensor_msgs.msg import PointCloud2
from std_msgs.msg import Int32, Int32MultiArray
from voice_topics import CHANGES, STEP, Microphones

from fcc_ros import Localizer, MicArray
from fcc_ros.messages import read_sources


def start_example(graph, name):
    pytest.importorskip("pocketsphinx", reason="needs pocketsphinx: run `make test`")
    example = [sys.executable, ROOT / "docs/examples" / name]
    graph.start_command(*example, "--ros-args", "-r", f"__ns:={graph.namespace}")


def test_the_example_recognises_a_sentence_beside_music_on_a_real_device(graph, sound_server):
    sound_server.start(pcm16(home((at(3, said(), 8), 57), (0.7 * music(8), -100))))
    Path("bare.yaml").write_text(MicArray(SQUARE.positions).to_yaml())
    graph.start("run", "--voice", "--speech-only", "--device", DEVICE, "--array", "bare.yaml")
    start_example(graph, "print_sentences.py")

    def printed():
        """The lines with eight of the ten words."""
        lines = [line.split() for line in graph.log.splitlines() if " deg: " in line]
        return [line for line in lines if len({*line} & {*REQUEST.split()}) >= 8]

    assert gap(float(wait_for(printed, 60)[0][0]), 57) < 5
    assert "follows any sound" not in graph.log


def test_the_wake_word_picks_its_speaker_out_from_beside_a_television(graph):
    words = at(3, said("hello robot"), 8) + at(4.5, said(), 8)
    soundfile.write("home.wav", pcm16(home((words, 57), (0.7 * television(8), -100))), RATE)
    clouds = graph.record(PointCloud2, "doa/sources")
    graph.start("run", "--voice", "--speech-only", "--max-sources=2", "--file=home.wav", "--loop")
    start_example(graph, "wake_word.py")
    wait_for(lambda: "listening to source" in graph.log, 60)
    wait_for(lambda: graph.get_parameters("beamformer", ["focus_id"])["focus_id"] >= 0)

    chosen = graph.get_parameters("beamformer", ["focus_id"])["focus_id"]
    sources = np.concatenate([read_sources(cloud) for cloud in list(clouds)])
    assert np.median(gap(np.degrees(sources["azimuth"][sources["id"] == chosen]), 57)) < 5
    ids = graph.record(Int32MultiArray, "voice/ids", CHANGES)
    wait_for(lambda: ids and ids[-1].data[0] == chosen)


@pytest.mark.parametrize("listens", [False, True])
def test_the_sources_are_the_localizers_whoever_subscribes_to_the_voice(graph, listens):
    heard = pcm16(home((at(1.5, said(), 6), 57), (music(6), -100)))[: 92 * STEP]
    microphones, clouds = Microphones(graph), graph.record(PointCloud2, "doa/sources")
    if listens:
        utterances = graph.record(AudioDataStamped, "voice/utterance")
        poses = graph.record(PoseStamped, "voice/utterance_doa")
    graph.start("run", "--source", "topic", "--voice", "--speech-only")
    graph.wait_for_status("doa_search", b"\2")
    wait_for(lambda: microphones.publisher.get_subscription_count())
    start = microphones.play(heard)
    wait_for(lambda: clouds and seconds_of(clouds[-1]) > start + 5.8)

    reports = Localizer(SQUARE, RATE, speech_only=True).process(heard)
    expected = [source.speech for report in reports for source in report.sources]
    found = np.concatenate([read_sources(cloud)["speech"] for cloud in clouds])
    assert len(expected) > 30 and found == pytest.approx(expected, abs=1e-3)
    if listens:
        wait_for(lambda: utterances and poses)
        assert utterances[0].header == poses[0].header and gap(angles_of(poses)[0], 57) < 5
        assert 1 < seconds_of(utterances[0]) - start < 1.52
        assert len(utterances[0].audio.data) / 2 > len(said())


@pytest.mark.parametrize("node", ["doa_search", "beamformer"])
def test_a_node_in_its_own_process_refuses_speech_with_the_cure(graph, node):
    Path("robot.yaml").write_text("doa_search: {ros__parameters: {speech_first: true}}\n")
    assert graph.start(node, "--params-file", "robot.yaml").wait(30) == 2
    assert "in one process" in graph.log


def test_the_voice_alone_says_once_that_it_follows_any_sound(graph):
    graph.start("run", "--voice", "--source", "demo")
    graph.wait_for_status("beamformer", OK)
    assert graph.log.count("follows any sound") == 1 and "speech_first" in graph.log


def test_two_who_overlap_are_each_announced_with_their_id_and_the_settings_are_live(graph):
    digits = at(1, said("seven"), 8) + at(2.8, said("three"), 8) + at(4.5, said("nine"), 8)
    heard = pcm16(home((digits, 57), (at(1.8, said(talker="slt"), 8), -100)))
    microphones, clouds = Microphones(graph), graph.record(PointCloud2, "doa/sources")
    utterances = graph.record(AudioDataStamped, "voice/utterance")
    records = graph.record(PointCloud2, "voice/utterance_source")
    focused = graph.record(Int32, "voice/focused_id", CHANGES)
    graph.start("run", "--source", "topic", "--voice", "--speech-only", "--max-sources", "2")
    graph.wait_for_status("doa_search", b"\2")
    assert graph.set_parameter("beamformer", "utterance_pause", 1.8).successful
    assert not graph.set_parameter("beamformer", "max_utterance_duration", 61.0).successful
    wait_for(lambda: microphones.publisher.get_subscription_count())
    start = microphones.play(heard)
    wait_for(lambda: len(utterances) == len(records) == 2)

    assert [m.header for m in records] == [m.header for m in utterances]
    assert sorted(seconds_of(m) - start for m in records) == pytest.approx([0.7, 1.5], abs=0.2)
    tracked = np.concatenate([read_sources(cloud) for cloud in list(clouds)])
    for (record,) in map(read_sources, records):
        same = tracked[tracked["id"] == record.id]
        assert gap(np.degrees(np.median(same["azimuth"])), np.degrees(record.azimuth)) < 5
        assert record.speech > 0.8 and -40 < record.level_db < -20
    said_ids = [message.data for message in focused]
    assert said_ids[:3] == [-1, 0, 1] and said_ids[-1] == -1
