"""The commands on bags: their topics, their format and their poses."""

import os
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
from bags import Sent, camera, file_of, info, odometry, plain, self_described, stamped, write_bag
from command_line import locate, piped, refusal, run, table
from moving import driving, heard, poses_of
from sounds import RATE, SQUARE, arriving, gap, padded, pcm16, voice, white, with_hiss

from fcc_ros import FccError, Listener, MicArray
from fcc_ros.audio.sources import open_source
from fcc_ros.cli.listen.gap_filler import GapFiller
from fcc_ros.cli.recordings import Recording, with_poses

SPOT = [0.3, 1.5, 0.5]
POSES = poses_of(driving(), 6, rate=25)


def talk(azimuth, seconds=2):
    return pcm16(with_hiss(arriving(padded(voice(seconds - 0.25), 0.25, 0), azimuth)))


TALK = talk(40)
SIX = np.pad(TALK, [(0, 0), (1, 1)])  # as the default array's card has them


@pytest.fixture(scope="module")
def drive():
    return pcm16(heard(padded(voice(5.5), 0.5, 0), SPOT, driving()))


def as_from_a_file(capsys, samples, command, *more):
    subtype = {"int16": "PCM_16", "int32": "PCM_32", "float32": "FLOAT"}[samples.dtype.name]
    soundfile.write("take.wav", samples, RATE, subtype)
    out = run(capsys, command, "take.wav", *more).out
    assert out.count("\n") > 4
    return out


@pytest.mark.parametrize("command", ["locate", "tdoa", "check"])
def test_a_bag_gives_the_rows_of_a_file(capsys, command):
    bag = write_bag("take", info() + stamped(TALK, size=1234) + plain(TALK[::-1]))
    out, err = run(capsys, command, bag)
    assert out == as_from_a_file(capsys, TALK, command) and "warning" not in err


@pytest.mark.parametrize("storage", ["mcap", "humble", "ros1"])
def test_a_bag_gives_the_rows_of_a_file_and_a_trajectory(capsys, drive, storage):
    np.savetxt("drive.tum", POSES)
    expected = as_from_a_file(capsys, drive, "locate", "--trajectory", "drive.tum")
    # One topic after the other, as a script may write them.
    sent = info() + stamped(drive) + odometry(POSES, "/robot/odom")
    bag = write_bag("take", sent, storage, in_order=False)
    assert run(capsys, "locate", bag, "--odometry-topic", "odom").out == expected
    assert run(capsys, "locate", bag, "--trajectory", "drive.tum").out == expected


@pytest.mark.parametrize("kind", ["PoseStamped", "PoseWithCovarianceStamped"])
def test_plain_poses_serve_as_odometry(capsys, drive, kind):
    sent = []
    for time, topic, _, fields in odometry(POSES):
        fields = fields | fields["pose"] if kind == "PoseStamped" else fields
        sent.append(Sent(time, topic, f"geometry_msgs/msg/{kind}", fields))
    bag = write_bag("take", info() + stamped(drive) + sent)
    rows = locate(capsys, bag, "--odometry-topic", "odom")
    assert np.allclose(rows[-1].tolist()[8:11], SPOT, atol=0.06)


def set_by(step):
    return lambda time: time + step * (time >= 1.984)


@pytest.mark.parametrize(
    ("audio_clock", "pose_clock", "words"),
    [
        (set_by(-1.5), set_by(-1.5), "jump back"),
        (set_by(1e6), set_by(1e6), "jump ahead"),
        (set_by(-50), set_by(0), "jump back"),
        (lambda time: time - 1e9, set_by(0), "off the audio's clock"),
        (set_by(0), lambda time: time + 500 * (time == 1), ""),
    ],
    ids=["set back", "set ahead", "the audio's alone", "two clocks", "one wrong stamp"],
)
def test_poses_stay_with_their_audio(capsys, drive, audio_clock, pose_clock, words):
    sent = info() + stamped(drive, clock=audio_clock) + odometry(POSES, clock=pose_clock)
    bag = write_bag("take", sent)
    out, err = run(capsys, "locate", bag, "--odometry-topic", "/odom", "--format", "csv")
    assert np.allclose(table(out)[-1].tolist()[8:11], SPOT, atol=0.06)
    assert words in err and "odometry:" not in err


@pytest.mark.parametrize("skew", [-1.9, -0.8, -0.25, 0.25, 0.8])
def test_poses_on_a_clock_that_is_a_little_off_place_nobody_until_it_is_given(capsys, drive, skew):
    sent = info() + stamped(drive) + odometry(POSES, clock=lambda time: time + skew)
    flags = [write_bag("take", sent), "--odometry-topic", "odom"]
    out, err = run(capsys, "locate", *flags, "--format", "csv")
    assert np.isnan(table(out).position_x).all() and len(table(out)) > 70
    cure = re.search(r"clock is .* give --pose-offset (\S+) if that is so, or 0 if", err)[1]
    assert float(cure) == pytest.approx(-skew, abs=0.011)
    rows = locate(capsys, *flags, "--pose-offset", cure)
    assert np.allclose(rows[-1].tolist()[8:11], SPOT, atol=0.06)


def test_poses_that_only_reach_the_recorder_late_are_taken_on_the_user_s_word(capsys, drive):
    late = [each._replace(received=each.received + 0.5) for each in odometry(POSES)]
    flags = [write_bag("take", info() + stamped(drive) + late), "--odometry-topic", "odom"]
    rows = locate(capsys, *flags, "--pose-offset", 0)
    assert np.allclose(rows[-1].tolist()[8:11], SPOT, atol=0.06)
    assert "must be" in refusal(capsys, "locate", *flags, "--pose-offset", "1e300")
    assert "add --odometry-topic" in refusal(capsys, "locate", flags[0], "--pose-offset", 0)


@pytest.mark.parametrize(
    ("audio_at", "poses_at"),
    [
        (lambda time: 3 * time, lambda time: 3 * time),
        (lambda time: time / 4, lambda time: time / 4),
        (lambda time: np.ceil(time / 0.5) * 0.5, lambda time: time),
        (lambda time: time, lambda time: max(time, 2.6) if time > 2 else time + 0.1),
        (set_by(1200), set_by(1200)),
    ],
    ids=["slow replay", "fast replay", "audio in bursts", "poses stall", "recorder's clock set"],
)
def test_odd_times_of_recording_are_no_other_clock(capsys, drive, audio_at, poses_at):
    sent = [each._replace(received=audio_at(each.received)) for each in stamped(drive)]
    sent += [each._replace(received=poses_at(each.received)) for each in odometry(POSES)]
    bag = write_bag("take", info() + sent)
    out, err = run(capsys, "locate", bag, "--odometry-topic", "odom", "--format", "csv")
    assert np.allclose(table(out)[-1].tolist()[8:11], SPOT, atol=0.06) and "clock" not in err


def test_a_clock_that_is_set_ahead_by_20_minutes_gives_no_silence(capsys):
    sent = stamped(TALK, clock=lambda time: time + 1200 * (time >= 1.024))
    sent[32:] = [each._replace(received=each.received + 1200) for each in sent[32:]]
    err = run(capsys, "listen", write_bag("take", info() + sent), "--output", "voice.wav").err
    assert soundfile.info("voice.wav").frames == len(TALK) and "jump ahead by 1200" in err


@pytest.mark.parametrize(("said", "rate"), [(16000, 48000), (48000, 16000)])
def test_an_audio_info_with_the_wrong_rate_is_refused_until_that_is_given(capsys, said, rate):
    samples = pcm16(with_hiss(arriving(voice(2, rate=rate), 40, rate=rate)))
    bag = write_bag("take", info(rate=said) + stamped(samples, rate=rate))
    assert f"as at {rate} Hz" in refusal(capsys, "locate", bag)
    out, err = run(capsys, "locate", bag, "--sample-rate", rate, "--format", "csv")
    assert gap(table(out).azimuth_deg, 40).max() < 3 and "warning" not in err
    unstamped = write_bag("plain", info(rate=said) + plain(samples, rate=rate))
    assert "not recorded at the pace" in run(capsys, "locate", unstamped).err


def test_two_publishers_on_one_topic_are_not_spliced(capsys):
    base = [one._replace(received=one.received + 0.01) for one in stamped(talk(-100), frame="base")]
    bag = write_bag("take", info() + stamped(TALK, frame="head") + base)
    out, err = run(capsys, "locate", bag)
    assert err.count("'base' is left out: choose one with --audio-frame") == 1
    assert out == as_from_a_file(capsys, TALK, "locate")
    out, err = run(capsys, "locate", bag, "--audio-frame", "base")
    assert "warning" not in err and out == as_from_a_file(capsys, talk(-100), "locate")
    assert "one of ['base', 'head']" in refusal(capsys, "locate", bag, "--audio-frame", "ears")


def test_times_and_poses_count_through_a_gap(capsys, drive):
    sent = [each for each in stamped(drive) if not 2 < each.received < 2.7]
    early = odometry([[time, *POSES[0, 1:]] for time in np.arange(-5, -1, 0.1)])
    bag = write_bag("take", info() + sent + early + odometry(POSES))
    rows = locate(capsys, bag, "--odometry-topic", "odom")
    assert rows.time_s[-1] > 5.9 and not ((rows.time_s > 2) & (rows.time_s < 2.68)).any()
    assert np.allclose(rows[-1].tolist()[8:11], SPOT, atol=0.06)
    times = table(run(capsys, "tdoa", bag, "--format", "csv").out).time_s
    assert times[-1] == rows.time_s[-1]


@pytest.mark.parametrize("rate", [16000, 44100])
def test_the_voice_is_silent_in_a_gap_and_in_step_after_it(rate):
    sound = padded(white(0.2, rate=rate), 2.5, 0.3, rate)
    samples = pcm16(with_hiss(arriving(sound, 40, rate=rate)))
    sent = [each for each in stamped(samples, rate=rate) if not 0.5 < each.received % 2.2 < 1.9]
    recording = Recording(str(write_bag("take", info(rate=rate) + sent)), SQUARE, {})
    listener, pcm = Listener(SQUARE, rate), []
    filler = GapFiller(listener)
    for piece in with_poses(recording, None, listener, filler):
        pcm += filler.pcm_of(listener.run(piece)[2])
    out = np.frombuffer(b"".join([*pcm, *filler.pcm_of(listener.flush())]), "<i2")
    assert not out[RATE // 2 + 1 : round(1.86 * RATE)].any()
    assert abs(len(out) - listener.delays.samples_taken * RATE / rate) <= 1
    assert abs(np.argmax(np.abs(out) > np.abs(out).max() / 5) - 2.5 * RATE) < 0.005 * RATE


def test_listen_keeps_a_bags_time_and_never_writes_over_it(capsys):
    bag = write_bag("take", info() + [one for one in stamped(TALK) if not 1 < one.received < 1.5])
    run(capsys, "listen", bag, "--output", "voice.wav")
    out = soundfile.read("voice.wav")[0]
    assert len(out) == len(TALK) and not out[RATE:23500].any() and out[24000:].any()
    assert "belongs to a bag" in refusal(capsys, "listen", bag, "--output", file_of(bag), "--force")


def test_listen_learn_and_calibrate_take_bags(capsys):
    write_bag("front", info() + stamped(TALK) + stamped(talk(-90), "/other"))
    write_bag("left", info() + stamped(talk(130)))
    chosen = ["--audio-topic", "audio_stamped"]
    run(capsys, "calibrate", "--front", "front", "--left", "left", *chosen, "--output", "a.yaml")
    assert gap(np.median(locate(capsys, "left", "--array", "a.yaml").azimuth_deg), 90) < 2
    learned = run(capsys, "learn", "left", "left", *chosen).out
    assert gap(float(re.search(r"azimuth (\d+)°", learned)[1]), 130) < 2
    assert "several audio topics" in refusal(capsys, "learn", "left", "front", "--force")
    soundfile.write("left.wav", talk(130), RATE)
    for name in ("left", "left.wav"):
        run(capsys, "listen", name, "--output", f"{name}.out")
    assert Path("left.out").read_bytes() == Path("left.wav.out").read_bytes()
    target = file_of(Path("left"))
    assert "belongs to a bag" in refusal(capsys, "learn", "left", "--output", target, "--force")


@pytest.mark.parametrize("dtype", ["int16", "int32", "float32", "uint8"])
def test_the_other_audio_common_describes_itself(capsys, dtype):
    samples = expected = {
        "int16": TALK,
        "int32": TALK.astype(np.int32) << 16,
        "float32": (TALK / 32768).astype(np.float32),
        "uint8": TALK & -256,
    }[dtype]
    if dtype == "uint8":
        samples = ((TALK >> 8) + 128).astype(np.uint8)
    bag = write_bag("take", self_described(samples), "humble")
    assert run(capsys, "locate", bag).out == as_from_a_file(capsys, expected, "locate")


def test_each_namespace_has_its_own_audio_and_info(capsys):
    head = info(topic="/head/audio_info") + stamped(TALK, "/head/audio_stamped")
    head += plain(TALK, "/head/audio")
    base = plain(np.pad(talk(-100), [(0, 0), (1, 1)]), "/base/audio")
    spoken = info(1, topic="/voice/audio_info") + plain(TALK[:, :1], "/voice/audio")
    bag = write_bag("take", head + base + spoken + [Sent(0, "/unused", "AudioData", None)])
    listed = refusal(capsys, "locate", bag)
    assert all(
        name in listed for name in ("'/head/audio_stamped'", "'/base/audio'", "--audio-topic")
    )
    assert "'/head/audio'" not in listed and "unused" not in listed
    for name, azimuth in {"audio_stamped": 40, "head/audio": 40, "/base/audio": -100}.items():
        assert gap(np.median(locate(capsys, bag, "--audio-topic", name).azimuth_deg), azimuth) < 2
    for name, words in {
        "audio": "give the whole name",
        "voice/audio": "is mono",
        "unused": "has no messages",
        "/head/audio_info": "is of the type",
    }.items():
        assert words in refusal(capsys, "locate", bag, "--audio-topic", name)


def test_a_bag_without_audio_lists_its_topics_as_text(capsys):
    bag = write_bag("take", camera([0], 10) + odometry(POSES[:3], "/od\x1b[2Jom"))
    listed = refusal(capsys, "locate", bag)
    assert "'/camera/image' (1 of 'sensor_msgs/msg/Image')" in listed and r"\x1b[2J" in listed


def test_audio_info_holds_for_the_audio_before_it(capsys):
    wide = TALK.astype(np.int32) << 16
    bag = write_bag("take", plain(wide) + info(at=1.9, kind="S32LE"))
    assert run(capsys, "locate", bag).out == as_from_a_file(capsys, wide, "locate")


def test_the_recording_ends_where_its_format_changes(capsys):
    bag = write_bag("take", info() + stamped(TALK) + info(6, at=1.01))
    out, err = run(capsys, "tdoa", bag, "--format", "csv")
    assert 0.9 < table(out).time_s[-1] < 1 and "changes from 4 channels" in err


@pytest.mark.parametrize("send", [stamped, plain])
def test_without_audio_info_the_format_is_assumed_and_checked(capsys, send):
    out, err = run(capsys, "locate", write_bag("six", send(SIX)))
    assert out == as_from_a_file(capsys, SIX, "locate") and "taken to be 6 channels" in err
    assert "warning" not in err
    bag = write_bag("four", send(TALK))
    assert "likely 4 channels of S16LE at 16000 Hz" in refusal(capsys, "locate", bag)
    out = run(capsys, "tdoa", bag, "--device-channels", 4).out
    assert out == as_from_a_file(capsys, TALK, "tdoa")


def test_a_format_that_changes_unannounced_is_warned_of(capsys):
    later = stamped(np.tile(TALK, (9, 1)), clock=lambda time: time + 2)
    sent = stamped(SIX, size=6144) + [each._replace(received=each.received + 2) for each in later]
    for _ in Recording(str(write_bag("take", sent)), SQUARE, {}):
        pass
    assert "no longer looks like 6 channels" in capsys.readouterr().err


def test_audio_that_cannot_be_used_is_refused(capsys):
    frames = np.tile(np.frombuffer(b"\xff\xf3\x88\xc4" + bytes(284), np.uint8), (40, 1))
    cases = [
        (info(coding="mp3") + plain(frames, size=288), "format:=wave"),
        (plain(frames, size=288), "the audio is MP3"),
        (info(kind="S16BE") + plain(TALK), "'S16BE' is not supported"),
        (info(3) + plain(TALK[:, :3]), "3 channels"),
        (info() + plain(TALK[:100]), "has 100 samples"),
        ([Sent(0, "/audio", "AudioData", b"junk")], "that can be read"),
        ([Sent(0, "/audio", "AudioData", {})], "is empty"),
    ]
    for number, (sent, words) in enumerate(cases):
        assert words in refusal(capsys, "locate", write_bag(f"take{number}", sent))


def test_poses_that_cannot_be_had_are_refused(capsys):
    bag = write_bag("take", info() + stamped(TALK) + odometry(POSES[:9]))
    assert "choose from '/odom'" in refusal(capsys, "locate", bag, "--odometry-topic", "wheels")
    both = ["--odometry-topic", "odom", "--trajectory", "a.tum"]
    assert "leave one out" in refusal(capsys, "locate", bag, *both)
    assert "needs a bag" in refusal(capsys, "locate", "demo", *both[:2])


def test_the_live_file_parameter_names_the_way_to_play_a_bag():
    with pytest.raises(FccError, match="ros2 bag play"):
        open_source(MicArray.load("ps3_eye"), {"file": str(write_bag("take", plain(TALK)))})


def test_only_bags_need_rosbags():
    soundfile.write("take.wav", TALK, RATE)
    write_bag("take", plain(SIX))
    Path("hidden").mkdir()
    Path("hidden/rosbags.py").write_text("open('imported', 'w').close(); raise ImportError")
    path = os.pathsep.join(filter(None, ["hidden", os.environ.get("PYTHONPATH")]))
    options = {"env": os.environ | {"PYTHONPATH": path}, "text": True}
    assert piped("locate", "take.wav", **options).returncode == 0 and not Path("imported").exists()
    done = piped("locate", "take", **options)
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert "-m pip install 'rosbags>=0.11' lz4" in done.stderr
