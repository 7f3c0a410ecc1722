"""The names and files of every release keep working. New ones may be added beside them."""

import csv
import inspect
import re
from pathlib import Path

import numpy as np
import pytest
import soundfile
import yaml
from bodies import on_sphere
from command_line import locate, run
from home_sounds import at, home, said
from project import RELEASES
from robot_sounds import PERSON, SPEAKER, interruption
from sounds import RATE, SQUARE, arriving, delayed, gap, voice, with_hiss

import fcc_ros
from fcc_ros.cli.main import main
from fcc_ros.config.launching import ARGUMENTS
from fcc_ros.config.presets import preset_names
from fcc_ros.config.settings import NODE_GROUPS, definitions

INTERFACES = {
    version: yaml.safe_load((folder / "interface.yaml").read_text())
    for version, folder in RELEASES.items()
}
TALK = with_hiss(arriving(voice(1.5), 57, 25))


def for_each_released(part):
    """Give a test each entry of that part of every release's interface, as name and released."""
    entries = {
        f"{version} {name}": (name, released)
        for version, interface in INTERFACES.items()
        for name, released in interface[part].items()
    }
    return pytest.mark.parametrize(("name", "released"), entries.values(), ids=entries)


@pytest.fixture
def talk():
    soundfile.write("talk.wav", TALK, RATE)
    return "talk.wav"


@for_each_released("flags")
def test_every_flag_is_offered(name, released, capsys):
    with pytest.raises(SystemExit):
        main([name, "--help"])
    offered = set(re.findall(r"--[\w-]+", capsys.readouterr().out))
    hidden = {"--file"} if name == "check" else set()
    assert offered >= set(released) - hidden


def test_check_still_takes_its_file_by_a_flag(talk, capsys):
    assert run(capsys, "check", "--file", talk).out == run(capsys, "check", talk).out


@for_each_released("parameters")
def test_every_parameter_keeps_its_default_its_values_and_its_liveness(name, released):
    settings = definitions(*NODE_GROUPS[name])
    for key, was in released.items():
        setting = settings[key]
        assert setting.check(key, was["default"]) == setting.default, key
        assert setting.live >= was["live"], key
        for value in was.get("allowed", ()):
            assert setting.check(key, value) == value


@for_each_released("columns")
def test_the_columns_stay_as_they_are(name, released, talk, capsys):
    np.savetxt("poses.tum", [[0, 0, 0, 0, 0, 0, 0, 1]])
    if "--speech" in name:
        pytest.importorskip("onnxruntime", reason="needs onnxruntime: run `make setup`")
    command = name.replace("--trajectory", "--trajectory poses.tum").split()
    header = run(capsys, *command, talk, "--format", "csv").out.splitlines()[0]
    assert header.split(",") == released


@pytest.mark.parametrize("version", RELEASES)
def test_launch_arguments_and_presets_keep_their_names(version):
    released = INTERFACES[version]["launch_arguments"]
    assert {name: ARGUMENTS[name][0] for name in released} == released
    assert set(preset_names()) >= set(INTERFACES[version]["presets"])


def test_a_calibrated_array_gives_the_robots_direction_and_is_written_as_before(talk, capsys):
    path = RELEASES["0.1.0"] / "calibrated_array.yaml"
    found = locate(capsys, talk, "--array", path)
    assert len(found) > 10 and gap(found.azimuth_deg, 40 - 57).max() < 3
    assert run(capsys, "arrays", path).out == path.read_text()


def test_an_array_on_a_head_keeps_its_body_its_polarity_and_its_lags(capsys):
    path = RELEASES["0.2.0"] / "head_array.yaml"
    head = fcc_ros.MicArray.load(path)
    heard = on_sphere(voice(1.5), 110, head) * [1, 1, -1, 1]
    lags = RATE * np.array([0, 0.00034, 0, 0.0012])
    wired = np.hstack([delayed(mic, [lag]) for mic, lag in zip(heard.T, lags, strict=True)])
    soundfile.write("head.wav", with_hiss(wired), RATE)
    found = locate(capsys, "head.wav", "--array", path)
    assert len(found) > 10 and gap(found.azimuth_deg, 110).max() < 4
    assert run(capsys, "arrays", path).out == path.read_text()


def test_the_file_from_a_walk_keeps_its_channels_and_its_polarity(capsys):
    path = RELEASES["0.3.0"] / "walked_array.yaml"
    real = fcc_ros.MicArray([[0.05, 0.01], [-0.02, 0.04], [-0.035, -0.015], [0.005, -0.035]])
    heard = with_hiss(arriving(voice(1.5), -140, 20, real)) * [1, 1, -1, 1]
    soundfile.write("walked.wav", np.insert(heard, 1, 0, axis=1), RATE)
    found = locate(capsys, "walked.wav", "--array", path)
    assert len(found) > 18 and gap(found.azimuth_deg, -140).max() < 3
    assert run(capsys, "arrays", path).out == path.read_text()


def test_the_list_of_utterances_keeps_its_columns_and_their_meaning(capsys):
    first, second = said("where did you put the keys"), said("they are on the table", "slt")
    soundfile.write("home.wav", home((at(1, first, 7), 57), (at(4, second, 7), -30)), RATE)
    run(capsys, "listen", "home.wav", "--split", "turns")
    (header, *rows), (released_header, *released) = (
        csv.reader((folder / "utterances.csv").read_text().splitlines())
        for folder in (Path("turns"), RELEASES["0.3.0"])
    )
    assert header == released_header == ["start_s", "end_s", "id", "azimuth_deg", "file"]
    for (start, end, id, azimuth, file), was in zip(rows, released, strict=True):
        assert [float(start), float(end)] == pytest.approx([float(was[0]), float(was[1])], abs=0.4)
        assert (id, file) == (was[2], was[4]) and gap(float(azimuth), float(was[3])) < 5
        assert soundfile.info(Path("turns", file)).samplerate == RATE


def test_an_own_noise_file_still_keeps_the_robot_out_and_is_written_as_before(tmp_path, capsys):
    path = RELEASES["0.2.0"] / "robot.noise"
    soundfile.write("both.wav", interruption(), RATE)
    assert np.median(gap(locate(capsys, "both.wav").azimuth_deg, SPEAKER)) < 10
    found = locate(capsys, "both.wav", "--own-noise", path)
    assert len(found) > 25 and np.quantile(gap(found.azimuth_deg, PERSON), 0.9) < 10
    own_noise = fcc_ros.OwnNoise.load(path)
    ((x, y, _),) = own_noise.directions(SQUARE)
    assert gap(np.degrees(np.arctan2(y, x)), SPEAKER) < 5
    assert (own_noise.source_count, own_noise.problems) == (1, ())
    own_noise.save("again.noise", overwrite=False)
    assert (tmp_path / "again.noise").read_bytes() == path.read_bytes()


@pytest.mark.parametrize("version", RELEASES)
def test_the_shipped_parameter_file_changes_nothing(version, talk, capsys):
    with_file = run(capsys, "locate", talk, "--params-file", RELEASES[version] / "localize.yaml")
    assert with_file == run(capsys, "locate", talk)


def test_the_python_names_keep_their_members():
    array = fcc_ros.MicArray(SQUARE.positions, name="a", channels=(0, 1, 2, 3), device_channels=4)
    estimator = fcc_ros.TdoaEstimator(array, RATE, alpha=0.2)
    localizer = fcc_ros.Localizer(array, sample_rate=RATE, max_sources=2)
    pairs, report = estimator.process(TALK), localizer.process(TALK)[-1]
    assert isinstance(pairs, fcc_ros.Pairs) and isinstance(report, fcc_ros.Report)
    steps = len(pairs.time)
    for values in (pairs.tdoa, pairs.angle, pairs.confidence, pairs.records):
        assert values.shape == (steps, 6)
    assert pairs.correlation.shape[:2] == (steps, 6) and report.time == pairs.time[-1]

    source = report.sources[0]
    assert isinstance(source, fcc_ros.Source) and source.id >= 0 and 0 < source.confidence <= 1
    assert np.degrees([source.azimuth, source.elevation]) == pytest.approx([57, 25], abs=5)
    assert np.linalg.norm(source.direction) == pytest.approx(1)
    for each in (estimator, localizer):
        assert "lost_samples" in inspect.signature(each.mark_gap).parameters
        each.update(alpha=0.3)
        assert each.problems == [] and "FCC" in each.describe()
    assert issubclass(fcc_ros.FccError, ValueError)


def test_the_names_for_poses_own_noise_and_the_voice_keep_their_members():
    own_noise = RELEASES["0.2.0"] / "robot.noise"
    estimator = fcc_ros.TdoaEstimator(SQUARE, RATE, own_noise=own_noise)
    estimator.process(TALK)
    assert estimator.polarity.tolist() == [1] * 4 and estimator.mics_in_use.all()
    assert 0 <= estimator.own_share < 0.5

    settings = {"own_noise": fcc_ros.OwnNoise.load(own_noise), "mount_position": (0, 0, 1)}
    listener = fcc_ros.Listener(SQUARE, sample_rate=RATE, max_sources=2, **settings)
    listener.update(focus_deg=[57])
    for time in np.arange(0, 1.6, 0.05):
        listener.add_pose(time=time, position=(0, 0, 0), orientation=(0, 0, 0, 1))
    audio, reports = listener.process(TALK)
    source = reports[-1].sources[0]
    assert listener.ids == [source.id, -1] and (source.position, source.uncertainty) == (None, None)
    assert np.vstack([audio, listener.finish()]).shape == (len(TALK), 2)
    listener.mark_gap(lost_samples=5)
    assert listener.problems == [] and "FCC" in listener.describe()
    placed = fcc_ros.Source(3, (1, 0, 0), 0.5, (2, 0, 0), 0.1)
    assert (placed.confidence, placed.position, placed.uncertainty) == (0.5, (2, 0, 0), 0.1)


def test_the_names_for_speech_levels_and_the_focus_keep_their_members():
    heard = with_hiss(arriving(at(0.3, said(), 2), 57, 25))
    settings = {"speech_first": True, "speech_only": False, "speech_model": ""}
    listener = fcc_ros.Listener(SQUARE, RATE, min_level_db=-70, voice_level_db=-23, **settings)
    source = listener.process(heard)[1][-1].sources[0]
    assert source.speech > 0.5 and -40 < source.level_db < -25 and source.inverse_distance == 0
    listener.update(focus_id=source.id, voice_level_db=0, min_level_db=-60)
    listener.process(heard[:RATE])
    assert listener.ids == [source.id]
