"""A topic's audio at any speed, and in other formats than the assumed one."""

from functools import lru_cache

import numpy as np
import pytest
import soundfile
from sounds import RATE, SQUARE, in_room, voice, with_hiss

from fcc_ros import FccError, MicArray
from fcc_ros.audio.pcm import StreamFormat
from fcc_ros.audio.topics.chunks import Chunk, format_from_info
from fcc_ros.audio.topics.stream import TopicStream
from fcc_ros.config.settings import StreamSettings

SECOND, START = 10**9, 1_700_000_000 * 10**9
ASSUMED = format_from_info("wave", "S16LE", RATE, 4)
BYTE_RATE = 8 * RATE


@lru_cache
def talker(rate=RATE, seconds=4, azimuth=57):
    return with_hiss(in_room(voice(seconds, rate=rate), azimuth, rate=rate), seed=azimuth)


def encoded(samples, sample_format="S16LE"):
    wide = np.ascontiguousarray(samples * 2**23).astype("<i4")
    return {
        "S16LE": (wide >> 8).astype("<i2"),
        "S24LE": wide.view("u1").reshape(-1, 4)[:, :3],
        "S32LE": wide << 8,
        "F32LE": samples.astype("<f4"),
    }[sample_format].tobytes()


def played(data, timed_by="", speed=1.0, byte_rate=BYTE_RATE, seconds=0.032, burst=1, pause=0):
    """Return the chunks of a bag. They come `burst` at once, with a `pause` half way."""
    size, rng, chunks = round(byte_rate * seconds), np.random.default_rng(0), []
    arrival = 0
    for index, at in enumerate(range(0, len(data) - size + 1, size)):
        sent = round((index // burst + 1) * burst * seconds * SECOND)
        delay = pause * (index // burst * burst * size > len(data) / 2) + rng.exponential(0.002)
        if not index % burst:
            arrival = max(arrival, round(sent / speed + delay * SECOND))
        arrival += 50_000
        stamp = START + at * SECOND // byte_rate if timed_by == "stamps" else 0
        clock = (1, speed) if timed_by == "clock" else ()
        now = START + (sent if clock else arrival)
        chunks.append(Chunk(data[at : at + size], stamp, now, arrival, *clock))
    return chunks


def taken(chunks, stated=(), announced=False, assumed=ASSUMED, array=SQUARE):
    """Return the blocks, every problem that was raised, and the stream."""
    stream, blocks, problems = TopicStream(assumed, array, frozenset(stated)), [], []
    if announced:
        stream.announce(assumed if announced is True else announced, 0)
    for chunk in chunks:
        try:
            blocks += stream.push(chunk)
        except FccError as error:
            problems.append(str(error))
    return blocks, problems, stream


def joined(blocks):
    return b"".join(block.data for block in blocks)


@pytest.mark.parametrize("timed_by", ["stamps", "clock", ""])
@pytest.mark.parametrize("speed", [0.1, 0.5, 0.7, 1, 2, 3, 6])
@pytest.mark.parametrize(("burst", "pause"), [(1, 0), (1, 5), (5, 0.7), (25, 0)])
def test_any_speed_pause_and_burst_give_all_the_audio(timed_by, speed, burst, pause):
    data = encoded(talker())
    chunks = played(data, timed_by, speed, burst=burst, pause=pause)
    blocks, _, stream = taken(chunks, announced=True)
    assert joined(blocks) == data and not any(block.after_gap for block in blocks[1:])
    assert (stream.assembler.lost_samples, stream.assembler.gaps) == (0, 0)
    steps = np.diff([block.stamp for block in blocks]) / SECOND
    assert steps.min() > 0
    if timed_by == "stamps" or (burst == 1 and speed != 1):
        assert steps == pytest.approx(0.032)


@pytest.mark.parametrize("timed_by", ["stamps", ""])
@pytest.mark.parametrize("speed", [0.3, 1])
def test_what_a_stall_upstream_held_back_is_dropped(timed_by, speed):
    begins, ends = round(SECOND / speed), round(3 * SECOND / speed)
    chunks = [
        chunk._replace(arrival=ends + index) if begins < chunk.arrival < ends else chunk
        for index, chunk in enumerate(played(encoded(talker()), timed_by, speed))
    ]
    blocks, _, stream = taken(chunks, announced=True)
    assert 1.2 * RATE < stream.assembler.lost_samples < 1.7 * RATE
    assert len(joined(blocks)) // 8 + stream.assembler.lost_samples == 4 * RATE


def test_unstamped_audio_returns_to_the_clock_after_a_loss_and_follows_a_loop():
    chunks = played(encoded(talker()) * 2)
    blocks, _, _ = taken(chunks[:40] + chunks[42:], announced=True)
    assert abs(blocks[-1].stamp - START - 7_968_000_000) < 0.01 * SECOND

    chunks = played(encoded(talker()), "clock", 0.5)
    lap = [chunk._replace(jumps=2, arrival=chunk.arrival + 8 * SECOND) for chunk in chunks]
    blocks, _, _ = taken(chunks + lap, announced=True)
    assert [block.stamp for block in blocks] == [chunk.now - 32_000_000 for chunk in chunks] * 2
    assert sum(block.after_gap for block in blocks[1:]) == 1


@pytest.mark.parametrize("speed", [0.001, 0.5, 3])
def test_a_microphone_stamped_by_a_simulators_clock_has_no_gaps(speed):
    """The receiver need not know the clock's speed yet."""
    chunks = [
        chunk._replace(stamp=START + round((chunk.stamp - START) * speed), jumps=1, speed=1)
        for chunk in played(encoded(talker()), "stamps")
    ]
    assert taken(chunks, announced=True)[2].assembler.gaps == 0


def test_a_loss_in_a_fast_bag_is_counted_under_simulated_time():
    chunks = [c._replace(jumps=1, speed=4) for c in played(encoded(talker()), "stamps", 4)]
    assert taken(chunks[:50] + chunks[51:], announced=True)[2].assembler.lost_samples == 512


@pytest.mark.parametrize("timed_by", ["stamps", "clock", ""])
@pytest.mark.parametrize("speed", [0.1, 0.5, 1, 3])
@pytest.mark.parametrize(("burst", "pause"), [(1, 3), (8, 0)])
def test_a_right_guess_loses_nothing_and_raises_no_alarm(timed_by, speed, burst, pause):
    data = encoded(talker())
    blocks, problems, _ = taken(played(data, timed_by, speed, burst=burst, pause=pause))
    assert not problems and joined(blocks) == data


@pytest.mark.parametrize("timed_by", ["stamps", ""])
def test_lost_chunks_and_jitter_are_no_other_format(timed_by):
    rng = np.random.default_rng(1)
    chunks = [
        chunk._replace(stamp=chunk.stamp and chunk.stamp + int(rng.uniform(0, 8e6)))
        for chunk in played(encoded(talker()) * 2, timed_by)
        if rng.random() > 0.05
    ]
    blocks, problems, _ = taken(chunks)
    assert not problems and len(blocks) == len(chunks)


OTHER_FORMATS = [
    (1, "S16LE", 16000),
    (2, "S16LE", 16000),
    (3, "S16LE", 16000),
    (6, "S16LE", 16000),
    (8, "S16LE", 16000),
    (4, "S16LE", 48000),
    (4, "S16LE", 44100),
    (4, "S24LE", 16000),
    (4, "S32LE", 16000),
    (4, "F32LE", 16000),
    (2, "S16LE", 32000),  # the same byte rate
    (2, "F32LE", 16000),
    (1, "S16LE", 48000),
]


@pytest.mark.parametrize(("timed_by", "speed"), [("stamps", 0.4), ("clock", 1.5), ("", 1)])
@pytest.mark.parametrize(("channels", "sample_format", "rate"), OTHER_FORMATS)
def test_another_format_gives_no_audio_and_is_named(timed_by, speed, channels, sample_format, rate):
    heard = np.hstack([talker(rate, 2), talker(rate, 2, 260)])
    data = encoded(heard[:, :channels], sample_format)
    blocks, problems, _ = taken(played(data, timed_by, speed, len(data) // 2, seconds=0.04))
    name = f"{channels} channel{'s' * (channels > 1)} of {sample_format} at {rate} Hz"
    assert not blocks and name in problems[-1] and "device_channels" in problems[-1]


@pytest.mark.parametrize("jitter", [0, 4e6])
@pytest.mark.parametrize(("said", "rate"), [(16000, 48000), (48000, 16000), (48000, 44100)])
def test_an_audio_info_that_stamps_and_arrivals_refute_is_not_believed(said, rate, jitter):
    rng, data = np.random.default_rng(0), encoded(talker(rate, 2))
    chunks = [
        chunk._replace(stamp=chunk.stamp + int(rng.uniform(0, jitter * (rate != 44100))))
        for chunk in played(data, "stamps", byte_rate=8 * rate, seconds=0.04)
    ]
    wrong, right = (format_from_info("wave", "S16LE", each, 4) for each in (said, rate))
    blocks, problems, _ = taken(chunks, announced=wrong)
    assert len(blocks) == 1 and f"as at {rate} Hz" in problems[-1] and "sample_rate" in problems[-1]
    blocks, problems, _ = taken(chunks, ["sample_rate"], wrong, assumed=right)
    assert not problems and joined(blocks) == data and blocks[-1].format == right


@pytest.mark.parametrize("seed", range(5))
def test_heavy_loss_refutes_no_audio_info(seed):
    rng = np.random.default_rng(seed)
    chunks = [chunk for chunk in played(encoded(talker()) * 3, "stamps") if rng.random() > 0.4]
    blocks, problems, _ = taken(chunks, announced=True)
    assert not problems and len(blocks) == len(chunks)


def test_the_samples_outweigh_a_stated_format_at_any_speed():
    chunks = played(encoded(talker()[:, :2]), speed=0.37, byte_rate=BYTE_RATE // 2)
    blocks, problems, _ = taken(chunks, stated=["sample_rate"])
    assert not blocks and "2 channels" in problems[-1]


def test_both_causes_are_named_where_nothing_tells_them_apart():
    data = np.random.default_rng(0).normal(0, 500, 12 * RATE).astype("<i2").tobytes()
    blocks, problems, _ = taken(played(data, speed=0.5))
    assert not blocks and all(w in problems[-1] for w in ("2 channels", "8000 Hz", "a bag plays"))
    for chunks, stated in [
        (played(data, speed=0.5), ["sample_rate"]),
        (played(data, "clock", 0.5), []),
    ]:
        blocks, problems, _ = taken(chunks, stated)
        assert not problems and len(blocks) == len(chunks)


def test_a_new_publisher_is_judged_anew():
    right = played(encoded(talker()))
    mono = played(encoded(talker()[:, :1]), byte_rate=2 * RATE, seconds=0.0321)
    chunks = [
        chunk._replace(arrival=chunk.arrival + 5 * SECOND * turn)
        for turn, part in enumerate([mono, right, mono])
        for chunk in part
    ]
    blocks, problems, _ = taken(chunks)
    assert "1 channel of" in problems[0] and "1 channel of" in problems[-1]
    assert joined(blocks).startswith(joined(right[1:])) and len(blocks) <= len(right)


@pytest.mark.parametrize("name", ["one_talker_050cm", "one_talker_250cm", "two_talkers_150cm"])
@pytest.mark.parametrize("speed", [0.5, 1, 2])
def test_real_recordings_pass_with_all_their_channels_alone(public_data, name, speed):
    array = MicArray.load(str(public_data / "recordings/usb.yaml"))
    assumed = StreamFormat.expected(array, StreamSettings())
    samples = soundfile.read(public_data / f"recordings/{name}.wav", dtype="int16")[0][: 4 * RATE]
    for count in (1, 2, 3, 4):
        chunks = played(samples[:, :count].tobytes(), "", speed, 2 * count * RATE)
        blocks, problems, _ = taken(chunks, assumed=assumed, array=array)
        if count == assumed.channels:
            assert len(blocks) == len(chunks) and not problems
        else:
            assert not blocks and f"{count} channel" in problems[-1]
