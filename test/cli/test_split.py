"""fcc_ros listen --split."""

import csv
import os
import signal
import subprocess
from pathlib import Path

import numpy as np
import pytest
import soundfile
from command_line import locate, piped, refusal, run
from graph_tools import command_for
from home_sounds import at, home, music, said, television
from sounds import RATE, gap, pcm16


def split(capsys, heard, *flags):
    soundfile.write("home.wav", pcm16(heard), RATE)
    run(capsys, "listen", "home.wav", "--split", "turns", *flags)
    with Path("turns/utterances.csv").open() as rows:
        return list(csv.DictReader(rows))


def test_each_turn_of_three_people_beside_music_is_one_whole_utterance(capsys):
    turns = [("rms", 57, "where did you put the keys"), ("slt", -30, "they are on the table")]
    turns += [("awb", 170, "no I took them to the car"), ("rms", 57, "then please go and get them")]
    sounds, spans, start = [(0.3 * music(13), -100)], [], 1.5
    for talker, azimuth, words in turns:
        sounds.append((at(start, said(words, talker), 13), azimuth))
        spans.append((start, start + len(said(words, talker)) / RATE, azimuth))
        start = spans[-1][1] + 0.7
    rows = split(capsys, home(*sounds))

    assert list(rows[0]) == ["start_s", "end_s", "id", "azimuth_deg", "file"] and len(rows) == 4
    for row, (start, end, azimuth) in zip(rows, spans, strict=True):
        first, last = float(row["start_s"]), float(row["end_s"])
        assert start - 0.5 < first < start + 0.02 and end - 0.02 < last < end + 0.8
        assert gap(float(row["azimuth_deg"]), azimuth) < 10
        assert abs(soundfile.info(Path("turns", row["file"])).duration - (last - first)) < 0.002


def test_a_long_speech_is_cut_at_20_s_at_most_and_nothing_is_lost(capsys):
    rows = split(capsys, home((at(1, television(24), 25), 57)))
    starts, ends = np.array([(row["start_s"], row["end_s"]) for row in rows], float).T
    assert len(rows) == 2 and (ends - starts).max() <= 20 and starts[0] < 1 and ends[1] > 24.9
    assert abs(starts[1] - ends[0]) < 0.002


def test_old_utterances_are_kept_unless_forced_and_other_files_always(capsys):
    assert len(split(capsys, home((at(1, said(), 5), 57)))) == 1
    Path("turns/notes.txt").write_text("mine")
    assert "--force" in refusal(capsys, "listen", "home.wav", "--split", "turns")
    assert "writable" in refusal(capsys, "listen", "home.wav", "--split", "home.wav/turns")
    assert split(capsys, home((music(3), 57)), "--force") == []
    assert sorted(path.name for path in Path("turns").iterdir()) == ["notes.txt", "utterances.csv"]


def test_force_never_writes_over_the_input(capsys):
    assert len(split(capsys, home((at(1, said(), 5), 57)))) == 1
    Path("home.wav").replace(take := Path("turns/utterance_0001.wav"))
    Path("link.wav").symlink_to(take)
    before, flags = take.read_bytes(), ["--split", "turns", "--force"]
    for name in (take, "link.wav"):
        assert "is the recording" in refusal(capsys, "listen", name, *flags)
    for more in (flags, ["--output", str(take), "--force"]):
        with take.open("rb") as file:
            assert b"is the recording" in piped("listen", "-", *more, stdin=file).stderr
    assert "is the recording" in refusal(capsys, "learn", take, "--output", take, "--force")
    both = ["--output", "turns/utterance_0002.wav", *flags]
    assert "--split writes" in refusal(capsys, "listen", "demo", *both)
    assert take.read_bytes() == before


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
@pytest.mark.parametrize("name", ["-", "fifo"])
def test_a_signal_in_mid_sentence_ends_a_pipe_as_its_end_does(stop, name):
    soundfile.write("home.wav", pcm16(home((at(1, television(5), 6), 57))), RATE)
    os.mkfifo("fifo")
    command = [*command_for("fcc_ros"), "listen", name, "--split", "turns", "--output", "out.wav"]
    with (
        subprocess.Popen(command, stdin=subprocess.PIPE) as process,
        process.stdin if name == "-" else open(name, "wb") as pipe,
    ):
        pipe.write(Path("home.wav").read_bytes())  # the pipe holds half a second of it
        pipe.flush()
        process.send_signal(stop)
        assert process.wait(30) == 0
    assert soundfile.info("out.wav").duration > 5.2
    assert soundfile.info("turns/utterance_0001.wav").duration > 4.2
    assert len(Path("turns/utterances.csv").read_text().splitlines()) == 2


def test_the_utterances_do_not_depend_on_the_player():
    soundfile.write("home.wav", pcm16(home((at(1, said(), 5), 57))), RATE)
    command = [*command_for("fcc_ros"), "listen", "home.wav", "--split", "turns", "--output", "-"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.wait(30) == 0
    assert soundfile.info("turns/utterance_0001.wav").duration > len(said()) / RATE


def test_locate_has_a_speech_column_only_with_a_speech_setting(capsys):
    soundfile.write("home.wav", pcm16(home((at(1, said(), 4), 57))), RATE)
    assert np.median(locate(capsys, "home.wav", "--speech-first").speech) > 0.8
    assert "speech" not in locate(capsys, "home.wav").dtype.names
