"""Every form of a bag gives the samples that were recorded, or as many as it still holds."""

import os
import shutil
import sqlite3
import struct
import tempfile
import tracemalloc
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from bags import Sent, camera, file_of, info, stamped, write_bag
from command_line import refusal
from rosbags import rosbag1

from fcc_ros import FccError
from fcc_ros.audio.bags import chunked
from fcc_ros.audio.bags.compressed import zstd
from fcc_ros.cli.recordings import Recording

SAMPLES = np.random.default_rng(0).integers(-900, 900, (48 * 512, 4), np.int16)
SENT = info() + stamped(SAMPLES)
FORMS = [
    *(("mcap", way) for way in (None, "storage", "file", "message")),
    *(("sqlite3", way) for way in (None, "file", "message")),
    ("humble", None),
    *(("ros1", way) for way in (None, "bz2", "lz4")),
]


def read(*names):
    return np.concatenate(list(Recording([str(name) for name in names], None, {})))


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def _leave_no_temporary_file(tmp_path_factory, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(folder := tmp_path_factory.mktemp("temporary")))
    yield
    assert not os.listdir(folder)


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_each_form_is_read_whole_and_left_as_it_was(capsys, storage, compression):
    bag = write_bag("take", SENT + camera([0.5], 9000), storage, compression)
    before = contents(".")
    assert np.array_equal(read(bag), SAMPLES) and np.array_equal(read(file_of(bag)), SAMPLES)
    assert contents(".") == before and capsys.readouterr().err == ""


@pytest.mark.parametrize("metadata", [None, "", "rosbag2_bagfile_information:\n  vers", "[\n"])
def test_a_folder_needs_no_metadata(metadata):
    bag = write_bag("take", SENT, "sqlite3", "message").rename("odd ?#%41 name")
    (bag / "metadata.yaml").unlink()
    if metadata is not None:
        (bag / "metadata.yaml").write_text(metadata)
    assert np.array_equal(read(bag), SAMPLES)


def split(storage, compression=None):
    """Return a folder of twelve files. Only the first has audio_info."""
    Path("take").mkdir()
    for number, part in enumerate(np.array_split(np.arange(len(SENT)), 12)):
        file = file_of(write_bag(f"{number}", [SENT[i] for i in part], storage, compression))
        file.rename(f"take/take_{number}{''.join(file.suffixes)}")
    return Path("take")


@pytest.mark.parametrize("form", [("mcap",), ("sqlite3", "file"), ("ros1",)])
def test_the_files_of_a_split_bag_follow_their_numbers(capsys, form):
    folder = split(*form)
    assert np.array_equal(read(folder), SAMPLES)
    assert np.array_equal(read(*sorted(folder.iterdir())), SAMPLES)
    assert capsys.readouterr().err == ""


def test_metadata_tells_a_missing_file_and_a_stray_one(capsys):
    names = [f"take/take_{number}.mcap" for number in range(12)]
    text = f"rosbag2_bagfile_information:\n  relative_file_paths: {names}\n"
    (split("mcap") / "metadata.yaml").write_text(text)
    Path(names[-1]).rename("take/a_stray.mcap")
    assert np.array_equal(read("take/metadata.yaml"), SAMPLES[: -4 * 512])
    err = capsys.readouterr().err
    assert "lacks ['take_11.mcap']" in err and "['a_stray.mcap'] in 'take' are left out" in err


def test_parts_that_are_newer_than_the_metadata_are_read(capsys):
    text = "rosbag2_bagfile_information:\n  relative_file_paths: [take_0.mcap, take_1.mcap]\n"
    (split("mcap") / "metadata.yaml").write_text(text)
    assert np.array_equal(read("take"), SAMPLES) and capsys.readouterr().err == ""


@pytest.mark.parametrize("form", [("mcap",), ("sqlite3", "file"), ("ros1",)])
def test_a_garbled_part_and_macos_s_hidden_files_cost_no_other(capsys, form):
    (last,) = split(*form).glob("take_11.*")
    last.with_name(f"._{last.name}").write_bytes(b"\0\5\26\7" + bytes(4092))
    assert np.array_equal(read("take"), SAMPLES) and capsys.readouterr().err == ""
    last.write_bytes(np.random.default_rng(0).bytes(5000))
    assert np.array_equal(read("take"), SAMPLES[: -4 * 512])
    assert f"'{last}' is left out" in capsys.readouterr().err


@pytest.mark.parametrize("threads", [1, 2])
def test_rosbag2_s_unended_zstd_frames_are_read_across_the_parts(capsys, threads):
    """Each of its threads keeps a context, and ends a frame only after a read that falls short."""
    contexts = [zstd.ZstdCompressor() for _ in range(threads)]
    split("sqlite3")
    for number in range(12):
        file, context = Path(f"take/take_{number}.db3"), contexts[number % threads]
        data, mode = file.read_bytes(), context.FLUSH_FRAME
        if number in (2, 5, 6, 11):
            data, mode = data.ljust(128 << 10, b"\0"), context.CONTINUE
        Path(f"{file}.zstd").write_bytes(context.compress(data, mode))
        file.unlink()
    assert np.array_equal(read("take"), SAMPLES) and capsys.readouterr().err == ""
    assert "whole folder" in refusal(capsys, "tdoa", f"take/take_{2 + threads}.db3.zstd")


def chunked_mcap(bag, compression, **options):
    """Write the bag's file again with MCAP's own writer, in small chunks that have checksums."""
    library = pytest.importorskip("mcap.writer", reason="needs mcap: run `make test`")
    from mcap.reader import make_reader

    with file_of(bag).open("rb") as source, Path("chunked.mcap").open("wb") as target:
        kind = library.CompressionType[compression]
        writer, ids = library.Writer(target, chunk_size=16000, compression=kind, **options), {}
        writer.start("ros2")
        for schema, channel, message in make_reader(source).iter_messages():
            if channel.topic not in ids:
                number = writer.register_schema(schema.name, schema.encoding, schema.data)
                ids[channel.topic] = writer.register_channel(channel.topic, "cdr", number)
            writer.add_message(ids[channel.topic], message.log_time, message.data, 0)
        writer.finish()
    return Path("chunked.mcap")


def kept_chunks(samples):
    """Return how many of the chunks that were sent are among the samples, and how many others."""
    sent = {chunk.tobytes() for chunk in SAMPLES.reshape(48, -1)}
    are_sent = [chunk.tobytes() in sent for chunk in samples.reshape(-1, 2048)]
    return sum(are_sent), len(are_sent) - sum(are_sent)


@pytest.mark.parametrize("compression", ["NONE", "LZ4", "ZSTD"])
def test_one_wrong_bit_in_a_chunk_with_a_checksum_gives_no_wrong_sample(capsys, compression):
    file = chunked_mcap(write_bag("take", SENT), compression)
    data = bytearray(file.read_bytes())
    assert np.array_equal(read(file), SAMPLES) and capsys.readouterr().err == ""
    data[len(data) * 11 // 24] ^= 4
    file.write_bytes(data)
    assert kept_chunks(read(file)) == (44, 0) and "is damaged" in capsys.readouterr().err


@pytest.mark.parametrize("has_index", [True, False])
@pytest.mark.parametrize("form", ["NONE", "ZSTD", "no chunks", "ros1", "ros1 lz4"])
def test_damage_anywhere_costs_only_what_lies_there(monkeypatch, form, has_index):
    if form.startswith("ros1"):
        threshold = property(lambda _: 16000, lambda *_: None)
        monkeypatch.setattr(rosbag1.Writer, "chunk_threshold", threshold, raising=False)
        file = write_bag("take", SENT, *form.split())
    elif form == "no chunks":
        file = chunked_mcap(write_bag("take", SENT), "NONE", use_chunking=False)
    else:
        file = chunked_mcap(write_bag("take", SENT), form)
    rng, whole = np.random.default_rng(0), file.read_bytes()
    whole = whole if has_index else whole[:-600]
    for at in range(len(whole) // 5, len(whole) * 4 // 5, 2900):
        junk = rng.bytes(3000) if at % 3 else bytes(3000)
        file.write_bytes(whole[:at] + junk + whole[at + len(junk) :])
        kept, spoiled = kept_chunks(read(file))
        assert kept >= 40 and spoiled <= (0 if form == "ZSTD" else 2)


def test_a_file_whose_compression_was_interrupted_is_taken_as_it_was_before():
    bag = write_bag("take", SENT, "sqlite3")
    Path(f"{file_of(bag)}.zstd").write_bytes(b"\x28\xb5\x2f\xfd")
    assert np.array_equal(read(bag), SAMPLES)


@pytest.mark.parametrize(("storage", "compression"), FORMS)
def test_a_file_that_is_cut_off_anywhere_gives_its_start_or_a_cure(capsys, storage, compression):
    file = file_of(write_bag("take", SENT, storage, compression))
    whole, counts = file.read_bytes(), []
    cuts = {0, 3, 20, *np.linspace(50, len(whole) - 1, 14).astype(int), len(whole) - 40}
    for size in sorted(cuts):
        file.write_bytes(whole[:size])
        try:
            samples = read(file)
        except FccError as error:
            samples = SAMPLES[:0]
            assert "record" in str(error).rpartition(": ")[2]
        assert np.array_equal(samples, SAMPLES[: len(samples)])
        assert capsys.readouterr().err.count("was cut off") == 1
        counts.append(len(samples))
    # zstd gives only whole blocks of 128 KiB, which is over half of this audio.
    assert counts == sorted(counts) and counts[-1] >= 0.4 * len(SAMPLES)
    if compression in (None, "message"):
        assert counts[len(counts) // 2] > 0.15 * len(SAMPLES)


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_an_end_of_zeros_spoils_one_message_at_most(capsys, storage):
    file = file_of(write_bag("take", SENT, storage))
    whole = file.read_bytes()
    file.write_bytes(whole[: 40 * 4096].ljust(len(whole), b"\0"))
    samples = read(file)[:-512]
    assert len(samples) > 12 * 512 and np.array_equal(samples, SAMPLES[: len(samples)])
    assert "was cut off" in capsys.readouterr().err


def test_a_database_gives_the_rows_that_its_lost_interior_pages_led_to():
    samples = np.tile(SAMPLES, (10, 1))
    file = file_of(write_bag("take", info() + stamped(samples, size=3000), "sqlite3"))
    os.truncate(file, file.stat().st_size // 2)
    kept = read(file)
    assert len(kept) > 0.47 * len(samples) and np.array_equal(kept, samples[: len(kept)])


def test_a_database_needs_no_schema(capsys):
    file = file_of(write_bag("take", SENT, "sqlite3"))
    file.write_bytes(file.read_bytes().replace(b"CREATE TABLE", b"CREATE T\xffBLE"))
    assert np.array_equal(read(file), SAMPLES) and "is damaged" in capsys.readouterr().err


def test_the_rows_in_a_write_ahead_log_count(capsys):
    file = file_of(write_bag("take", SENT, "sqlite3"))
    with closing(sqlite3.connect(file, isolation_level=None)) as recorder:
        rows = recorder.execute("SELECT * FROM messages WHERE id > 9").fetchall()
        recorder.executescript("DELETE FROM messages WHERE id > 9; PRAGMA journal_mode = WAL")
        recorder.executemany("INSERT INTO messages VALUES (?, ?, ?, ?)", rows)
        shutil.copytree("take", "after_the_failure")
    before = contents(".")
    assert np.array_equal(read("after_the_failure"), SAMPLES) and contents(".") == before
    assert "was cut off" in capsys.readouterr().err


@pytest.mark.parametrize("compression", [None, "lz4"])
def test_a_ros_1_bag_that_is_still_open_has_no_sizes_yet(compression):
    data = bytearray(write_bag("take", SENT, "ros1", compression).read_bytes())
    index, chunk = data.index(b"index_pos=") + 10, 13 + 4096
    while data[chunk : chunk + 1] == b" ":  # the header's padding
        chunk += 1
    size_at = chunk + 4 + int.from_bytes(data[chunk : chunk + 4], "little")
    end = size_at + 4 + int.from_bytes(data[size_at : size_at + 4], "little")
    data[index : index + 8], data[size_at : size_at + 4] = bytes(8), bytes(4)
    Path("take.bag.active").write_bytes(data[:end])
    assert np.array_equal(read("take.bag.active"), SAMPLES)


def test_compressed_messages_that_overtook_each_other_are_put_in_order(capsys):
    sent = [*SENT[:9], SENT[11], SENT[10], SENT[9], *SENT[12:]]
    assert np.array_equal(read(write_bag("take", sent, "sqlite3", "message", False)), SAMPLES)
    assert capsys.readouterr().err == ""


def test_the_other_audio_common_once_had_an_array_more():
    head = struct.pack("<4s2iI4x4I", b"\0\1", 1, 0, 1, 0, 0, 0, SAMPLES.size)
    data = head + SAMPLES.tobytes() + struct.pack("<2I4i", 0, 0, 8, 4, 16000, len(SAMPLES))
    bag = write_bag("take", [Sent(0, "/audio", "AudioStamped", data)], "humble")
    assert np.array_equal(read(bag), SAMPLES)


def test_an_mcap_file_may_hold_the_messages_of_ros_1():
    described = struct.pack("<BII5sII4s", 4, 16000, 5, b"S16LE", 0, 4, b"wave")
    audio = struct.pack("<I", SAMPLES.nbytes) + SAMPLES.tobytes()
    sent = [Sent(0, "/audio_info", "AudioInfo", described), Sent(1, "/audio", "AudioData", audio)]
    file = file_of(write_bag("take", sent))
    file.write_bytes(file.read_bytes().replace(b"ros2", b"ros1", 1))
    assert np.array_equal(read(file), SAMPLES)


def test_a_damaged_message_is_a_gap(capsys):
    sent = [*SENT[:9], SENT[9]._replace(fields=b"\0\1\0\0junk"), *SENT[10:]]
    assert np.array_equal(read(write_bag("take", sent)), np.delete(SAMPLES, np.s_[4096:4608], 0))
    assert "left out 1 of the messages on '/audio_stamped'" in capsys.readouterr().err


@pytest.mark.parametrize("form", [("mcap", "storage"), ("ros1", "lz4")])
def test_chunks_of_images_alone_are_not_decompressed(monkeypatch, form):
    bag, calls = write_bag("take", SENT + camera(np.linspace(2, 3, 12)), *form), []
    made = chunked.Decompressor
    monkeypatch.setattr(chunked, "Decompressor", lambda method: calls.append(1) or made(method))
    recording = Recording(str(bag), None, {})
    calls.clear()
    assert np.array_equal(np.concatenate(list(recording)), SAMPLES) and len(calls) == 1


@pytest.mark.parametrize("storage", ["mcap", "sqlite3", "ros1"])
def test_memory_grows_with_neither_the_length_nor_the_images(storage):
    peaks = []
    for laps, images in ((2, []), (2, []), (12, camera([1], 4_000_000))):
        sent = info() + stamped(np.tile(SAMPLES, (laps, 1))) + images
        bag = write_bag(f"take{len(peaks)}", sent, storage)
        tracemalloc.start()
        count = sum(map(len, Recording(str(bag), None, {})))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert count == laps * len(SAMPLES)
    assert peaks[2] < peaks[1] + 40_000


def test_what_is_no_bag_is_refused(capsys):
    Path("text.mcap").write_text("These are some notes.")
    os.mkfifo("pipe.db3")
    write_bag("empty", [Sent(0, "/audio", "AudioData", None)])
    write_bag("take", SENT)
    for names, words in {
        "text.mcap": "neither MCAP, SQLite nor a ROS 1 bag",
        "absent.bag": "No such file",
        "pipe.db3": "no pipe",
        "empty": "holds no message",
        "take empty": "give one at a time",
        "text.mcap a.wav": "give one at a time",
    }.items():
        assert words in refusal(capsys, "tdoa", *names.split())
