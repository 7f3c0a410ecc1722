"""Chunks from another node, and the clocks that stamp them."""

import threading
import time

import numpy as np
import pytest
from sounds import SQUARE

from fcc_ros import FccError
from fcc_ros.audio.clocks.minimum_filter import MinimumFilter
from fcc_ros.audio.clocks.stamps import SampleClock, StampClock
from fcc_ros.audio.files.demo import DemoReader
from fcc_ros.audio.files.player import Player
from fcc_ros.audio.topics.chunks import Chunk, ChunkAssembler, format_from_info

FORMAT = format_from_info("wave", "S16LE", 16000, 4)
SAMPLES = (np.arange(64000)[:, None] % 8000 * 4 + np.arange(4)).astype(
    np.int16
)  # channel = value % 4
SECOND, START = 10**9, 1_700_000_000 * 10**9


def chunks(sizes):
    """Yield (bytes, stamp of the first byte, time of the last)."""
    data, at = SAMPLES.tobytes(), 0
    for size in sizes:
        if at < len(data):
            yield (
                data[at : at + size],
                START + FORMAT.nanoseconds(at / 8),
                FORMAT.nanoseconds((at + size) / 8),
            )
        at += size


def assemble(pieces, assembler=None):
    assembler = assembler or ChunkAssembler()
    blocks = [assembler.push(Chunk(data, at, START + end, end), FORMAT) for data, at, end in pieces]
    blocks = [block for block in blocks if block]
    samples = FORMAT.decode(b"".join(block.data for block in blocks))
    assert (samples % 4 == np.arange(4)).all(), "the channels slipped"
    return blocks, samples, assembler


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("S16LE", b"\x00\xc0"),
        ("s24le", b"\x00\x00\xc0"),
        ("S24_3LE", b"\x00\x00\xc0"),
        ("S24_32LE", b"\x00\x00\xc0\xff"),
        ("S24_LE", b"\x00\x00\xc0\x00"),
        ("S32", b"\x00\x00\x00\xc0"),
        ("F32LE", b"\x00\x00\x00\xbf"),
    ],
)
def test_every_sample_format_decodes_to_minus_one_half(name, data):
    samples = format_from_info("WAVE", name, 16000, 2).decode(data * 6)
    full_scale = 1 if samples.dtype.kind == "f" else -np.iinfo(samples.dtype).min
    assert (samples / full_scale).tolist() == [[-0.5, -0.5]] * 3


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("stamped", [True, False])
def test_any_chunk_sizes_give_the_stream_back(seed, stamped):
    sizes = np.random.default_rng(seed).choice([0, 1, 3, 8, 333, 1280, 9001], 900)
    blocks, samples, _ = assemble(
        (data, stamp * stamped, end) for data, stamp, end in chunks(sizes)
    )
    assert (samples == SAMPLES).all() and not any(block.after_gap for block in blocks[1:])
    starts = np.cumsum([0, *(len(block.data) // 8 for block in blocks[:-1])])
    errors = [
        block.stamp - START - FORMAT.nanoseconds(start)
        for block, start in zip(blocks, starts, strict=True)
    ]
    assert np.abs(errors).max() < FORMAT.nanoseconds(2)


@pytest.mark.parametrize("size", [1280, 1283, 8192])
def test_lost_chunks_are_gaps_counted_and_keep_the_channels_aligned(size):
    kept = [piece for index, piece in enumerate(chunks([size] * 50)) if index not in (10, 30, 31)]
    blocks, _, assembler = assemble(kept)
    assert sum(block.after_gap for block in blocks[1:]) == assembler.gaps == 2
    assert assembler.lost_samples == pytest.approx(3 * size / 8, abs=1)


def test_stamps_that_jitter_soon_stop_counting_as_gaps():
    rng = np.random.default_rng(0)
    pieces = [
        (data, stamp + int(rng.uniform(0, 8e6)), end) for data, stamp, end in chunks([1280] * 400)
    ]
    blocks, samples, _ = assemble(pieces)
    assert (samples == SAMPLES).all() and not any(block.after_gap for block in blocks[40:])


@pytest.mark.parametrize("step", [-3600, 3600])
def test_a_clock_step_or_a_looping_bag_loses_nothing(step):
    pieces = [
        (d, stamp + step * SECOND * (end > SECOND), end) for d, stamp, end in chunks([8000] * 64)
    ]
    _, samples, assembler = assemble(pieces)
    assert (samples == SAMPLES).all() and (assembler.gaps, assembler.lost_samples) == (1, 0)


def test_a_backlog_is_dropped_and_counted():
    pieces = [
        (d, stamp, max(end, 3 * SECOND) if end > SECOND else end)
        for d, stamp, end in chunks([8000] * 64)
    ]
    _, samples, assembler = assemble(pieces)
    assert 1.3 * 16000 < assembler.lost_samples == len(SAMPLES) - len(samples) < 1.7 * 16000


def test_a_loss_in_the_middle_of_a_backlog_is_counted_too():
    pieces = [
        (d, stamp, 4 * SECOND if end > SECOND else end) for d, stamp, end in chunks([8000] * 64)
    ]
    _, samples, assembler = assemble(pieces[:20] + pieces[50:])
    assert assembler.lost_samples == len(SAMPLES) - len(samples)


def test_a_paused_bag_is_no_backlog():
    pieces = [
        (d, stamp, end + 5 * SECOND * (end > SECOND)) for d, stamp, end in chunks([8000] * 64)
    ]
    assert assemble(pieces)[2].lost_samples == 0


def test_chunks_before_the_format_is_known_keep_the_alignment():
    assembler, pieces = ChunkAssembler(), list(chunks([1001] * 30))
    for data, _, _ in pieces[:3]:
        assembler.skip(len(data))
    assert len(assemble(pieces[3:], assembler)[1]) > 3000


def test_a_wrong_guess_at_the_format_keeps_the_alignment():
    assembler, pieces = ChunkAssembler(), list(chunks([1001] * 30))
    for data, stamp, end in pieces[:5]:
        assembler.push(Chunk(data, stamp, 0, end), format_from_info("wave", "S24LE", 48000, 6))
    assembler.reinterpret()
    assert len(assemble(pieces[5:], assembler)[1]) > 3000


def test_a_chunk_of_an_older_format_misaligns_only_briefly():
    assembler = ChunkAssembler()
    assembler.push(Chunk(bytes(1284), START, 0, 0), FORMAT)
    pieces = list(chunks([1280] * 30))
    for data, stamp, end in pieces[:10]:
        assembler.push(Chunk(data, stamp + 10**7, 0, end), FORMAT)
    assemble(((data, stamp + 10**7, end) for data, stamp, end in pieces[10:]), assembler)


def test_mp3_and_huge_messages_are_refused():
    with pytest.raises(FccError, match="format:=wave"):
        format_from_info("mp3", "S16LE", 16000, 1)
    assembler = ChunkAssembler()
    with pytest.raises(FccError, match="MP3.*format:=wave"):
        for _ in range(10):
            assembler.check(b"\xff\xf3\xe8\xc4" + bytes(716))
    with pytest.raises(FccError, match="16 MiB"):
        assembler.check(bytes(17 << 20))


def test_a_lags_floor_falls_at_once_and_rises_as_its_window_and_its_limit_allow():
    lags, windowed, limited = [5, 9, 2, 8, 9, 7, 9], MinimumFilter(3), MinimumFilter()
    assert [windowed.add(lag) for lag in lags] == [5, 5, 2, 2, 2, 7, 7]
    assert [limited.add(lag, most_rise=2) for lag in lags] == [5, 7, 2, 4, 6, 7, 9]


@pytest.mark.parametrize("drift", [-2e-4, 0, 2e-4])
def test_the_sample_clock_follows_a_crystal_for_an_hour_without_jitter(drift):
    clock, rng, errors = SampleClock(16000), np.random.default_rng(0), []
    for count in range(1024, 16000 * 3600, 1024):
        captured = round(count / 16000 * (1 + drift) * SECOND)
        assert not clock.observe(count, captured + int(rng.exponential(3e6)))
        errors.append(clock.time_of(count) - captured)
    assert np.abs(errors[100:]).max() < 3e6


def test_the_sample_clock_notices_samples_that_vanish():
    clock = SampleClock(16000)
    jumps = [clock.observe(n * 1600, n * 10**8 + 5 * 10**8 * (n > 20)) for n in range(50)]
    assert sum(jumps) == 1 and clock.time_of(49 * 1600) == 54 * 10**8


def test_stamps_are_steady_and_follow_a_clock_step():
    step = [0]
    clock = StampClock(lambda: time.time_ns() + step[0])
    before = clock.stamp(0)
    assert abs(clock.stamp(SECOND) - before - SECOND) < 5e6
    step[0] = 86400 * SECOND
    assert abs(clock.stamp(0) - before - step[0]) < 5e7


def test_a_slow_consumer_of_playback_loses_old_audio_and_it_is_counted():
    playback = Player(DemoReader(SQUARE, 16000), 1024, None)
    blocks = playback.blocks(StampClock(time.time_ns), threading.Event(), threading.Event())
    first = next(blocks)
    time.sleep(1)
    second = next(blocks)
    assert second.after_gap and playback.overruns == 1 and playback.lost_samples >= 8192
    assert (second.stamp - first.stamp) / SECOND == pytest.approx(
        (1024 + playback.lost_samples) / 16000, abs=0.005
    )
